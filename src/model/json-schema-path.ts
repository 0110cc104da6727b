// Follows a path through the schema of a JSON field.
import { describe } from "./schema-facts.js";
import type { Schema, SchemaDefinition } from "./zod-schema.js";

interface Container extends SchemaDefinition {
  shape?: Record<string, Schema>;
  catchall?: Schema;
  valueType?: Schema;
  items?: Schema[];
  rest?: Schema;
}

/** The types whose output may be anything, and so may hold anything. */
const UNTYPED: RegExp = /^(any|unknown|custom|transform)$/;

function candidates(schema: Schema, key: string | undefined): (Schema | undefined)[] {
  const def = schema._zod.def as Container;
  const { type, shape, items = [] } = def;
  const parts = def.options ?? [def.innerType ?? def.out ?? def.left ?? def.getter?.(), def.right];
  if (parts[0]) return parts.flatMap((part) => (part ? candidates(part, key) : []));
  if (UNTYPED.test(type)) return [schema];
  const item = def.element ?? def.rest;
  if (key === undefined) return type === "set" ? [def.valueType] : [item, ...items];
  if (shape) return [Object.hasOwn(shape, key) ? shape[key] : def.catchall];
  if (type === "record") return [def.valueType];
  return /^\d+$/.test(key) ? [items[Number(key)] ?? item] : [];
}

/**
 * The schema of what a value holds under `key`, or without a key, of its members if it is an array or set.
 * It is `undefined` if no value of the schema holds such a thing. The result only serves to be read, not to parse.
 */
export function schemaInside(schema: Schema, key?: string): Schema | undefined {
  const options = candidates(schema, key).filter((option) => option && option._zod.def.type !== "never");
  return options[0] && ({ _zod: { def: { options } } } as Schema);
}

/** A recursive schema may make new parts without end. */
const MAX_PARTS = 2000;

/** The first type in a schema's output that plain JSON lacks. It throws if a part is not defined yet. */
export function typeBeyondJson(schema: Schema): string | undefined {
  const parts = new Set([schema]);
  for (const part of parts) {
    const def = part._zod.def as Container;
    const { kind, shape } = describe(part);
    const type = shape ?? kind ?? "";
    if (/^(date|bigint|bytes|set|map)$/.test(type)) return type;
    const inner = [
      def.innerType ?? def.out ?? def.left ?? def.element ?? def.valueType ?? def.getter?.(),
      def.right ?? def.rest ?? def.catchall,
      ...(def.options ?? def.items ?? Object.values(def.shape ?? {})),
    ];
    for (const each of inner) if (each && parts.size < MAX_PARTS) parts.add(each);
  }
  return undefined;
}
