// Seconds and milliseconds are both stored as INTEGER, so the library marks its columns of milliseconds with a comment.
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { LEAST_MILLISECONDS } from "./date-survey.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import { findColumn, readObjects, readTable, type StoredColumn, type StoredTable } from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

/** Whether the column holds numbers in another unit than its date field reads. Without a mark, their size tells. */
export function hasOtherUnit(
  runner: StatementRunner,
  table: StoredTable,
  { storage }: ColumnSpec,
  stored: StoredColumn,
): boolean {
  if (!storage || stored.inMilliseconds === (storage === "unix-ms")) return false;
  if (stored.inMilliseconds) return true;
  const name = quote(stored.name);
  const [largest] = runner.run(
    `SELECT max(abs(${name} + 0.0)) FROM ${quote(table.name)} WHERE typeof(${name}) IN ('integer', 'real')`,
  );
  return Boolean(largest) && Number(largest) < LEAST_MILLISECONDS;
}

/** Brings the numbers of each date column into its field's unit, and marks the column accordingly. */
export function convertUnits(runner: StatementRunner, spec: TableSpec): void {
  for (const column of spec.columns.filter(({ storage }) => storage)) {
    const table = readTable(runner, readObjects(runner), spec.name) as StoredTable;
    const stored = findColumn(table, column.name) as StoredColumn;
    const inMilliseconds = column.storage === "unix-ms";
    if (stored.inMilliseconds === inMilliseconds) continue;
    const name = quote(stored.name);
    const converted = inMilliseconds ? `CAST(round(${name} * 1000) AS INTEGER)` : `${name} / 1000.0`;
    if (hasOtherUnit(runner, table, column, stored)) {
      writeQuietly(runner, table.name, () =>
        runner.run(
          `UPDATE ${quote(table.name)} SET ${name} = ${converted} WHERE typeof(${name}) IN ('integer', 'real')`,
        ),
      );
    }
    redefineColumn(runner, table, stored, { inMilliseconds });
  }
}
