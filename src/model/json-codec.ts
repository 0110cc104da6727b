// JSON that keeps what JSON lacks, as { "$sqliter": kind, "value": … }. Part of the storage format.
import { LimitExceededError } from "../errors.js";
import { checkValueLength, MAX_JSON_DEPTH } from "../limits.js";
import { hex } from "../sql/fragment.js";
import { isBytes, Misfit } from "../sql/values.js";

const TAG = "$sqliter";

function tagged(kind: string, json: string): string {
  return `{"${TAG}":"${kind}","value":${json}}`;
}

function tooDeep(): LimitExceededError {
  return new LimitExceededError(
    `A JSON value is nested over ${MAX_JSON_DEPTH} levels deep, or contains itself.`,
  );
}

/** Run before Zod sees a value, since Zod would overflow the stack on one that is too deep. */
export function checkDepth(value: unknown, depth: number = 0): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return;
  if (depth >= MAX_JSON_DEPTH) throw tooDeep();
  const items =
    value instanceof Map ? [...value].flat() : value instanceof Set ? value : Object.values(value);
  for (const item of items) checkDepth(item, depth + 1);
}

function write(value: unknown, depth: number): string {
  if (typeof value === "number" && (!Number.isFinite(value) || Object.is(value, -0))) {
    return tagged("number", `"${value === 0 ? "-0" : value}"`);
  }
  if (value === null || /^(string|number|boolean)$/.test(typeof value)) return JSON.stringify(value);
  if (value === undefined) return tagged("undefined", "null");
  if (typeof value === "bigint") return tagged("bigint", `"${value}"`);
  if (isBytes(value)) return tagged("bytes", `"${hex(value)}"`);
  if (depth >= MAX_JSON_DEPTH) throw tooDeep();
  if (value instanceof Date && !Number.isNaN(value.getTime()))
    return tagged("date", `"${value.toISOString()}"`);

  const list = (items: Iterable<unknown>): string =>
    `[${Array.from(items, (item) => write(item, depth + 1)).join(",")}]`;
  const pairs = (entries: Iterable<unknown[]>): string => `[${Array.from(entries, list).join(",")}]`;
  if (Array.isArray(value)) return list(value);
  if (value instanceof Set) return tagged("set", list(value));
  if (value instanceof Map) return tagged("map", pairs(value));
  const prototype = Object.getPrototypeOf(value);
  if (typeof value !== "object" || (prototype && Object.getPrototypeOf(prototype))) {
    throw new Misfit("only plain data, dates, bigints, sets, maps and bytes inside a JSON value");
  }
  const entries = Object.entries(value);
  if (Object.hasOwn(value, TAG)) return tagged("object", pairs(entries));
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${write(item, depth + 1)}`).join(",")}}`;
}

export function encodeJson(value: unknown): string {
  const json = write(value, 0);
  checkValueLength(json.length, "A JSON value");
  return json;
}

/** The result of `encodeJson` as any program reads it. Keys whose value is `undefined` are left out, and -0 is 0. */
export function withoutTags(json: string): string {
  if (!json.includes(TAG)) return json;
  return JSON.stringify(JSON.parse(json), function (this: unknown, key: string, item): unknown {
    const kind: unknown = item?.[TAG];
    if (!kind) return item;
    if (item.value === "-0") return 0;
    if (kind === "undefined" && key && !Array.isArray(this)) return undefined;
    throw new Misfit(`plain JSON, not this ${kind}`);
  });
}

const READERS: Record<string, (value: never) => unknown> = {
  number: Number,
  bigint: BigInt,
  undefined: (): undefined => undefined,
  date: (text: string): Date => new Date(text),
  bytes: (text: string): Uint8Array =>
    Uint8Array.from(text.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16)),
  set: (items: unknown[]): Set<unknown> => new Set(items),
  map: (entries: [unknown, unknown][]): Map<unknown, unknown> => new Map(entries),
  object: Object.fromEntries,
};

/** Works in place. A reviver would drop the keys whose value is `undefined`. */
function revive(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const node = value as Record<string, unknown>;
  // `JSON.parse` makes `__proto__` an own property, so assigning to it here reaches no prototype.
  for (const key of Object.keys(node)) node[key] = revive(node[key]);
  const kind = node[TAG];
  return typeof kind === "string" && Object.hasOwn(READERS, kind)
    ? READERS[kind]?.(node.value as never)
    : node;
}

export function decodeJson(json: string): unknown {
  try {
    const value: unknown = JSON.parse(json);
    return json.includes(TAG) ? revive(value) : value;
  } catch {
    throw new Misfit("JSON");
  }
}
