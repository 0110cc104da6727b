import type { SqlValue } from "../sql/fragment.js";
import {
  anyValue,
  type Converter,
  encodeBigint,
  encodeBytes,
  encodeNumber,
  encodeText,
  Misfit,
} from "../sql/values.js";
import { DATE_CODECS } from "./date-codecs.js";
import type { DateStorage } from "./field-specs.js";
import { decodeJson, encodeJson, withoutTags } from "./json-codec.js";
import { compareJson, JSON_SORT_KEY } from "./json-conditions.js";

export type Kind =
  "text" | "integer" | "real" | "bigint" | "boolean" | "bytes" | "date" | "day" | "json" | "any" | "custom";
export type JsonShape = "array" | "object" | "set" | "map";

/** How one kind of field is stored. */
export interface Codec extends Converter {
  kind: Kind;
  shape?: JsonShape;
  /** The declared type of its column. */
  type: "TEXT" | "INTEGER" | "REAL" | "BLOB";
  /** Whether a value can be edited in place. */
  mutable?: boolean;
  /** Present for dates and days. */
  storage?: DateStorage;
  /** For another storage than the default: the codec of the values that SQL compares. */
  compareAs?: Codec;
  /** For a custom storage whose numbers are read and compared in steps of `1 / scale`. */
  scale?: number;
}

function decodeNumber(stored: SqlValue): number {
  if (typeof stored === "number") return stored;
  if (typeof stored === "bigint" && BigInt(Number(stored)) === stored) return Number(stored);
  throw new Misfit("a number");
}

/** The number that a text spells, or else the value itself. Python writes optional numbers into `TEXT` columns. */
export function parseNumeral(stored: SqlValue): SqlValue {
  if (typeof stored !== "string" || !/^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(stored)) return stored;
  return Number.isSafeInteger(Number(stored)) || /[.e]|\d{20}/i.test(stored)
    ? Number(stored)
    : BigInt(stored);
}

function decodeText(stored: SqlValue): string {
  if (typeof stored !== "string") throw new Misfit("text");
  return stored;
}

export const CODECS: Record<Exclude<Kind, "date" | "day" | "json" | "custom">, Codec> = {
  text: { kind: "text", type: "TEXT", encode: encodeText, decode: decodeText },
  integer: { kind: "integer", type: "INTEGER", encode: encodeNumber, decode: decodeNumber },
  real: { kind: "real", type: "REAL", encode: encodeNumber, decode: decodeNumber },
  bytes: { kind: "bytes", type: "BLOB", mutable: true, encode: encodeBytes, decode: encodeBytes },
  any: { kind: "any", type: "BLOB", mutable: true, ...anyValue },
  bigint: {
    kind: "bigint",
    type: "INTEGER",
    sums: true,
    encode: encodeBigint,
    decode: (stored) => BigInt(encodeBigint(stored)),
  },
  boolean: {
    kind: "boolean",
    type: "INTEGER",
    encode(value: unknown): number {
      if (typeof value !== "boolean") throw new Misfit("true or false");
      return Number(value);
    },
    decode(stored: SqlValue): boolean {
      if (stored !== 0 && stored !== 1) throw new Misfit("0 or 1");
      return stored === 1;
    },
  },
};

function shapeOf(value: unknown): JsonShape | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  return Array.isArray(value)
    ? "array"
    : value instanceof Set
      ? "set"
      : value instanceof Map
        ? "map"
        : "object";
}

function jsonCodec(shape: JsonShape | undefined): Codec {
  const checked = (value: unknown): unknown => {
    if (shape && shapeOf(value) !== shape) throw new Misfit(`a JSON ${shape}`);
    return value;
  };
  return {
    kind: "json",
    shape,
    type: "TEXT",
    mutable: true,
    compare: compareJson,
    sortKey: JSON_SORT_KEY,
    encode: (value) => encodeJson(checked(value)),
    // A column declared as JSON has numeric affinity, which turns the text "1" into a number.
    decode: (stored) => checked(typeof stored === "number" ? stored : decodeJson(decodeText(stored))),
  };
}

/** The functions of a custom storage stay in the page, so for that kind it is the codec of the stored values. */
export function codecFor(kind: Kind, shape?: JsonShape, storage?: DateStorage): Codec {
  if (kind === "date" || kind === "day")
    return DATE_CODECS[kind][storage ?? (kind === "date" ? "unix" : "iso")];
  return kind === "json" ? jsonCodec(shape) : CODECS[kind === "custom" ? "any" : kind];
}

/** The codec for a table of another program's, which knows no tags in JSON and may put fractions among integers. */
export function unmanagedCodec(codec: Codec): Codec {
  if (codec.kind === "json")
    return { ...codec, encode: (value) => withoutTags(codec.encode(value) as string) };
  if (codec.kind !== "integer") return codec;
  return {
    ...codec,
    decode(stored: SqlValue): number {
      const value = decodeNumber(stored);
      if (!Number.isInteger(value)) throw new Misfit("an integer, or else z.number()");
      return value;
    },
  };
}
