import { SqlExecutionError } from "../../errors.js";
import type { SqlValue } from "../../sql/fragment.js";
import type { SqliteConnection } from "./sqlite-connection.js";

/** For each table, how many of its foreign keys point at no row. */
type Orphans = Map<SqlValue, number>;

function countOrphans(connection: SqliteConnection): Orphans {
  const orphans: Orphans = new Map();
  for (const table of connection.command("SELECT name FROM sqlite_schema WHERE type = 'table'")) {
    try {
      const { values } = connection.run({
        sql: "SELECT count(*) FROM pragma_foreign_key_check(?)",
        params: [table],
      });
      orphans.set(table, values[0] as number);
    } catch (error) {
      // A foreign key that SQLite cannot check also refuses every write that it concerns.
      if (!(error instanceof SqlExecutionError)) throw error;
    }
  }
  return orphans;
}

/** A table with a new name may be a renamed one, and so may have the orphans of those that are gone. */
function hasGrown(before: Orphans, after: Orphans): boolean {
  let spare = 0;
  for (const [table, count] of before) if (!after.has(table)) spare += count;
  for (const [table, count] of after) if (!before.has(table)) spare -= count;
  return spare < 0 || [...after].some(([table, count]) => count > (before.get(table) ?? count));
}

/**
 * Checks one transaction's deferred foreign keys where SQLite no longer can. Switching `defer_foreign_keys` off, as a
 * rebuild or a drop must, makes SQLite forget the violations that it has counted so far.
 */
export class DeferredKeys {
  #deferredByUser = false;
  #forgotten = false;
  #before: Orphans | undefined;

  /** Call it after the pragma was set. */
  notePragma(connection: SqliteConnection, byUser: boolean): void {
    if (connection.command("PRAGMA defer_foreign_keys")[0]) this.#deferredByUser ||= byUser;
    else {
      this.#forgotten ||=
        this.#deferredByUser ||
        connection.command("SELECT 1 FROM sqlite_schema WHERE sql LIKE '%DEFERRED%' LIMIT 1").length > 0;
    }
  }

  /** For a transaction that starts from an imported file: notes the orphans that the file came with. */
  noteStart(connection: SqliteConnection): void {
    this.#before ??= countOrphans(connection);
  }

  /** Throws as the commit would have. `connectToStart` opens the database as it was before the transaction. */
  check(connection: SqliteConnection, connectToStart: () => SqliteConnection): void {
    if (!this.#forgotten) return;
    const after = countOrphans(connection);
    if ([...after.values()].every((count) => count === 0)) return;
    if (!this.#before) {
      const start = connectToStart();
      try {
        this.#before = countOrphans(start);
      } finally {
        start.close();
      }
    }
    if (hasGrown(this.#before, after)) throw new SqlExecutionError("FOREIGN KEY constraint failed");
  }
}
