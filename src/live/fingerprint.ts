import { isInstance, STATE } from "../model/state.js";
import { hex } from "../sql/fragment.js";

/** What a result looked like, as a flat list. Later edits to the result do not change it. */
export type Fingerprint = readonly unknown[];

function partsOf(value: object): Iterable<unknown> {
  if (isInstance(value)) {
    const { definition, values, links, lists, loaded, included } = value[STATE];
    const parts = [definition.name, ...values, links, lists, loaded, included];
    for (const name of Object.keys(value)) {
      const own: unknown = definition.byName.has(name) ? undefined : Reflect.get(value, name);
      if (own !== undefined && typeof own !== "function") parts.push(name, own);
    }
    return parts;
  }
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Uint8Array) return [hex(value)];
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) return value;
  return Object.entries(value).flat();
}

const READABLE: readonly unknown[] = [Object, Array, Set, Map, Date, Uint8Array].map(
  ({ prototype }) => prototype,
);

/** An object of another class may hold what cannot be seen. It equals only itself, unless `trustsClasses` is set. */
export function fingerprint(result: unknown, trustsClasses: boolean = false): Fingerprint {
  const print: unknown[] = [];
  const ancestors: object[] = [];
  const end = fingerprint;
  function add(value: unknown): void {
    if (typeof value !== "object" || value === null) {
      print.push(value);
    } else if (!ancestors.includes(value)) {
      const prototype: unknown = Object.getPrototypeOf(value);
      const isReadable = trustsClasses || !prototype || isInstance(value) || READABLE.includes(prototype);
      print.push(isReadable ? prototype : value);
      ancestors.push(value);
      for (const part of partsOf(value)) add(part);
      ancestors.pop();
      print.push(end);
    }
  }
  add(result);
  return print;
}

export function sameFingerprint(a: Fingerprint | undefined, b: Fingerprint): boolean {
  return a?.length === b.length && a.every((part, at) => Object.is(part, b[at]));
}
