// Zod hands out the same default object again and again, or a shallow copy of it.
import { isBytes } from "../sql/values.js";

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function objectsIn(root: unknown): Set<unknown> {
  const found = new Set([root]);
  for (const value of found) {
    if (!isObject(value) || ArrayBuffer.isView(value)) continue;
    const items = value instanceof Map || value instanceof Set ? value : Object.values(value);
    for (const item of items) if (isObject(item)) found.add(item);
  }
  return found;
}

/** A deep copy of a schema's storable output. The objects that the user gave as `input` stay the same. */
export function ownCopy(output: unknown, input: unknown): unknown {
  const given = objectsIn(input);
  const copyOnce = (value: object): object => {
    if (value instanceof Date) return new Date(value);
    if (isBytes(value)) return Uint8Array.prototype.slice.call(value);
    if (Array.isArray(value)) return value.map(copy);
    if (value instanceof Set) return new Set([...value].map(copy));
    if (value instanceof Map) return new Map([...value].map(([key, item]) => [copy(key), copy(item)]));
    // Spreading makes a `__proto__` key an own property, so assigning to it reaches no prototype.
    const object: Record<string, unknown> = { ...value };
    for (const key of Object.keys(object)) object[key] = copy(object[key]);
    return object;
  };
  const copy = (value: unknown): unknown => {
    if (!isObject(value) || given.has(value)) return value;
    return Object.isFrozen(value) ? Object.freeze(copyOnce(value)) : copyOnce(value);
  };
  return copy(output);
}
