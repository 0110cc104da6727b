// What a schema's output is: its kind, and whether it can be missing.
import type { JsonShape, Kind } from "./codecs.js";
import type { Schema, SchemaDefinition } from "./zod-schema.js";

export interface SchemaFacts {
  /** Missing only for `z.null()` and `z.undefined()`. */
  kind?: Kind;
  shape?: JsonShape;
  /** For a union: the shape or kind of each member. */
  members?: (JsonShape | Kind | undefined)[];
  nullable?: boolean;
  optional?: boolean;
  /** It may be left out, but Zod would refuse to parse `undefined`. */
  exactOptional?: boolean;
  hasDefault?: boolean;
  /** The output comes from a bare transform, so the other facts are those of its input. */
  transformed?: boolean;
}

const SIMPLE_KINDS: Record<string, Kind> = {
  template_literal: "text",
  bigint: "bigint",
  boolean: "boolean",
  date: "date",
};

const JSON_SHAPES: Record<string, JsonShape> = {
  array: "array",
  tuple: "array",
  object: "object",
  record: "object",
  set: "set",
  map: "map",
};

const CLASS_KINDS: Record<string, Kind> = { Uint8Array: "bytes", Date: "date" };

/** The source of Zod's own `(data) => data instanceof cls`, minified or not. */
const INSTANCE_TEST: RegExp =
  /^(?:function)?\W*([\w$]+)\W+(?:return )?\1 instanceof (?!Uint8Array|Date)[\w$]+\W*$/;

/** No schema that ends in a value has this many `lazy` directly inside each other. */
const MAX_LAZY_DEPTH = 12;

function hasFormat(def: SchemaDefinition, pattern: RegExp): boolean {
  return [def, ...(def.checks ?? []).map((check) => check._zod.def)].some(({ format }) =>
    pattern.test(format ?? ""),
  );
}

function kindOfValue(value: unknown): Kind {
  if (typeof value === "number") return Number.isInteger(value) ? "integer" : "real";
  return typeof value === "string" ? "text" : (SIMPLE_KINDS[typeof value] ?? "json");
}

/** The kind that holds all of `kinds`. */
function commonKind(kinds: (Kind | undefined)[]): Kind | undefined {
  const present = new Set(kinds.filter((kind) => kind !== undefined));
  if (present.has("real")) present.delete("integer");
  if (present.has("text")) present.delete("day");
  return present.size > 1 ? "json" : [...present][0];
}

/** Zod notes the class of `z.instanceof` on that one schema, and not on the copies that its methods make. */
function kindOfClass({ _zod: { bag, parent, def } }: Schema): Kind | undefined {
  if (bag.Class) return CLASS_KINDS[bag.Class.name];
  if (parent) return kindOfClass(parent);
  // In older versions a refined copy has no parent, and only its test tells the class.
  const { fn } = def;
  if (!fn || !INSTANCE_TEST.test(String(fn)) || fn({})) return undefined;
  return fn(new Uint8Array()) ? "bytes" : fn(new Date(0)) ? "date" : undefined;
}

/** Whether a lazy schema is a union with arrays of itself, as `z.json()` is. Its `null` is JSON's own. */
function isAnyJson(lazy: SchemaDefinition, inner: Schema): boolean {
  const { options = [] } = inner._zod.def;
  return options.some(({ _zod }) => _zod.def.element?._zod.def.getter === lazy.getter);
}

/** Whether nothing is known about the values, as with `z.any()` or `z.custom()`. They may be missing too. */
function isOpen({ kind, shape }: SchemaFacts): boolean {
  return kind === "json" && !shape;
}

function intersect(a: SchemaFacts, b: SchemaFacts): SchemaFacts {
  // The narrower kind decides. Beside a scalar, JSON stands for a schema that takes anything.
  const kind = a.kind === "json" || b.kind === "integer" || b.kind === "day" ? b.kind : a.kind;
  const allows = (fact: "nullable" | "optional"): boolean | undefined =>
    a[fact] ? b[fact] || isOpen(b) : b[fact] && isOpen(a);
  return {
    kind,
    nullable: allows("nullable"),
    optional: allows("optional"),
    exactOptional: a.exactOptional || b.exactOptional,
    hasDefault: a.hasDefault && b.hasDefault,
    transformed: a.transformed || b.transformed,
  };
}

