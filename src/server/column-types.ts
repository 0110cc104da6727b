// How each kind of field is kept in PostgreSQL, and converted from and to what SQLite stores.
import { CODECS, type Codec } from "../model/codecs.js";
import type { SqlValue } from "../sql/fragment.js";
import { encodeBigint, encodeBytes, encodeText, Misfit } from "../sql/values.js";
import { MAX_ROW_BYTES } from "../sync-protocol/limits.js";
import type { SyncedColumn } from "../sync-protocol/synced-tables.js";
import { bytesToHex, hexToBytes, isUuid } from "../sync-protocol/values.js";

export interface ColumnType {
  /** As `format_type` spells it. */
  name: string;
  /** PostgreSQL's input text for a value that the field's codec can read. Throws a `Misfit` if it has none. */
  toText(stored: NonNullable<SqlValue>): string;
  /** SQL that gives the column as the text that `fromText` reads. No setting of a session changes that text. */
  select(column: string): string;
  fromText(text: string): SqlValue;
  /** For a type that keys may have: SQL for the value of which `select` gave the text. */
  parse?(text: string): string;
  /** A condition that keeps plain SQL from storing what a device could not read. */
  check?(column: string): string;
}

const DAY_MS = 86_400_000;

function plainType(name: string, rest: Pick<ColumnType, "toText" | "fromText" | "check">): ColumnType {
  return { name, select: (column) => `${column}::text`, parse: (text) => `(${text})::${name}`, ...rest };
}

const TEXT: ColumnType = plainType("text", {
  toText(stored: SqlValue): string {
    if (encodeText(stored).includes("\0")) throw new Misfit("text without a NUL character");
    return stored as string;
  },
  fromText: (text) => text,
});

const UUID: ColumnType = plainType("uuid", {
  toText(stored: SqlValue): string {
    if (!isUuid(stored)) throw new Misfit("a UUID in lower case");
    return stored;
  },
  fromText: (text) => text,
});

const BIGINT: ColumnType = plainType("bigint", {
  toText: (stored) => String(encodeBigint(stored)),
  fromText: (text) => encodeBigint(BigInt(text)),
});

const INTEGER: ColumnType = {
  ...BIGINT,
  check: (column) => `${column} between ${Number.MIN_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER}`,
};

/** Its text is exact only while `extra_float_digits` is positive, which the handler and the triggers see to. */
const REAL: ColumnType = plainType("double precision", {
  toText: (stored) => String(CODECS.real.decode(stored)),
  fromText: Number,
  check: (column) => `${column} <> 'NaN'`,
});

const BOOLEAN: ColumnType = plainType("boolean", {
  toText: (stored) => String(CODECS.boolean.decode(stored)),
  fromText: (text) => Number(text === "true"),
});

const BYTES: ColumnType = {
  name: "bytea",
  toText: (stored) => `\\x${bytesToHex(encodeBytes(stored))}`,
  select: (column) => `encode(${column}, 'hex')`,
  fromText: hexToBytes,
  parse: (text) => `decode(${text}, 'hex')`,
};

/** Rewrites the parts of a JSON text that lie outside its strings. */
function outsideStrings(json: string, rewrite: (part: string) => string): string {
  let result = "";
  let start = 0;
  for (let open = json.indexOf('"'); open >= 0; open = json.indexOf('"', start)) {
    let close = open + 1;
    while (close < json.length && json[close] !== '"') close += json[close] === "\\" ? 2 : 1;
    result += rewrite(json.slice(start, open)) + json.slice(open, close + 1);
    start = close + 1;
  }
  return result + rewrite(json.slice(start));
}

/** The text is passed on unparsed in both directions, which keeps an integer beyond 2^53 exact. */
const JSONB: ColumnType = {
  name: "jsonb",
  toText(stored: SqlValue): string {
    // PostgreSQL prints a number without an exponent, so eight characters could come back as 100,000.
    let growth = 0;
    return outsideStrings(TEXT.toText(String(stored)), (part) => {
      for (const [, exponent] of part.matchAll(/\de[+-]?(\d+)/gi)) {
        growth += Number(exponent);
        if (Number(exponent) > 324 || growth > MAX_ROW_BYTES) throw new Misfit("JSON with smaller exponents");
      }
      return part;
    });
  },
  select: (column) => `${column}::text`,
  // The library writes JSON without spaces, and SQLite compares the text in a unique rule.
  fromText: (text) => outsideStrings(text, (part) => part.replaceAll(" ", "")),
};

/** PostgreSQL has no year 0, and counts the years before it as BC. */
function timeText(date: Date): string {
  if (Number.isNaN(date.getTime())) throw new Misfit("a valid time");
  const year = date.getUTCFullYear();
  const digits = String(year > 0 ? year : 1 - year).padStart(4, "0");
  return `${digits}${date.toISOString().slice(-20)}${year > 0 ? "" : " BC"}`;
}

const FOUR_DIGIT_YEARS = "between '0001-01-01 00:00Z BC' and '9999-12-31 23:59:59.999Z'";

function timeType({ type, decode, encode }: Pick<Codec, "type" | "decode" | "encode">): ColumnType {
  const range =
    type === "TEXT" ? FOUR_DIGIT_YEARS : "between '4713-01-01 00:00Z BC' and '275760-09-13 00:00Z'";
  return {
    name: "timestamp with time zone",
    toText: (stored) => timeText(decode(stored) as Date),
    // Far from 1970, `extract` rounds a fraction. That of whole seconds is exact.
    select: (column) =>
      `(extract(epoch from date_trunc('second', ${column}))::bigint * 1000 + extract(microseconds from ${column})::bigint / 1000 % 1000)::text`,
    fromText: (text) => encode(new Date(Number(text))),
    check: (column) => `${column} ${range}`,
  };
}

/** `createdAt` and `updatedAt` are whole Unix seconds on a device. */
const TIMESTAMP: ColumnType = timeType({
  type: "INTEGER",
  decode: (seconds) => new Date(Number.isInteger(seconds) ? (seconds as number) * 1000 : Number.NaN),
  encode: (date) => Math.floor((date as Date).getTime() / 1000),
});

function dayType({ decode, encode }: Codec): ColumnType {
  return {
    name: "date",
    toText: (stored) => timeText(new Date(decode(stored) as string)),
    select: (column) => `(${column} - date '1970-01-01')::text`,
    fromText: (text) => encode(new Date(Number(text) * DAY_MS).toISOString().slice(0, 10)),
    parse: (text) => `(date '1970-01-01' + (${text})::integer)`,
    check: (column) => `${column} ${FOUR_DIGIT_YEARS}`,
  };
}

const BY_STORAGE: Record<Codec["type"], ColumnType> = { TEXT, INTEGER: BIGINT, REAL, BLOB: BYTES };

export function columnType({ codec, uuid, field }: SyncedColumn): ColumnType {
  if (uuid) return UUID;
  if (field?.builtIn) return TIMESTAMP;
  switch (codec.kind) {
    case "date":
      return timeType(codec);
    case "day":
      return dayType(codec);
    case "json":
      return JSONB;
    case "boolean":
      return BOOLEAN;
    case "integer":
      return INTEGER;
    // A custom storage is kept as its `encode` gives it.
    default:
      return BY_STORAGE[codec.type];
  }
}
