import type { MigrateTask, TableSpec } from "../../protocol/schema-messages.js";
import { readObjects, readTable } from "./introspect.js";
import { convertUnits } from "./milliseconds.js";
import { rebuildTable } from "./rebuild.js";
import { reshapeColumns } from "./reshape-columns.js";
import { type Rewriting, rewriteRows } from "./rewrite-rows.js";
import { schemaError } from "./schema-errors.js";
import { dropSearchSql } from "./search-ddl.js";
import type { StatementRunner } from "./statement-runner.js";
import { syncTables } from "./sync.js";
import { updateCapture } from "./update-capture.js";
import { unwrapColumns } from "./wrapped-columns.js";

/** Makes the last of `specs` fit, or creates it. The others are the tables around it, which are created if missing. */
export function* migrateTable(
  runner: StatementRunner,
  specs: readonly TableSpec[],
  task: MigrateTask,
  midway: boolean | undefined,
): Rewriting<string[]> {
  const spec = specs.at(-1) as TableSpec;
  const objects = readObjects(runner);
  const stored = readTable(runner, objects, spec.name);
  const isNeeded = ({ model, columns }: TableSpec): boolean =>
    model !== undefined || columns.some(({ references }) => references?.table === spec.name);
  syncTables(
    runner,
    specs.filter((other) => other !== spec && isNeeded(other) && !readTable(runner, objects, other.name)),
  );
  let added = [...task.added];
  try {
    if (stored) {
      runner.runAll(dropSearchSql(spec.name));
      added = reshapeColumns(runner, spec, stored, task);
      // A pending migration runs before the automatic step, and must convert the values, not their JSON text.
      unwrapColumns(runner, [spec]);
      convertUnits(runner, spec);
      updateCapture(runner, [spec], { midway: true, migrated: spec, unconverted: true });
      if (task.computes || task.validates) {
        const written = yield* rewriteRows(runner, spec, stored, task);
        added = added.filter((entry) => !written.some(({ name }) => entry === `${spec.name}.${name}`));
      }
      if (task.postpone) return added;
      rebuildTable(runner, spec);
    }
  } catch (error) {
    throw schemaError(error, spec);
  }
  syncTables(runner, [spec]);
  if (updateCapture(runner, specs, { midway, migrated: spec })) syncTables(runner, [spec]);
  return added;
}
