import { type Fragment, q, type SqlValue } from "../sql/fragment.js";
import { encodeDate, Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";

const ISO_TEXT: RegExp = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/;

/** Reads either storage. Text without a zone is UTC, as it is for SQLite. */
function decodeDate(stored: SqlValue): Date {
  let time = Number.NaN;
  if (typeof stored === "number" || (typeof stored === "string" && /^-?\d+(\.\d+)?$/.test(stored))) {
    // Multiplying the whole number would round a second time, which shows in distant years.
    const seconds = Math.floor(Number(stored));
    time = seconds * 1000 + Math.round((Number(stored) - seconds) * 1000);
  } else if (typeof stored === "string") {
    const [, day = "", clock = "00:00", zone = "Z"] = ISO_TEXT.exec(stored) ?? [];
    if (isDay(day)) time = Date.parse(`${day}T${clock}${zone}`);
  }
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) throw new Misfit("Unix seconds or an ISO 8601 date");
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

function decodeDay(stored: SqlValue): string {
  const date = decodeDate(stored);
  return (typeof stored === "string" && ISO_TEXT.test(stored) ? stored : date.toISOString()).slice(0, 10);
}

/** A condition that holds where a column has a date as ISO text, not as Unix seconds. */
export function isIsoText(column: Fragment): Fragment {
  return q`${column} GLOB '[0-9][0-9][0-9][0-9]-*'`;
}

function byStorage(column: Fragment, ifText: Fragment, ifUnix: Fragment): Fragment {
  return q`iif(${isIsoText(column)}, ${ifText}, ${ifUnix})`;
}

const unixDate: Codec = {
  kind: "date",
  dated: true,
  type: "INTEGER",
  mutable: true,
  encode: encodeDate,
  decode: decodeDate,
  normalise: (column) => byStorage(column, q`unixepoch(${column}, 'subsec')`, q`${column} + 0`),
};

const isoDay: Codec = {
  kind: "day",
  dated: true,
  type: "TEXT",
  encode: encodeDay,
  decode: decodeDay,
  normalise: (column) => byStorage(column, q`substr(${column}, 1, 10)`, q`date(${column}, 'unixepoch')`),
};

/** By kind and storage. */
export const DATE_CODECS: Record<"date" | "day", Record<"unix" | "iso", Codec>> = {
  date: {
    unix: unixDate,
    iso: {
      ...unixDate,
      type: "TEXT",
      encode(value: unknown): string {
        encodeDate(value);
        const text = (value as Date).toISOString();
        if (!ISO_TEXT.test(text)) throw new Misfit("a Date in the years 0 to 9999");
        return text;
      },
      compareAs: unixDate,
      denormalise: (value) => q`strftime('%Y-%m-%dT%H:%M:%fZ', ${value}, 'unixepoch')`,
    },
  },
  day: {
    iso: isoDay,
    unix: {
      ...isoDay,
      type: "INTEGER",
      encode: (value) => Date.parse(encodeDay(value)) / 1000,
      compareAs: isoDay,
      denormalise: (value) => q`unixepoch(${value})`,
    },
  },
};
