// SQL functions on JSON as the library stores it, with its dates, bigints, sets, maps and bytes.
import { isRecord } from "../../arguments.js";
import { codecFor, type Kind } from "../../model/codecs.js";
import { decodeJson, encodeJson } from "../../model/json-codec.js";
import type { SqlValue } from "../../sql/fragment.js";
import { isBytes, Misfit } from "../../sql/values.js";
import { partOf } from "./date-functions.js";
import type { SqlFunctions } from "./sql-function.js";

/** Ends the part of a key that only serves to sort it. JSON never holds this character unescaped. */
const SEPARATOR = "\x01";

/** Keeps the order of texts, and leaves no character that sorts at or below `SEPARATOR`, so a prefix comes first. */
function aboveSeparator(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it replaces
  return text.replace(/[\0-\x02]/g, (character) => `\x02${character.charCodeAt(0)}`);
}

/** Stands for a stored value that is not JSON. */
const UNREADABLE: unique symbol = Symbol();

function read(stored: SqlValue): unknown {
  // A column declared as JSON has numeric affinity, which turns the text "1" into a number.
  if (typeof stored === "number" || typeof stored === "bigint") return Number(stored);
  try {
    return typeof stored === "string" ? decodeJson(stored) : UNREADABLE;
  } catch {
    return UNREADABLE;
  }
}

function inOrder<T>(items: Iterable<T>): T[] {
  const keyed = Array.from(items, (item) => ({ item, key: encodeJson(item) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ item }) => item);
}

/** The same value, with its keys and the members of its sets and maps in one fixed order. */
function sorted(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Date || isBytes(value)) return value;
  if (Array.isArray(value)) return value.map(sorted);
  if (value instanceof Set) return new Set(inOrder([...value].map(sorted)));
  if (value instanceof Map) return new Map(inOrder([...value].map(sorted) as [unknown, unknown][]));
  const keys = Object.keys(value).sort();
  return Object.fromEntries(keys.map((key) => [key, sorted(value[key as keyof object])]));
}

const double: DataView = new DataView(new ArrayBuffer(8));

/** Sixteen hex digits that sort as the numbers do. */
function sortableNumber(value: number): string {
  double.setFloat64(0, value || 0);
  const bits = double.getBigUint64(0);
  return BigInt.asUintN(64, value < 0 ? ~bits : bits | (1n << 63n))
    .toString(16)
    .padStart(16, "0");
}

/** A text that sorts scalars by value. Its first character is their type, and other values have only that. */
function rankOf(value: unknown): string {
  if (value === null || value === undefined) return "0";
  if (typeof value === "boolean") return `1${Number(value)}`;
  if (typeof value === "bigint" || (typeof value === "number" && !Number.isNaN(value))) {
    const rounded = Number(value);
    const remainder = typeof value === "bigint" && Number.isFinite(rounded) ? value - BigInt(rounded) : 0;
    return `2${sortableNumber(rounded)}${sortableNumber(Number(remainder))}`;
  }
  if (value instanceof Date) return `3${sortableNumber(value.getTime())}`;
  return typeof value === "string" ? `4${aboveSeparator(value)}` : "5";
}

/** One spelling for equal values. */
function canonical(value: unknown): string {
  return encodeJson(sorted(value));
}

function keyOf(stored: SqlValue): SqlValue {
  const value = read(stored);
  return value === UNREADABLE ? stored : `${rankOf(value)}${SEPARATOR}${canonical(value)}`;
}

/** What a value holds under a name: an object's own key, an array's index, or a part of a date. */
function inside(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return /^\d+$/.test(name) ? value[Number(name)] : undefined;
  if (!isRecord(value)) return partOf(value, name);
  return Object.hasOwn(value, name) ? value[name] : undefined;
}

