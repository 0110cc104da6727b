// The part of a migration that needs no rebuild: columns are renamed, set aside or added in place.

import { OWN_PREFIX } from "../../model/naming.js";
import { suggestion } from "../../model/nearest-name.js";
import type { MigrateTask, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { addColumn } from "./add-column.js";
import { findColumn, hasRows, readObjects, readTable, type StoredTable } from "./introspect.js";
import { mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/** A column with this prefix goes at the next rebuild. */
export const DROPPED_PREFIX: string = `${OWN_PREFIX}dropped_`;

function newColumn(spec: TableSpec, from: string, wanted: string): string {
  const column =
    spec.columns.find(({ field }) => field === wanted) ??
    spec.columns.find(
      ({ name, field, references }) => name === wanted || (references && field === `${wanted}Id`),
    );
  if (column) return column.name;
  const hint = suggestion(
    wanted,
    spec.columns.map(({ field = "" }) => field),
  );
  throw mismatch(
    spec,
    [{ column: from, problem: `is renamed to "${wanted}", which is no field` }],
    hint.trim(),
  );
}

/**
 * Returns the new `added`. A rename or drop whose column is not there does nothing, since an app that
 * skips versions never had it.
 */
export function reshapeColumns(
  runner: StatementRunner,
  spec: TableSpec,
  stored: StoredTable,
  task: MigrateTask,
): string[] {
  const added = new Set(task.added);
  const moves = new Map<string, string>();
  let serial = stored.columns.length;
  const setAside = (name: string): unknown => moves.set(name, `${DROPPED_PREFIX}${serial++}_${name}`);
  for (const name of task.drop) {
    const column = findColumn(stored, name);
    if (column) setAside(column.name);
  }
  for (const [from, field] of Object.entries(task.rename)) {
    const to = newColumn(spec, from, field);
    const column = findColumn(stored, from);
    if (column) moves.set(column.name, to);
  }
  for (const to of [...moves.values()]) {
    const occupant = findColumn(stored, to)?.name;
    if (occupant === undefined || moves.has(occupant)) continue;
    if (!added.has(`${spec.name}.${to}`) && hasRows(runner, spec.name, `${quote(occupant)} IS NOT NULL`)) {
      throw mismatch(
        spec,
        [{ column: occupant, problem: "holds values, and a rename would replace it" }],
        "List it in drop.",
      );
    }
    setAside(occupant);
  }

  // Two steps, so that columns may swap names.
  const rename = (from: string, to: string): unknown =>
    runner.run(`ALTER TABLE ${quote(spec.name)} RENAME COLUMN ${quote(from)} TO ${quote(to)}`);
  for (const from of moves.keys()) rename(from, `${OWN_PREFIX}${from}`);
  for (const [from, to] of moves) {
    rename(`${OWN_PREFIX}${from}`, to);
    added.delete(`${spec.name}.${to}`);
  }

  const renamed = readTable(runner, readObjects(runner), spec.name) as StoredTable;
  for (const column of spec.columns.filter(({ name }) => !findColumn(renamed, name))) {
    // The rebuild checks a default key. A migration that runs before it may still insert its row.
    runner.withoutKeyChecks(() => addColumn(runner, spec, column, renamed));
    added.add(`${spec.name}.${column.name}`);
  }
  return [...added];
}
