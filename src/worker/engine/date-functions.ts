// SQL functions on dates and days. SQLite's own know no time zones, and no years beyond 9999.

import { DATE_CODECS } from "../../model/date-codecs.js";
import type { DateStorage } from "../../model/field-specs.js";
import type { Period } from "../../sql/expression.js";
import type { SqlValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import type { SqlFunctions } from "./sql-function.js";

const DAY_MS = 86_400_000;
const DAY_TEXT: RegExp = /^\d{4}-\d\d-\d\d$/;
const WEEKDAYS: readonly string[] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

const dateOf = DATE_CODECS.date.unix.decode as (stored: SqlValue) => Date;

/** The year, month or day in UTC of a `Date`, or of a day as text. It is `undefined` for anything else. */
export function partOf(value: unknown, part: string): number | undefined {
  const date = typeof value === "string" && DAY_TEXT.test(value) ? new Date(value) : value;
  if (!(date instanceof Date)) return undefined;
  if (part === "year") return date.getUTCFullYear();
  if (part === "month") return date.getUTCMonth() + 1;
  return part === "day" ? date.getUTCDate() : undefined;
}

/** Making a formatter takes far longer than using one. */
const weekdayFormats: Map<string, Intl.DateTimeFormat> = new Map();

/**
 * How many days the calendar of a zone is ahead of UTC's at some moment: -1, 0 or 1. The weekday tells, and unlike
 * a formatted date it does not depend on eras or on when a browser's calendar turns Julian.
 */
function daysAhead(date: Date, timeZone: string): number {
  if (timeZone === "UTC") return 0;
  const format =
    weekdayFormats.get(timeZone) ?? new Intl.DateTimeFormat("en-US", { timeZone, weekday: "short" });
  weekdayFormats.set(timeZone, format);
  return ((WEEKDAYS.indexOf(format.format(date)) - date.getUTCDay() + 8) % 7) - 1;
}

function truncate(stored: SqlValue, period: Period, timeZone: string): SqlValue {
  if (stored === null) return null;
  const date = dateOf(stored);
  // A day is no moment, so it is the same in every zone.
  const isDay = typeof stored === "string" && DAY_TEXT.test(stored);
  const day = new Date(date.getTime() + (isDay ? 0 : daysAhead(date, timeZone)) * DAY_MS);
  if (period === "week") day.setUTCDate(day.getUTCDate() - ((day.getUTCDay() + 6) % 7));
  else if (period === "month") day.setUTCDate(1);
  else if (period === "year") day.setUTCMonth(0, 1);
  return day.toISOString().replace(/T.*/, "");
}

/** What a field reads, as seconds or as a day. It is `NULL` for a value that the field cannot read. */
function readDate(stored: SqlValue, kind: "date" | "day", storage: DateStorage): SqlValue {
  try {
    const value = DATE_CODECS[kind][storage].decode(stored);
    return value instanceof Date ? value.getTime() / 1000 : (value as string);
  } catch (error) {
    if (error instanceof Misfit) return null;
    throw error;
  }
}

/** Like `readDate`, but such a value fails the statement, as it fails a read. `column` has its table's alias. */
function dateValue(
  stored: SqlValue,
  kind: "date" | "day",
  storage: DateStorage,
  label: string,
  column: string,
): SqlValue {
  if (stored === null) return null;
  const value = readDate(stored, kind, storage);
  if (value !== null) return value;
  const name = /"(?:[^"]|"")*"$/.exec(column)?.[0];
  throw new Error(
    `${label} cannot read the column ${name}. Expected Unix time or an ISO 8601 date, but a row holds a value that is not one. See the field's schema and its storage option`,
  );
}

/**
 * A bound for the stored values that read as `value`, which is seconds or a day. `form` is a storage of numbers, the
 * separator of text in UTC, or `"days"` for text of any time and zone.
 */
function dateBound(value: SqlValue, sign: ">=" | "<", form: string): SqlValue {
  const span = sign === "<" && typeof value === "string" ? DAY_MS : 0;
  const margin = form === "days" ? 2 * DAY_MS : 1000;
  const time = dateOf(value).getTime() + span + (sign === "<" ? margin : -margin);
  if (form.startsWith("unix")) return form === "unix" ? time / 1000 : time;
  const text = new Date(time).toJSON();
  // These sort before and after every date as text.
  if (!/^\d/.test(text ?? "")) return time < 0 ? "" : "~";
  return form === "days" ? text.slice(0, 10) : text.slice(0, 19).replace("T", form);
}

export const DATE_FUNCTIONS: SqlFunctions = {
  sqliter_read_date: { takes: "values", run: readDate },
  sqliter_date_value: { takes: "values", run: dateValue },
  sqliter_date_bound: { takes: "values", run: dateBound },
  sqliter_date_part: {
    takes: "values",
    run: (stored: SqlValue, part: string): SqlValue =>
      stored === null ? null : BigInt(partOf(dateOf(stored), part) as number),
  },
  /** The first day of the period that a date or day lies in. */
  sqliter_truncate: { takes: "values", run: truncate },
};
