// Which tables are captured. The file decides that, and not the models: a tab with older or fewer models must still
// capture and send all that the database syncs.
import { type CapturedTable, sameName } from "./captured-table.js";
import { checkVersion, hasSyncTables, type RunSql, select, TABLES } from "./format.js";
import { columnNamesIn, insertTriggerName } from "./triggers.js";

export interface Registered {
  /** With the names that it and its columns have now. A column may be missing from the stored table. */
  table: CapturedTable;
  /** The definition as it is stored. */
  stored: string;
  /** False if the table was dropped or made anew, which takes its triggers along. */
  hasTriggers: boolean;
}

export function readRegistry(run: RunSql): Registered[] {
  if (!hasSyncTables(run)) return [];
  checkVersion(run);
  const definitions = run(`SELECT definition FROM ${TABLES} WHERE definition IS NOT NULL ORDER BY id`);
  return (definitions as string[]).map((stored) => {
    const table: CapturedTable = JSON.parse(stored);
    const [trigger] = select<[string, string]>(
      run,
      ["tbl_name", "sql"],
      "FROM sqlite_schema WHERE name = ?",
      [insertTriggerName(table)],
    );
    if (trigger) {
      const names = columnNamesIn(trigger[1], table.columns.length);
      if (!sameName(trigger[0], table.name)) table.name = trigger[0];
      for (const [at, column] of table.columns.entries()) column.name = names[at] as string;
    }
    return { table, stored, hasTriggers: Boolean(trigger) };
  });
}

export function nextTableId(run: RunSql): number {
  return hasSyncTables(run) ? (run(`SELECT ifnull(max(id), 0) + 1 FROM ${TABLES}`)[0] as number) : 1;
}

/** Stores a definition, or with `null` ends one. Its id stays taken, because entries of the log may still have it. */
export function register(run: RunSql, id: number, table: CapturedTable | null): void {
  run(`INSERT INTO ${TABLES} VALUES (?, ?) ON CONFLICT DO UPDATE SET definition = excluded.definition`, [
    id,
    table && JSON.stringify(table),
  ]);
}
