// Finds out what a column's values are like. All of them are looked at, since one misfit makes a read fail.
import type { AsyncSqliterDB } from "../api/database.js";
import { quote } from "../sql/fragment.js";
import { rowsOf } from "./queries.js";

/** The forms of text: a day, a time with a space or a `T`, two spellings of booleans, other JSON, and all the rest. */
const TEXT_FORMS = ["day", "sql", "iso", "t", "true", "json", "text"] as const;

/** A `"bigint"` is an integer that a number cannot hold. */
export type Form = "integer" | "bigint" | "real" | "blob" | (typeof TEXT_FORMS)[number];

export interface Survey {
  /** Empty if the column has no values but `NULL`. */
  forms: Form[];
  hasNull: boolean;
  /** Of its numbers, without 0, which often stands for "never". Both are 0 if there is no other. */
  least: number;
  most: number;
}

/** A statement has at most 2,000 columns. */
const COLUMNS_PER_STATEMENT = 300;

const digits = (pattern: string): string => `'${pattern.replaceAll("9", "[0-9]")}'`;

function dateFormSql(value: string): string {
  const day = `substr(${value}, 1, 10)`;
  const zone = `ltrim(substr(${value}, 17), ':.0123456789')`;
  const zones = ["", "Z", "UTC", "[+-][01]9", "[+-][01]9:[0-5]9", "[+-][01]9[0-5]9"].map(
    (form) => `iif(${zone} GLOB ' *', substr(${zone}, 2), ${zone}) GLOB ${digits(form)}`,
  );
  const clock = `substr(${value}, 12, length(${value}) - 11 - length(${zone}))`;
  return `CASE WHEN date(${day}) IS NOT ${day} THEN 'text'
    WHEN length(${value}) = 10 THEN 'day'
    WHEN ${value} GLOB ${digits("??????????[T ]99:99*")} AND time(${clock}) < '24' AND (${zones.join(" OR ")})
      THEN iif(substr(${value}, 11, 1) = 'T', 'iso', 'sql')
    ELSE 'text' END`;
}

function formSql(value: string, mayBeJson: boolean): string {
  return `CASE typeof(${value})
    WHEN 'integer' THEN iif(${value} BETWEEN -9007199254740991 AND 9007199254740991, 'integer', 'bigint')
    WHEN 'text' THEN CASE
      ${mayBeJson ? `WHEN json_valid(${value}) THEN 'json'` : ""}
      WHEN ${value} IN ('t', 'f') THEN 't'
      WHEN ${value} IN ('true', 'false') THEN 'true'
      WHEN ${value} GLOB ${digits("9999-99-99*")} THEN ${dateFormSql(value)}
      ELSE 'text' END
    ELSE typeof(${value}) END`;
}

export function isText(form: Form): boolean {
  return (TEXT_FORMS as readonly Form[]).includes(form);
}

/** `source` is a table or a subquery. It is read once for all the columns. */
export async function surveyColumns(
  db: AsyncSqliterDB,
  source: string,
  columns: readonly { name: string; type: string }[],
): Promise<Survey[]> {
  const surveys: Survey[] = [];
  for (let start = 0; start < columns.length; start += COLUMNS_PER_STATEMENT) {
    const some = columns.slice(start, start + COLUMNS_PER_STATEMENT);
    const outputs = some.map(({ name, type }, at) => {
      const value = `(t.${quote(name)} COLLATE BINARY)`;
      const number = `iif(typeof(${value}) IN ('integer', 'real'), nullif(${value} + 0.0, 0), NULL)`;
      return `group_concat(DISTINCT ${formSql(value, /JSON/.test(type))}) AS forms${at}, min(${number}) AS least${at}, max(${number}) AS most${at}`;
    });
    const [row = {}] = await rowsOf<Record<string, unknown>>(
      db,
      `SELECT ${outputs.join(", ")} FROM ${source} AS t`,
    );
    for (const at of some.keys()) {
      const forms = (row[`forms${at}`] as string | null)?.split(",") ?? [];
      surveys.push({
        forms: forms.filter((form) => form !== "null") as Form[],
        hasNull: forms.includes("null"),
        least: Number(row[`least${at}`]),
        most: Number(row[`most${at}`]),
      });
    }
  }
  return surveys;
}
