// Writes a value as the other rows of its column are written.
import type { ColumnFacts, TextSpelling } from "../../model/column-facts.js";
import { DATE_CODECS } from "../../model/date-codecs.js";
import type { DateStorage } from "../../model/field-specs.js";
import type { SqlValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";

/** What a numeric column turns into a number. */
const NUMERAL: RegExp = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

function spellText(date: Date, { separator, digits, keepsZero, zone, bareDays }: TextSpelling): string {
  const [day, clock, fraction] = (DATE_CODECS.date.iso.encode(date) as string).split(/[T.Z]/) as [
    string,
    string,
    string,
  ];
  if (bareDays && date.getTime() % 86_400_000 === 0) return day;
  const shown = fraction === "000" && !keepsZero ? "" : `.${fraction.replace(/0+$/, "").padEnd(digits, "0")}`;
  return `${day}${separator}${clock}${shown}${zone}`;
}

/** Whether a text has the column's separator, and more than a field would write: microseconds, or an offset. */
function isFromRow(value: SqlValue, { separator }: TextSpelling): boolean {
  return typeof value === "string" && value[10] === separator && /\.\d{4}|:.*[+-]/.test(value);
}

/** `value` is encoded by its field. It throws a `Misfit` for one that the column would not give back. */
export function respell(value: SqlValue, { spelling, storage }: ColumnFacts): SqlValue {
  if (value === null || !spelling) return value;
  if (spelling === "numeric") {
    if (typeof value === "string" && NUMERAL.test(value))
      throw new Misfit("text that is no numeral, which this column would store as a number");
    return value;
  }
  if (spelling === "real") {
    if (typeof value === "bigint")
      throw new Misfit("an integer within 53 bits, since this column stores reals");
    return value;
  }
  // SQLite itself would round a real that it turns into text.
  if (spelling === "digits" || spelling === "decimal")
    return spelling === "decimal" && Number.isSafeInteger(value) ? `${value}.0` : String(value);
  // A value that comes from a row keeps its microseconds and its zone.
  if (spelling === "unix" ? typeof value === "number" : isFromRow(value, spelling)) return value;
  const date = DATE_CODECS.date[storage as DateStorage].decode(value) as Date;
  return spelling === "unix" ? date.getTime() / 1000 : spellText(date, spelling);
}
