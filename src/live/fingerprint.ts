import { isInstance, STATE } from "../model/state.js";
import { hex } from "../sql/fragment.js";

/** What a result looked like, as a flat list. Later edits to the result do not change it. */
export type Fingerprint = readonly unknown[];

function partsOf(value: object): Iterable<unknown> {
  if (isInstance(value)) {
    const { definition, values, links, lists, loaded, included } = value[STATE];
    return [definition.name, ...values, links, lists, loaded, included];
  }
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Uint8Array) return [hex(value)];
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) return value;
  return Object.entries(value).flat();
}

export function fingerprint(result: unknown): Fingerprint {
  const print: unknown[] = [];
  const ancestors: object[] = [];
  const end = fingerprint;
  function add(value: unknown): void {
    if (typeof value !== "object" || value === null) {
      print.push(value);
    } else if (!ancestors.includes(value)) {
      print.push(Object.getPrototypeOf(value));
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
