// A stored value is its schema's output, so a transform or overwrite must not run on it again. A migration parses
// values that are partly stored and partly new. It does so with a copy of the schema that spares the stored parts.
import { encodeJson } from "../model/json-codec.js";
import { changesValues, isSchema, overwrites, type Payload, type Schema } from "../model/zod-schema.js";

const PASS = { _zod: { run: (payload: Payload): Payload => payload } };

const copies: WeakMap<Schema, Schema> = new WeakMap();
/** The parts of the stored value, each with the number of the place in the schema that it belongs to. */
const storedParts: Set<string> = new Set();
let isCollecting = false;
let lastPlace = 0;

/** Stands in for a part of a schema's definition. It is built on first use, since a schema may contain itself. */
function standIn(part: unknown): unknown {
  if (Array.isArray(part)) return part.map(standIn);
  if (!isSchema(part)) return part;
  const place = ++lastPlace;
  const { def, constr } = part._zod;
  let forNew: Schema | undefined;
  let forStored: Schema;
  const run = (payload: Payload, context: object): Payload => {
    // No refinement sees the old value, which may be of a kind that makes it throw.
    if (!changesValues(part)) return isCollecting ? payload : part._zod.run(payload, context);
    if (!forNew) {
      const inner = standIn(def.getter?.());
      const parts = {
        // Reading `defaultValue` would call the user's function.
        ...standIns(def, "defaultValue"),
        checks: def.checks,
        shape: standIns(def.shape ?? {}),
        getter: () => inner,
        // Zod keeps the result of a lazy schema's getter here.
        _cachedInner: inner,
      };
      forNew = new constr({ __proto__: def, ...parts });
      forStored = new constr({
        __proto__: def,
        ...parts,
        checks: def.checks?.filter((check) => !(check._zod.def.tx && overwrites(def))),
        in: PASS,
        transform: (value: unknown) => value,
        ...(def.out?._zod.def.type === "transform" && { out: PASS }),
      });
    }
    const { value } = payload;
    // What a schema makes of a missing key, such as a default, is not stored.
    if (isCollecting && value === undefined) return payload;
    let isStored = isCollecting;
    try {
      const key = `${place} ${encodeJson(value)}`;
      if (isCollecting) storedParts.add(key);
      isStored ||= storedParts.has(key);
    } catch {
      // What cannot be encoded was not stored.
    }
    if (!isStored) return forNew._zod.run(payload, context);
    if (def.type === "success") return payload;
    if (!isCollecting) return forStored._zod.run(payload, context);
    // An edited object goes through the pipe's input, which must know its stored parts too.
    forNew._zod.def.in?._zod.run({ value, issues: [] }, context);
    return forStored._zod.parse(payload, context);
  };
  return { _zod: { __proto__: part._zod, run } };
}

function standIns(parts: object, except?: string): object {
  const keys = Object.keys(parts).filter((key) => key !== except);
  return Object.fromEntries(keys.map((key) => [key, standIn(parts[key as never])]));
}

/**
 * A schema that checks and fills in as `schema` does, but changes no part that `stored` has in the same place. All
 * items of a list count as one place. The result holds until the next call.
 */
export function sparing(schema: Schema, stored: unknown): Schema {
  if (!changesValues(schema)) return schema;
  let copy = copies.get(schema);
  if (!copy) {
    const { def, constr } = schema._zod;
    // Zod redefines the `shape` of the definition that it is given, so each copy needs its own.
    copy = new constr({ __proto__: def, shape: def.shape });
    copy._zod.run = (standIn(schema) as Schema)._zod.run;
    copies.set(schema, copy);
  }
  storedParts.clear();
  isCollecting = true;
  try {
    copy.safeParse(stored);
  } finally {
    isCollecting = false;
  }
  return copy;
}