function hasMember(stored: SqlValue, wanted: SqlValue): SqlValue {
  const list = read(stored);
  if (stored === null || wanted === null) return null;
  if (!Array.isArray(list) && !(list instanceof Set)) return 0n;
  const member = read(wanted);
  if (member === UNREADABLE) return 0n;
  const spelling = canonical(member);
  return BigInt([...list].some((item) => canonical(item ?? null) === spelling));
}

/** By code point, which is how SQLite orders UTF-8. */
function compareText(a: string, b: string): bigint {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return BigInt(Math.sign((a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)));
}

/** The types of the values that each kind holds. */
const IS_OF_KIND: Record<string, (value: unknown) => boolean> = {
  text: (value) => typeof value === "string",
  day: (value) => typeof value === "string",
  integer: (value) => typeof value === "number",
  real: (value) => typeof value === "number",
  bigint: (value) => typeof value === "bigint",
  boolean: (value) => typeof value === "boolean",
  date: (value) => value instanceof Date,
  bytes: isBytes,
  json: (value) => value !== UNREADABLE,
};

/** A value of another type fails the statement, since leaving it out would give a wrong sum or erase it in an update. */
function scalarIn(stored: SqlValue, kind: Kind): SqlValue {
  const value = stored === null ? null : read(stored);
  if (value === null || value === undefined) return null;
  if (!IS_OF_KIND[kind]?.(value))
    throw new Error(`a calculation on ${kind} values met JSON of another type. Filter such rows out first`);
  const scalar = codecFor(kind).encode(value);
  return kind !== "real" && Number.isSafeInteger(scalar) ? BigInt(scalar as number) : scalar;
}

export const JSON_FUNCTIONS: SqlFunctions = {
  /** The JSON at the end of a list of names, or `NULL` where the value is missing or null. */
  sqliter_json_at: {
    takes: "text",
    run(json: string, names: string): SqlValue {
      const value = (JSON.parse(names) as string[]).reduce(inside, read(json));
      return value === null || value === undefined ? null : encodeJson(value);
    },
  },
  /** Whether an array or set has a member, by value. */
  sqliter_json_has: { takes: "values", run: hasMember },
  /** The value in some JSON, to calculate with. */
  sqliter_json_scalar: { takes: "values", run: scalarIn },
  /** Equal for equal values, and in the order of scalars. */
  sqliter_json_key: { takes: "values", run: keyOf },
  /** The JSON that a key stands for. */
  sqliter_json_of_key: { takes: "text", run: (key: string) => key.slice(key.lastIndexOf(SEPARATOR) + 1) },
  /** -1, 0 or 1 for two scalars of one type, else `NULL`. Numbers and bigints are one type. */
  sqliter_json_compare: {
    takes: "values",
    run(left: SqlValue, right: SqlValue): SqlValue {
      const [a, b] = [rankOf(read(left)), rankOf(read(right))];
      return a[0] === b[0] && /^[1-4]/.test(a) ? compareText(a, b) : null;
    },
  },
  /** The value of a column of some kind, as JSON. */
  sqliter_to_json: {
    takes: "values",
    run: (stored: SqlValue, kind: Kind) =>
      stored === null ? null : encodeJson(codecFor(kind).decode(stored)),
  },
  /** 1 for JSON whose value is of this kind or is missing, else 0. */
  sqliter_json_is: {
    takes: "values",
    run(stored: SqlValue, kind: Kind): SqlValue {
      const value = read(stored);
      return BigInt(value === null || value === undefined || Boolean(IS_OF_KIND[kind]?.(value)));
    },
  },
  /** The value in some JSON, as a column of its kind holds it. If none can, the result is that JSON. */
  sqliter_from_json: {
    takes: "text",
    run(json: string, kind: Kind): SqlValue {
      const value = decodeJson(json);
      if (value === null || value === undefined) return null;
      const codec = codecFor(kind);
      try {
        return codec.encode(value);
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        // As text, it would be read as the value.
        return codec.type === "TEXT" ? new TextEncoder().encode(json) : json;
      }
    },
  },
};