function describePipe(input: Schema, output: Schema, lazyDepth: number): SchemaFacts {
  const before = readFacts(input, lazyDepth);
  // A bare transform does not tell its output, so the column is of the kind that goes in.
  if (output._zod.def.type === "transform") return { ...before, shape: undefined, transformed: true };
  const after = readFacts(output, lazyDepth);
  const passesUndefined = before.optional || before.transformed || isOpen(before);
  return {
    ...after,
    exactOptional: after.optional && (before.exactOptional || after.exactOptional),
    hasDefault: before.hasDefault || (passesUndefined && after.hasDefault),
  };
}

function describeWrapper({ _zod: { def, traits } }: Schema, inner: SchemaFacts): SchemaFacts {
  switch (def.type) {
    case "nullable":
      return { ...inner, nullable: true };
    case "optional":
      return {
        ...inner,
        optional: true,
        exactOptional: traits.has("$ZodExactOptional") && !inner.hasDefault,
      };
    case "nonoptional":
      return { ...inner, optional: false, exactOptional: false };
    case "default":
    case "prefault":
      return { ...inner, optional: false, exactOptional: false, hasDefault: true };
    case "catch":
      return { ...inner, exactOptional: false };
    default:
      return inner;
  }
}

function readFacts(schema: Schema, lazyDepth: number): SchemaFacts {
  const { def, values, bag } = schema._zod;
  const read = (part: Schema): SchemaFacts => readFacts(part, lazyDepth);
  if (lazyDepth < MAX_LAZY_DEPTH) {
    const inner = def.getter?.();
    if (def.getter && !isAnyJson(def, inner as Schema)) return readFacts(inner as Schema, lazyDepth + 1);
    if (def.left && def.right) return intersect(read(def.left), read(def.right));
    if (def.type === "success") return { kind: "boolean" };
    if (def.type === "custom") return { kind: kindOfClass(schema) ?? "json" };
  }
  if (def.innerType) return describeWrapper(schema, read(def.innerType));
  if (def.in && def.out) return describePipe(def.in, def.out, lazyDepth);
  if (def.options) {
    const options = def.options.map(read);
    const some = (fact: keyof SchemaFacts): boolean => options.some((option) => option[fact]);
    return {
      kind: commonKind(options.map(({ kind }) => kind)),
      members: options.flatMap(({ members, shape, kind }) => members ?? shape ?? kind),
      nullable: some("nullable"),
      optional: some("optional"),
      exactOptional: some("exactOptional") && !some("hasDefault"),
      hasDefault: some("hasDefault"),
      transformed: some("transformed"),
    };
  }
  if (values) {
    const kinds = [...values].map((value) =>
      value === null || value === undefined ? undefined : kindOfValue(value),
    );
    return { kind: commonKind(kinds), nullable: values.has(null), optional: values.has(undefined) };
  }
  if (def.type === "string") return { kind: hasFormat(def, /^date$/) ? "day" : "text" };
  if (def.type === "number") return { kind: hasFormat(def, /int/) ? "integer" : "real" };
  if (bag.Class) return { kind: CLASS_KINDS[bag.Class.name] ?? "json" };
  return { kind: SIMPLE_KINDS[def.type] ?? "json", shape: JSON_SHAPES[def.type] };
}

/**
 * Like `describe`, but a lazy schema, an intersection and a copy of `z.instanceof` count as JSON, whatever is
 * inside. A database may have its column in that form, so this reading is part of the storage format.
 */
export function describeSurface(schema: Schema): SchemaFacts {
  return readFacts(schema, MAX_LAZY_DEPTH);
}

/** What a schema's output is. It throws if a `lazy` refers to a schema that is not defined yet. */
export function describe(schema: Schema): SchemaFacts {
  const facts = readFacts(schema, 0);
  // What is JSON on its surface stays JSON under a transform, since stored rows may hold outputs of any kind.
  return facts.transformed ? describeSurface(schema) : facts;
}
