// What Zod's schema objects look like inside. Reading them needs none of Zod's code.
import type { $ZodIssue } from "zod/v4/core";

export interface SchemaDefinition {
  type: string;
  format?: string;
  /** The function of an overwrite, which is a check that changes the value. */
  tx?: unknown;
  checks?: Schema[];
  innerType?: Schema;
  in?: Schema;
  out?: Schema;
  left?: Schema;
  right?: Schema;
  element?: Schema;
  options?: Schema[];
  shape?: object;
  getter?(): Schema;
  fn?(value: unknown): unknown;
}

/** A value on its way through a schema. */
export interface Payload {
  value: unknown;
  issues: unknown[];
}

export interface Schema {
  _zod: {
    def: SchemaDefinition;
    values?: Set<unknown>;
    bag: { Class?: { name: string } };
    traits: Set<string>;
    /** The schema that this one is a copy of. */
    parent?: Schema;
    constr: new (def: object) => Schema;
    /** Parses without the schema's own checks. */
    parse(payload: Payload, context: object): Payload;
    run(payload: Payload, context: object): Payload;
  };
  safeParse(
    value: unknown,
  ): { success: true; data: unknown } | { success: false; error: { issues: $ZodIssue[] } };
}

export function isSchema(value: unknown): value is Schema {
  return (
    Boolean((value as Schema | undefined)?._zod?.def) && typeof (value as Schema).safeParse === "function"
  );
}

/** The source of `.trim()` and its like, minified or not. Running them again changes nothing. */
const TIDIES_TEXT: RegExp = /^\W*(\w+)\W+\1\.(trim|to\w+erCase|normalize)\(\w*\)$/;

/** Whether a schema has an overwrite that may change its own result. */
export function overwrites({ checks = [] }: SchemaDefinition): boolean {
  return checks.some(({ _zod: { def } }) => def.tx && !TIDIES_TEXT.test(String(def.tx)));
}

/** A generic schema that calls itself makes new schemas without end, so a walk has to stop somewhere. */
const MAX_SCHEMAS = 2000;

const PRIMITIVE: RegExp = /^(string|number|bigint|boolean|enum|literal)$/;

/** The types that matter in a schema and all inside it. `"unread"` stands for parts that could not be reached. */
function findTypes(root: Schema): Set<string> {
  const types = new Set<string>();
  const found = new Set([root]);
  for (const { _zod } of found) {
    const { def } = _zod;
    // The default of a primitive cannot be edited, so sharing it does no harm.
    const isHarmless = def.type === "default" && PRIMITIVE.test(def.innerType?._zod.def.type ?? "");
    if (!isHarmless) types.add(def.type);
    if (overwrites(def)) types.add("overwrite");
    if (found.size > MAX_SCHEMAS) {
      types.add("unread");
      continue;
    }
    try {
      // Reading `defaultValue` would call the user's function.
      const members = Object.keys(def).flatMap((key) => (key === "defaultValue" ? [] : def[key as "in"]));
      for (const part of [def.getter?.(), ...members, ...Object.values(def.shape ?? {})])
        if (isSchema(part)) found.add(part);
    } catch {
      // A getter refers to a schema that is not defined yet.
      types.add("unread");
    }
  }
  return types;
}

function holdsAnyOf(...wanted: string[]): (schema: Schema) => boolean {
  const answers = new WeakMap<Schema, boolean>();
  return (schema) => {
    let answer = answers.get(schema);
    if (answer === undefined) {
      answer = [...findTypes(schema)].some((type) => wanted.includes(type));
      answers.set(schema, answer);
    }
    return answer;
  };
}

/** Whether parsing may change the type of a value anywhere inside it, so that its output cannot be parsed. */
export const transforms: (schema: Schema) => boolean = holdsAnyOf("pipe", "transform", "success");

/** Whether parsing an output may change it again. */
export const changesValues: (schema: Schema) => boolean = holdsAnyOf(
  "pipe",
  "transform",
  "success",
  "overwrite",
  "unread",
);

/** Whether the output may hold objects that belong to the schema, such as a default. */
export const suppliesValues: (schema: Schema) => boolean = holdsAnyOf(
  "default",
  "prefault",
  "catch",
  "pipe",
  "transform",
  "unread",
);
