import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { columnSql } from "./ddl.js";
import { constantDefault, fillDefaults } from "./defaults.js";
import { canBeAdded } from "./differences.js";
import type { StoredTable } from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";
import { markPlain } from "./wrapped-columns.js";

/** Adds a model's column. One that existing rows can have no value for is added as nullable. */
export function addColumn(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
): void {
  const nullable = column.nullable || !canBeAdded(spec, column);
  const constant = constantDefault(column);
  const drawn = constant === undefined && column.defaults;
  // SQLite wants a constant for a NOT NULL column, even where each row then gets a value of its own.
  const placeholder = { TEXT: "", BLOB: new Uint8Array(), INTEGER: 0, REAL: 0 }[column.type];
  const fallback = drawn && !nullable ? placeholder : constant;
  runner.run(`ALTER TABLE ${quote(spec.name)} ADD COLUMN ${columnSql({ ...column, nullable }, fallback)}`);
  markPlain(runner, spec, column);
  if (drawn) fillDefaults(runner, spec, column, stored, "true");
}
