// Tells from a column's values how it stores its dates, and whether its index can find and sort them.
import type { ColumnFacts, TextSpelling } from "../../model/column-facts.js";
import { ISO_TEXT } from "../../model/date-codecs.js";
import type { ColumnSpec } from "../../protocol/schema-messages.js";
import type { SqlValue } from "../../sql/fragment.js";

export const CUSTOM_STORAGE = "storage: { type, encode, decode }";

/** What a column plainly holds instead of its field's values, and the option that reads that. */
export type Finding = [holds: string, option: string];

/** The values of a column, sorted by how they can be read as dates. */
export interface DateSample {
  numbers: number[];
  texts: string[];
  /** How many are neither. */
  others: number;
}

export function sortDates(values: readonly SqlValue[]): DateSample {
  const sample: DateSample = { numbers: [], texts: [], others: 0 };
  for (const value of values) {
    if (typeof value === "string" && ISO_TEXT.test(value)) sample.texts.push(value);
    else if (typeof value === "string" ? /^-?\d+(\.\d+)?$/.test(value) : typeof value !== "object")
      sample.numbers.push(Number(value));
    else sample.others++;
  }
  return sample;
}

/** As seconds, this lies in the year 5138, and as milliseconds in 1973. */
export const LEAST_MILLISECONDS = 1e11;

/** Programs say "never" with the turn of a distant year, or with the limits of `Date`. */
function isSentinel(seconds: number): boolean {
  if (Math.abs(seconds) === 8.64e12) return true;
  const isDistant = seconds >= LEAST_MILLISECONDS && seconds < 253_402_400_000;
  return isDistant && /-(12-31|01-01)T/.test(new Date(seconds * 1000).toISOString());
}

/** Whether the numbers are plainly not in the unit of the field. A zero fits every unit. */
export function findOtherUnit(numbers: readonly number[], isMilliseconds: boolean): Finding | undefined {
  const telling = numbers.filter((number) => Math.abs(number) > 1 && !isSentinel(number));
  const all = (test: (number: number) => boolean): boolean => telling.length > 0 && telling.every(test);
  if (telling.some((number) => number > 3e14 && number !== 8.64e15))
    return ["a finer unit than milliseconds", CUSTOM_STORAGE];
  if (all((number) => number > 2_378_000 && number < 2_525_000)) return ["Julian days", CUSTOM_STORAGE];
  if (all((number) => /^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{6})?$/.test(String(number))))
    return ["dates as digits, such as YYYYMMDD", CUSTOM_STORAGE];
  if (isMilliseconds)
    return all((number) => number > 3e8 && number < 5e9) ? ["Unix seconds", 'storage: "unix"'] : undefined;
  return telling.some((number) => Math.abs(number) >= LEAST_MILLISECONDS)
    ? ["Unix milliseconds", 'storage: "unix-ms"']
    : undefined;
}

/** The commonest of some values. */
function commonest<T>(values: readonly T[]): T | undefined {
  const counts = new Map<T, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

/** What follows the time, as it is written. */
function zoneOf(text: string): string {
  return text.slice(11).replace(/^[\d:.]*/, "");
}

/** The spelling of most of the texts. Another zone gives way to UTC in the same notation. */
export function spellingOf(texts: readonly string[], { kind, storage }: ColumnSpec): TextSpelling {
  const timed = texts.filter((text) => text.length > 10);
  const separator = commonest(timed.map((text) => text[10] as string)) ?? (storage === "iso" ? "T" : " ");
  const alike = timed.filter((text) => text[10] === separator);
  const lengths = alike.map((text) => /\.(\d+)/.exec(text)?.[1]?.length ?? 0);
  const widths = new Set(lengths.filter(Boolean));
  const zone = commonest(alike.map((text) => zoneOf(text).replace("-", "+").replace(/\d/g, "0")));
  return {
    separator,
    // Several widths are the mark of a program that drops trailing zeros.
    digits: widths.size > 1 ? 1 : ([...widths][0] ?? 3),
    keepsZero:
      alike.some((text) => /\.0+(\D|$)/.test(text)) ||
      (widths.size === 1 && !lengths.includes(0) && zone === "Z"),
    zone: zone ?? "",
    bareDays: timed.length === 0 || (kind === "day" && timed.length * 2 < texts.length),
  };
}

/** Tells whether some row of the column meets a condition on `value`, its quoted name. */
export type Finder = (condition: (value: string) => string) => boolean;

/** The facts for an indexed column whose every value is a number. */
export function indexOfNumbers({ kind, storage }: ColumnSpec, some: Finder): ColumnFacts {
  const perDay = storage === "unix-ms" ? 86_400_000 : 86_400;
  // Such values are what SQL compares dates as, so the index serves all that it would in a table of the library's.
  if (kind === "date" && storage === "unix" && !some((value) => `round(${value} * 1000) / 1000 <> ${value}`))
    return { converts: false };
  // Rows of the same day are ties, which the time of day must not break.
  const sorted = kind === "date" || !some((value) => `${value} % ${perDay} <> 0`);
  return { bounds: storage === "unix-ms" ? "unix-ms" : "unix", sorted };
}

/**
 * The facts for an indexed column of text, whose later rows will have `spelling`. Text sorts by time if all of it has
 * one separator and is in UTC. A `Z` sorts after a full stop and after digits, so with it the width must be fixed too.
 */
export function indexOfTexts(
  { kind, storage }: ColumnSpec,
  spelling: TextSpelling,
  some: Finder,
): ColumnFacts {
  const { separator, digits, keepsZero, zone, bareDays } = spelling;
  const clock = `????-??-??${separator}??:??:??`;
  const midnight = `????-??-??${separator}00:00:00${keepsZero ? `.${"0".repeat(digits)}` : ""}${zone}`;
  const hasWidth = zone === "Z" && keepsZero && digits >= 3;
  const fits = (value: string): string => {
    if (kind === "day") return `${value} GLOB '${bareDays ? "????-??-??" : midnight}'`;
    if (hasWidth) return `${value} GLOB '${clock}.${"?".repeat(digits)}Z'`;
    return `${value} GLOB '${clock}*' AND ltrim(substr(${value}, 20), '.0123456789') = '${zone}'`;
  };
  const isUniform = !some(
    (value) => `NOT (${fits(value)}${bareDays ? ` OR ${value} GLOB '????-??-??'` : ""})`,
  );
  if (isUniform && kind === "day" && storage === "iso" && bareDays) return { converts: false };
  if (isUniform)
    return {
      bounds: kind === "day" ? "days" : separator,
      sorted: kind === "day" || zone !== "Z" || hasWidth,
    };
  return some((value) => `${value} NOT GLOB '????-??-??*'`) ? {} : { bounds: "days" };
}
