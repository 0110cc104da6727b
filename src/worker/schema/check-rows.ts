// Whether the foreign keys of a rebuilt table, and of its children, still point at rows.

import type { TableSpec } from "../../protocol/schema-messages.js";
import { bound, q, type SqlValue } from "../../sql/fragment.js";
import { readObjects, readTable } from "./introspect.js";
import { MEND_ROWS, mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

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
