// Defaults that SQLite computes: the `defaultSql` option of a column.

import { messageOf, SqlExecutionError, TableCreationError } from "../../errors.js";
import { OWN_PREFIX } from "../../model/naming.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import { codecOf } from "./column-codec.js";
import { toStorageSql } from "./date-sql.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import { findColumn, readObjects, readTable, type StoredColumn, type StoredTable } from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

const TRIAL_TABLE: string = `${OWN_PREFIX}trial`;

/** The default in brackets. A date is brought into its column's storage, since filters expect one spelling. */
export function sqlDefault(column: ColumnSpec): string | undefined {
  if (column.defaultSql === undefined) return undefined;
  const written = `(${column.defaultSql.trim()})`;
  const { kind, storage } = column;
  if (!storage || (kind === "day" && storage === "iso" && /^\(CURRENT_DATE\)$/i.test(written)))
    return written;
  return `(${toStorageSql(codecOf(column), written)})`;
}

/** An insert leaves the value to the stored column, so that must have the model's default. */
export function lacksSqlDefault(column: ColumnSpec, stored: StoredColumn): boolean {
  if (column.defaultSql === undefined) return false;
  // A column of another tool's type keeps the spelling that the tool has given it.
  const isOwnSpelling = stored.type !== column.type && stored.defaultSql === column.defaultSql.trim();
  return !isOwnSpelling && `(${stored.defaultSql})` !== sqlDefault(column);
}

/** Tries a default on a table of its own. SQLite would find some mistakes only at the first insert, and others never. */
export function checkSqlDefault(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  const expression = sqlDefault(column);
  if (expression === undefined) return;
  try {
    runner.run(`CREATE TABLE ${TRIAL_TABLE} (value ${column.type} DEFAULT ${expression})`);
    const [stored] = runner.run(`SELECT dflt_value FROM pragma_table_info('${TRIAL_TABLE}')`);
    if (`(${stored})` !== expression) throw new Misfit("one expression");
    runner.run(`INSERT INTO ${TRIAL_TABLE} DEFAULT VALUES`);
    const [value = null] = runner.run(`SELECT value FROM ${TRIAL_TABLE}`);
    if (value !== null) codecOf(column).decode(value);
    else if (!column.nullable) throw new Misfit("a value");
    runner.run(`DROP TABLE ${TRIAL_TABLE}`);
  } catch (cause) {
    if (!(cause instanceof Misfit || cause instanceof SqlExecutionError)) throw cause;
    const { model } = spec;
    throw new TableCreationError(
      `The defaultSql of ${model}.${column.field} does not work: ${messageOf(cause)}`,
      {
        model,
        fields: [column.field as string],
        cause,
      },
    );
  }
}

/** Gives a stored column its model's default, and leaves its values as they are. */
export function replaceDefault(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  checkSqlDefault(runner, spec, column);
  const table = readTable(runner, readObjects(runner), spec.name) as StoredTable;
  const stored = findColumn(table, column.name) as StoredColumn;
  const name = quote(column.name);
  // Rows that are older than the column read its default, until they are written.
  writeQuietly(runner, table.name, () => runner.run(`UPDATE ${quote(table.name)} SET ${name} = ${name}`));
  redefineColumn(runner, table, stored, { defaultSql: sqlDefault(column) });
}
