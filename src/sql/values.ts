import { checkValueLength } from "../limits.js";
import type { Fragment, InstanceKey, SqlValue } from "./fragment.js";
import type { Operand, Operator } from "./operators.js";

/** Turns one kind of value into what SQLite holds, and back. Neither direction sees `null`. */
export interface Converter {
  /** Both directions throw a `Misfit` for a value of another kind. */
  encode(value: unknown): SqlValue;
  decode(stored: SqlValue): unknown;
  /** Present if a sum of such values is one too. */
  sums?: true;
  /** Present for dates, days and the built-in timestamps. */
  dated?: true;
  /** For a field with a storage of the user's: that storage. SQL sees only what it has encoded. */
  custom?: object;
  /** For a foreign key: the model that it points at, and the kind of that model's key. */
  target?: { name: string; kind: string };
  /** For a key or foreign key in a query: a text that is equal for those that identify the same rows. */
  keySpace?(): string;
  /** For a foreign key: gives what stands for the key of an instance, and nothing for any other value. */
  instanceKey?(value: unknown, subject: string): InstanceKey | undefined;
  /** Present where SQL cannot compare the stored values, as with JSON: it compiles all conditions on them. */
  compare?(left: Operand, operator: Operator, value: unknown): Fragment;
  /** For such values: SQL that is equal when they are and sorts as they do, and the way back from it. */
  sortKey?: { of(stored: Fragment): Fragment; back(key: Fragment): Fragment };
  /** For JSON whose schema allows one kind of scalar: the converter of that kind. */
  scalar?: Converter & { kind: string };
}

/** A value is not of the kind asked for. Whoever catches it knows the field, and says so. */
export class Misfit extends TypeError {
  constructor(expected: string, options?: ErrorOptions) {
    super(`Expected ${expected}`, options);
  }
}

const LONE_SURROGATE: RegExp = /\p{Surrogate}/u;

/** Also true for an array from another realm, such as a test runner's. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array";
}

export function encodeText(value: unknown): string {
  if (typeof value !== "string") throw new Misfit("a string");
  checkValueLength(value.length, "A text");
  if (LONE_SURROGATE.test(value)) throw new Misfit("text without a lone surrogate");
  return value;
}

export function encodeNumber(value: unknown): number {
  if (typeof value !== "number" || Number.isNaN(value)) throw new Misfit("a number");
  return value;
}

/** Small integers become numbers, as they are when they come back. */
export function encodeBigint(value: unknown): number | bigint {
  if (Number.isSafeInteger(value)) return value as number;
  if (typeof value !== "bigint" || BigInt.asIntN(64, value) !== value)
    throw new Misfit("a bigint within 64 bits");
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** Copies, so that a later edit of the array cannot reach a write in flight. */
export function encodeBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw new Misfit("a Uint8Array");
  checkValueLength(value.length, "A blob");
  return new Uint8Array(value);
}

export function encodeDate(value: unknown): number {
  if (!(value instanceof Date) || Number.isNaN(value.getTime())) throw new Misfit("a valid Date");
  return value.getTime() / 1000;
}

/** For values that belong to no field: the JavaScript type decides. */
export const anyValue: Converter = {
  encode(value: unknown): SqlValue {
    if (typeof value === "string") return encodeText(value);
    if (typeof value === "number") return encodeNumber(value);
    if (typeof value === "bigint") return encodeBigint(value);
    if (typeof value === "boolean") return Number(value);
    if (value instanceof Date) return encodeDate(value);
    if (isBytes(value)) return encodeBytes(value);
    throw new Misfit("a string, number, bigint, boolean, Date, Uint8Array or null");
  },
  decode: (stored: SqlValue): unknown => (stored instanceof Uint8Array ? stored.slice() : stored),
};

/** Encodes an argument of a query. `subject` names it in the `TypeError`. */
export function encodeArgument(converter: Converter, value: unknown, subject: string): SqlValue {
  if (value === undefined)
    throw new TypeError(`The value for ${subject} is undefined. Use null, or leave it out.`);
  try {
    return value === null ? null : converter.encode(value);
  } catch (error) {
    throw error instanceof Misfit ? new TypeError(`${error.message} for ${subject}.`) : error;
  }
}

/** The time as the built-in timestamps hold it. */
export function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000);
}
