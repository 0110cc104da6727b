import { SqlExecutionError, TableDeletionError } from "../../errors.js";
import type { DropTask, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { findReferrers, hasRows, sameName } from "./introspect.js";
import { dropSearchSql } from "./search-ddl.js";
import type { StatementRunner } from "./statement-runner.js";

/** Drops a model's table with its junctions and search index. */
export function dropTable(
  runner: StatementRunner,
  { name, model }: TableSpec,
  { junctions }: DropTask,
): void {
  const refuse = (reason: string, cause?: unknown): TableDeletionError =>
    new TableDeletionError(`Cannot drop the table "${name}": ${reason}.`, { model, cause });
  try {
    // Dropping a table deletes its rows first, and a cascade would take the children along unasked.
    for (const { table, column } of findReferrers(runner, name)) {
      if (junctions.some((junction) => junction.declared && sameName(junction.name, table))) continue;
      if (hasRows(runner, table, `${quote(column)} IS NOT NULL`))
        throw refuse(`rows of "${table}" still point at it`);
    }
    const drops = [...junctions, { name }].map((table) => `DROP TABLE IF EXISTS ${quote(table.name)}`);
    runner.withoutKeyChecks(() => runner.runAll([...dropSearchSql(name), ...drops]));
  } catch (error) {
    throw error instanceof SqlExecutionError ? refuse(error.message, error) : error;
  }
}
