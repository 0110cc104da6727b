import type { SqlValue } from "../sql/fragment.js";
import { encodeDate, Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import type { DateStorage } from "./field-specs.js";

/** Its groups are the day, the time and the zone. */
export const ISO_TEXT: RegExp =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$/;

/** Whether a number, taken for seconds, lies after the year 9999, and taken for milliseconds in 1978 to 2103. */
export function looksLikeMilliseconds(value: number): boolean {
  return value >= 253_402_300_800 && value <= 4.2e12;
}

/** Reads text and numbers alike. Text without a zone is UTC, as it is for SQLite, and loses its microseconds. */
function decodeDate(stored: SqlValue, unitMs: number): Date {
  let time = Number.NaN;
  if (typeof stored === "number" || (typeof stored === "string" && /^-?\d+(\.\d+)?$/.test(stored))) {
    // Multiplying the whole number would round a second time, which shows in distant years.
    const whole = Math.floor(Number(stored));
    time = whole * unitMs + Math.round((Number(stored) - whole) * unitMs);
  } else if (typeof stored === "string") {
    const [, day = "", clock = "00:00", zone = ""] = ISO_TEXT.exec(stored) ?? [];
    const offset = /\d/.test(zone) ? `${zone.slice(0, 3)}:${zone[3] ? zone.slice(-2) : "00"}` : "Z";
    if (isDay(day)) time = Date.parse(`${day}T${clock.slice(0, 12)}${offset}`);
  }
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) throw new Misfit("Unix time or an ISO 8601 date");
  return date;
}

/** `Date.parse` alone would turn 30 February into March. */
function isDay(text: string): boolean {
  return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

function encodeDay(value: unknown): string {
  if (typeof value !== "string" || !isDay(value)) throw new Misfit("a day as YYYY-MM-DD");
  return value;
}

function spellDate(value: unknown, storage: DateStorage): SqlValue {
  const seconds = encodeDate(value);
  if (storage === "unix") return seconds;
  if (storage === "unix-ms") return (value as Date).getTime();
  const text = (value as Date).toISOString();
  if (!ISO_TEXT.test(text)) throw new Misfit("a Date in the years 0 to 9999");
  return storage === "iso" ? text : text.replace("T", " ").replace(/(\.000)?Z/, "");
}

/** SQL compares dates as seconds and days as text, so these are also the default storages. */
function codecsOf(kind: "date" | "day", usual: DateStorage): Record<DateStorage, Codec> {
  const codecs = {} as Record<DateStorage, Codec>;
  for (const storage of [usual, "unix-ms", "sql", usual === "iso" ? "unix" : "iso"] as const) {
    const unitMs = storage === "unix-ms" ? 1 : 1000;
    const isDate = kind === "date";
    codecs[storage] = {
      kind,
      storage,
      dated: true,
      type: storage[0] === "u" ? "INTEGER" : "TEXT",
      mutable: isDate,
      compareAs: codecs[usual],
      encode(value: unknown): SqlValue {
        if (isDate) return spellDate(value, storage);
        return storage === usual ? encodeDay(value) : spellDate(new Date(encodeDay(value)), storage);
      },
      decode(stored: SqlValue): unknown {
        const date = decodeDate(stored, unitMs);
        if (isDate) return date;
        return (typeof stored === "string" && ISO_TEXT.test(stored) ? stored : date.toISOString()).slice(
          0,
          10,
        );
      },
    };
  }
  return codecs;
}

/** By kind and storage. */
export const DATE_CODECS: Record<"date" | "day", Record<DateStorage, Codec>> = {
  date: codecsOf("date", "unix"),
  day: codecsOf("day", "iso"),
};
