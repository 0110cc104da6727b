// Whether a rebuilt table's rows fit its model.

import { type Codec, codecFor, type JsonShape, type Kind } from "../../model/codecs.js";
import { isIsoText } from "../../model/date-codecs.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, q, quote, type SqlValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import { readObjects, readTable } from "./introspect.js";
import { MEND_ROWS, mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/** The storage class in which a kind's values need no closer look. */
const SURE_TYPES: Record<string, string> = {
  text: "text",
  integer: "integer",
  bigint: "integer",
  real: "real",
  bytes: "blob",
};

function checkValue(spec: TableSpec, column: ColumnSpec, codec: Codec, value: SqlValue): void {
  try {
    if (codec.kind === "integer") throw new Misfit("a whole number");
    codec.decode(value);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    throw mismatch(
      spec,
      [{ column: column.name, problem: `has values that its field cannot read. ${error.message}.` }],
      MEND_ROWS,
    );
  }
}

/** Checks that every value can be read, and brings dates into their field's storage. */
export function checkValues(runner: StatementRunner, spec: TableSpec): void {
  const table = quote(spec.name);
  for (const column of spec.columns) {
    const name = quote(column.name);
    const asText = column.type === "TEXT";
    const codec = codecFor(column.kind as Kind, column.shape as JsonShape, asText ? "iso" : "unix");
    const check = (values: SqlValue[]): void => {
      for (const value of values) checkValue(spec, column, codec, value);
    };
    check(
      runner.run(
        q`SELECT ${name} FROM ${table} WHERE typeof(${name}) NOT IN ('null', ${bound(SURE_TYPES[column.kind] ?? "null")})`,
        check,
      ),
    );
    if (!codec.normalise) continue;
    const converted = codec.denormalise?.(codec.normalise(name)) ?? codec.normalise(name);
    runner.run(q`UPDATE ${table} SET ${name} = ${converted} WHERE ${asText ? "NOT " : ""}${isIsoText(name)}`);
  }
}

/** The ids of a table's foreign keys, once for each row that points at nothing. */
export function findOrphans(runner: StatementRunner, table: string): SqlValue[] {
  return runner.run(q`SELECT fkid FROM pragma_foreign_key_check(${bound(table)})`);
}

/** Throws if more rows of `table` point at nothing than the `known` that did before. */
export function checkReferences(
  runner: StatementRunner,
  spec: TableSpec,
  table: string,
  known: number,
): void {
  const orphans = findOrphans(runner, table);
  if (orphans.length <= known) return;
  const column =
    readTable(runner, readObjects(runner), table)?.references.find(({ id }) => id === orphans[0])?.column ??
    "";
  throw mismatch(spec, [{ column, problem: `of "${table}" has keys that point at no row` }], MEND_ROWS);
}
