// Converts dates with SQLite's own functions, since a column's default must work in any program.
import type { Codec } from "../../model/codecs.js";

/** A condition that holds where a value is a date as ISO text, not as a number. */
export function isIsoText(value: string): string {
  return `${value} GLOB '[0-9][0-9][0-9][0-9]-*'`;
}

/**
 * SQL that brings ISO text or Unix seconds into the storage of `codec`. Stored defaults are compared with this
 * text, so a change to it rewrites their tables.
 */
export function toStorageSql({ kind, storage }: Codec, value: string): string {
  const either = (ifText: string, ifNumber: string): string =>
    `iif(${isIsoText(value)}, ${ifText}, ${ifNumber})`;
  if (kind === "day") {
    const day = either(`substr(${value}, 1, 10)`, `date(${value}, 'unixepoch')`);
    if (storage === "iso") return day;
    return storage === "sql" ? `datetime(${day})` : `unixepoch(${day})${storage === "unix" ? "" : " * 1000"}`;
  }
  const seconds = either(`unixepoch(${value}, 'subsec')`, `${value} + 0`);
  if (storage === "unix") return seconds;
  if (storage === "unix-ms") return `CAST(round(${seconds} * 1000) AS INTEGER)`;
  return storage === "iso"
    ? `strftime('%Y-%m-%dT%H:%M:%fZ', ${seconds}, 'unixepoch')`
    : `replace(strftime('%Y-%m-%d %H:%M:%f', ${seconds}, 'unixepoch'), '.000', '')`;
}
