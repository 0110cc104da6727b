// Whether a value that a migration has converted still means what it meant.

import type { Codec } from "../../model/codecs.js";
import { looksLikeMilliseconds } from "../../model/date-codecs.js";
import { type SqlValue, sameValue } from "../../sql/fragment.js";

const DECIMAL: RegExp = /^\s*([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?\s*$/i;
const ISO_DAY: RegExp = /^\d{4}-\d\d-\d\d/;
/** The part of an ISO time that is finer than a millisecond. */
const SUB_MILLISECOND: RegExp = /\.\d{3}0*[1-9]/;
const ISO_MIDNIGHT: RegExp = /^.{10}(?:[T ]00:00(?::00(?:\.0+)?)? ?(?:Z|[+-]00:00)?)?$/;
/** Unix seconds from 1973 to 2286. A text column holds them if its field changed without a migration. */
const SECONDS_TEXT: RegExp = /^-?[1-9]\d{8,9}(?:\.\d+)?$/;
const DAY_AND_HOUR: RegExp = /^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:[01]\d|2[0-3])$/;

/** One spelling for all the ways to write a number in decimals; `undefined` for other text. */
function canonicalDecimal(text: string): string | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const digits = (whole + fraction).replace(/^0+/, "");
  let length = digits.length;
  while (digits[length - 1] === "0") length--;
  const power = Number(exponent) - fraction.length + digits.length - length;
  return length === 0 ? "0" : `${sign === "-" ? "-" : ""}${digits.slice(0, length)}e${power}`;
}

/** Whether `value` is exactly this number, or is text that spells it. */
function isNumber(value: unknown, number: number | bigint): boolean {
  if (typeof value === "number" || typeof value === "bigint") return value <= number && value >= number;
  const spelled = typeof value === "string" && canonicalDecimal(value);
  // JavaScript prints a large whole number with fewer digits than it has, and either spelling will do.
  const spellings = Number.isInteger(number) ? [number, BigInt(number)] : [number];
  return Boolean(spelled) && spellings.some((each) => canonicalDecimal(String(each)) === spelled);
}

/** The seconds that a count in the unit of `codec` stands for. It is `NaN` for a year, `20240301` or the other unit. */
function countedTime({ storage }: Codec, value: SqlValue): number {
  const isText = typeof value === "string";
  if (storage === "unix-ms")
    return (isText ? /^-?[1-9]\d{11,12}$/.test(value) : typeof value === "number")
      ? Number(value) / 1000
      : Number.NaN;
  const isSeconds = isText
    ? SECONDS_TEXT.test(value) && !DAY_AND_HOUR.test(value)
    : typeof value === "number" && !looksLikeMilliseconds(value);
  return isSeconds ? Number(value) : Number.NaN;
}

function isSameDate(codec: Codec, before: SqlValue, date: Date, untouched: boolean): boolean {
  if (typeof before === "string" && ISO_DAY.test(before)) {
    if (untouched) return true;
    return !SUB_MILLISECOND.test(before) && (codec.decode(before) as Date).getTime() === date.getTime();
  }
  const seconds = countedTime(codec, before);
  return untouched ? !Number.isNaN(seconds) : seconds === date.getTime() / 1000;
}

function isSameDay(codec: Codec, before: SqlValue, day: string): boolean {
  if (typeof before === "string" && ISO_DAY.test(before))
    return before.startsWith(day) && ISO_MIDNIGHT.test(before);
  return countedTime(codec, before) === Date.parse(day) / 1000;
}

/**
 * Whether `after`, read through `codec`, is the value that was stored as `before`. Throws a `Misfit` if it cannot
 * be read at all. The old field's kind is not stored anywhere, so `before` stands for itself.
 */
export function keepsValue(codec: Codec, before: SqlValue, after: SqlValue, sameType: boolean): boolean {
  const read = codec.decode(after);
  switch (codec.kind) {
    case "text":
      return typeof before === "number" || typeof before === "bigint"
        ? isNumber(read, before)
        : sameValue(before, after);
    case "integer":
      return Number.isSafeInteger(read) && isNumber(before, read as number);
    case "real":
    case "bigint":
      return isNumber(before, read as number | bigint);
    case "boolean":
      return isNumber(before, Number(read));
    case "date":
      return isSameDate(codec, before, read as Date, sameType && before === after);
    case "day":
      return isSameDay(codec, before, read as string);
    case "json":
      return typeof read === "number" && DECIMAL.test(String(after))
        ? isNumber(before, read)
        : sameValue(before, after);
    default:
      return sameValue(before, after);
  }
}
