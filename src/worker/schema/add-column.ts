import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { literal, quote } from "../../sql/fragment.js";
import { columnSql } from "./ddl.js";
import { constantDefault, fillDefaults } from "./defaults.js";
import { canBeAdded } from "./differences.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import { hasRows, readObjects, readTable, type StoredColumn, type StoredTable } from "./introspect.js";
import { checkSqlDefault } from "./sql-defaults.js";
import type { StatementRunner } from "./statement-runner.js";
import { markPlain } from "./wrapped-columns.js";

/**
 * SQLite adds no column to existing rows if its default is an expression, or if it is a foreign key with a default.
 * Such a column is added empty, is filled, and then gets its definition.
 */
function addAndFill(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  checkSqlDefault(runner, spec, column);
  runner.run(
    `ALTER TABLE ${quote(spec.name)} ADD COLUMN ${columnSql({ ...column, nullable: true }, "NULL")}`,
  );
  const table = readTable(runner, readObjects(runner), spec.name) as StoredTable;
  if (hasRows(runner, spec.name, "true"))
    writeQuietly(runner, spec.name, () => fillDefaults(runner, spec, column, table, "true"));
  const isFilled = !hasRows(runner, spec.name, `${quote(column.name)} IS NULL`);
  const definition = columnSql({ ...column, nullable: column.nullable || !isFilled });
  redefineColumn(runner, table, table.columns.at(-1) as StoredColumn, { definition });
}

function addWithDefault(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
): void {
  const nullable = column.nullable || !canBeAdded(spec, column);
  const drawn = constantDefault(column) === undefined && column.defaults;
  // SQLite wants a constant for a NOT NULL column, even where each row then gets a value of its own.
  const placeholder = { TEXT: "", BLOB: new Uint8Array(), INTEGER: 0, REAL: 0 }[column.type];
  const definition = columnSql(
    { ...column, nullable },
    drawn && !nullable ? literal(placeholder) : undefined,
  );
  runner.run(`ALTER TABLE ${quote(spec.name)} ADD COLUMN ${definition}`);
  if (drawn) fillDefaults(runner, spec, column, stored, "true");
}

/** Adds a model's column. One that existing rows can have no value for is added as nullable. */
export function addColumn(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
): void {
  if (column.defaultSql !== undefined || (column.references && column.defaults))
    addAndFill(runner, spec, column);
  else addWithDefault(runner, spec, column, stored);
  markPlain(runner, spec, column);
}
