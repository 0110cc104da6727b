// Brings a stored column's values into the storage of its field, or refuses to.

import type { Codec } from "../../model/codecs.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { type Fragment, q, quote, type SqlValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import { codecOf } from "./column-codec.js";
import { isIsoText, toStorageSql } from "./date-sql.js";
import { hasRows, type StoredColumn } from "./introspect.js";
import { findContent, unclearContent } from "./json-content.js";
import { keepsValue } from "./same-value.js";
import { MEND_ROWS, mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/** For some kinds, a condition on a column's values that are in their storage already, and need no closer look. */
const ALREADY_STORED: Record<string, (name: string) => string> = {
  text: (name) => `typeof(${name}) = 'text'`,
  integer: (name) =>
    `typeof(${name}) = 'integer' AND +${name} BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}`,
  bigint: (name) => `typeof(${name}) = 'integer'`,
  real: (name) => `typeof(${name}) = 'real'`,
  bytes: (name) => `typeof(${name}) = 'blob'`,
  any: () => "true",
};

/** A cast to `NUMERIC` leaves a large whole real as it is, where an `INTEGER` column would not. */
function asInteger(name: string): string {
  const [number, whole] = [`CAST(${name} AS NUMERIC)`, `CAST(CAST(${name} AS NUMERIC) AS INTEGER)`];
  return `iif(${number} = ${whole}, ${whole}, ${number})`;
}

export function conversionSql(codec: Codec, name: string): Fragment {
  if (codec.storage) {
    // SQLite knows fewer spellings of a zone than a field does.
    const value = `iif(${isIsoText(name)}, sqliter_read_date(${name}, '${codec.kind}', 'iso'), ${name})`;
    const converted = toStorageSql(codec, value);
    // `convertUnits` has brought the numbers into the field's unit.
    if (codec.storage === "unix-ms") return `iif(${isIsoText(name)}, ${converted}, ${name} + 0)`;
    // Text may hold a time zone or microseconds, which need not be lost where the storage is text too.
    if (codec.kind === "day" || codec.type !== "TEXT") return converted;
    const isKept = codec.storage === "iso" ? isIsoText(name) : `${name} GLOB '????-??-?? ??:??:??*'`;
    return `iif(${isKept}, ${name}, ${converted})`;
  }
  if (codec.type === "TEXT") return `sqliter_as_text(${name})`;
  if (codec.type === "INTEGER") return asInteger(name);
  return codec.type === "REAL" ? `sqliter_as_real(${name})` : name;
}

/** What is wrong with a conversion, if anything. */
function problemOf(codec: Codec, before: SqlValue, after: SqlValue, sameType: boolean): string | undefined {
  try {
    // What cannot be converted at all comes out as NULL.
    if (after === null) codec.decode(before);
    else if (keepsValue(codec, before, after, sameType)) return undefined;
    return `has values that its field (${codec.kind}) cannot hold exactly, so they would become other values`;
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    return `has values that its field cannot read. ${error.message}.`;
  }
}

/** What the field reads from `after`, if that is the value that was stored as `before`. Otherwise, `before`. */
export function readConverted(column: ColumnSpec, before: SqlValue, after: SqlValue): unknown {
  const codec = codecOf(column);
  return before === null || problemOf(codec, before, after, true) ? before : codec.decode(after ?? before);
}

/**
 * Returns SQL for the column's new value in each row of the stored table. It throws unless every one of them can
 * be read and is the same value as before.
 */
export function convertColumn(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredColumn,
): Fragment {
  if (findContent(runner, spec, column, stored)) throw unclearContent(spec, column);
  const name = quote(column.name);
  if (column.kind === "custom") {
    // Only the page can decode, so the values stay as they are, provided that they are of the storage's type.
    const types = { TEXT: "'text'", INTEGER: "'integer', 'real'", REAL: "'integer', 'real'", BLOB: "" }[
      column.type
    ];
    if (!types || !hasRows(runner, spec.name, `typeof(${name}) NOT IN ('null', ${types})`)) return name;
    const problem = `has values that are not ${column.type}, as its storage needs`;
    throw mismatch(
      spec,
      [{ column: column.name, problem }],
      "List the column in drop, and compute the field with the values option.",
    );
  }
  const codec = codecOf(column);
  const converted = conversionSql(codec, name);
  // A type that the library does not declare, such as DATETIME, says nothing about an earlier kind.
  const sameType = stored.type === column.type || !/^(TEXT|INTEGER|REAL)$/.test(stored.type);
  const check = (values: SqlValue[]): void => {
    for (let at = 0; at < values.length; at += 2) {
      const problem = problemOf(codec, values[at] as SqlValue, values[at + 1] as SqlValue, sameType);
      if (problem) throw mismatch(spec, [{ column: column.name, problem }], MEND_ROWS);
    }
  };
  const isStored = ALREADY_STORED[column.kind]?.(name) ?? "false";
  check(
    runner.run(
      q`SELECT ${name}, ${converted} FROM ${quote(spec.name)} WHERE ${name} IS NOT NULL AND NOT (${isStored})`,
      check,
    ),
  );
  return q`iif(${isStored}, ${name}, ${converted})`;
}
