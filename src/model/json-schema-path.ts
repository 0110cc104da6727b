// Follows a path through the schema of a JSON field.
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
