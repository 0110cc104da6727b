// Where schema tasks meet the capture of synced tables.
import type { TableSpec } from "../../protocol/schema-messages.js";
import type { Occasion } from "../capture/definitions.js";
import type { RunSql } from "../capture/format.js";
import { planCapture } from "../capture/plan.js";
import { sameName } from "./introspect.js";
import { mismatch, schemaError } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

export function runSqlOn(runner: StatementRunner): RunSql {
  return (sql, params = []) => runner.run({ sql, params });
}

/** Only a synced row's key is unique on a device. Any other value may come again from another space. */
function refuseOtherTargets(specs: readonly TableSpec[]): void {
  for (const spec of specs) {
    for (const { name, references } of spec.columns) {
      const target = specs.find((other) => other.sync && other.name === references?.table);
      if (!target || target.key.join() === references?.column) continue;
      const problem = `points at a field of the synced model ${target.model} that is unique only within a space`;
      throw mismatch(spec, [{ column: name, problem }], "Point at its key, without toField.");
    }
  }
}

/** Only reads. */
export function isCaptureBehind(runner: StatementRunner, specs: readonly TableSpec[]): boolean {
  return planCapture(runSqlOn(runner), specs, {}).length > 0;
}

/** Returns whether there was anything to do. */
export function updateCapture(
  runner: StatementRunner,
  specs: readonly TableSpec[],
  occasion: Occasion,
): boolean {
  refuseOtherTargets(specs);
  const steps = planCapture(runSqlOn(runner), specs, occasion);
  for (const { table, run } of steps) {
    try {
      run();
    } catch (error) {
      const spec = specs.find(({ name }) => sameName(name, table));
      throw spec ? schemaError(error, spec) : error;
    }
  }
  return steps.length > 0;
}
