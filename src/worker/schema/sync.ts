// The automatic step: it adds what is missing, and never drops or rebuilds a user's table.

import { SchemaMismatchError } from "../../errors.js";
import type { TableSpec } from "../../protocol/schema-messages.js";
import { withoutSpaceRules } from "../capture/definitions.js";
import { addColumn } from "./add-column.js";
import { createTableSql, isOwnTable, missingIndexesSql } from "./ddl.js";
import { findDifferences } from "./differences.js";
import {
  findColumn,
  keyOf,
  readObjects,
  readTable,
  type SchemaObject,
  type StoredTable,
} from "./introspect.js";
import { convertUnits } from "./milliseconds.js";
import { mismatch, schemaError } from "./schema-errors.js";
import { missingSearchSql } from "./search-ddl.js";
import { checkSqlDefault, lacksSqlDefault, replaceDefault } from "./sql-defaults.js";
import type { StatementRunner } from "./statement-runner.js";
import { runSqlOn } from "./update-capture.js";
import { markPlain, unmarkedColumns, unwrapColumns } from "./wrapped-columns.js";

type Step = () => void;

function planTable(
  runner: StatementRunner,
  spec: TableSpec,
  stored: StoredTable | undefined,
  objects: SchemaObject[],
  taken: Set<string>,
): Step[] {
  if (spec.unmanaged || stored?.isView) return [];
  const added = stored ? spec.columns.filter(({ name }) => !findColumn(stored, name)) : [];
  const key = stored ? keyOf(stored).map(({ name }) => name) : spec.key;
  const statements = [
    ...missingIndexesSql(spec, key, stored?.indexes ?? [], taken),
    ...missingSearchSql(spec, objects),
  ];
  const outdated = spec.columns.filter((column) => {
    const existing = stored && findColumn(stored, column.name);
    return existing && lacksSqlDefault(column, existing);
  });
  const unmarked = spec.columns.filter(
    ({ name, storage }) =>
      storage === "unix-ms" &&
      stored &&
      isOwnTable(stored) &&
      findColumn(stored, name)?.inMilliseconds === false,
  );
  if (stored && added.length + outdated.length + unmarked.length + statements.length === 0) return [];
  const step = (): void => {
    try {
      if (!stored) for (const column of spec.columns) checkSqlDefault(runner, spec, column);
      convertUnits(runner, { ...spec, columns: unmarked });
      for (const column of outdated) replaceDefault(runner, spec, column);
      for (const column of added) addColumn(runner, spec, column, stored as StoredTable);
      runner.runAll(stored ? statements : [createTableSql(spec), ...statements]);
      if (!stored) for (const column of spec.columns) markPlain(runner, spec, column);
    } catch (error) {
      throw schemaError(error, spec);
    }
  };
  return [step];
}

function adviceFor({ model, unmanaged }: TableSpec): string {
  if (!model)
    return "Give the relation a through model for this table, or rename its columns in a migration.";
  if (unmanaged) return "Change the model: see the options name, primary, dbColumn and toField.";
  return `Add a migration that calls tx.migrate(${model}, { rename, drop }), or change the model. If the table is another program's, give the model managed: false.`;
}

/** The steps that bring the stored schema up to `specs`. Only reads, and throws if adding things cannot do it. */
export function planSync(runner: StatementRunner, specs: readonly TableSpec[]): Step[] {
  const objects = readObjects(runner);
  const tables = withoutSpaceRules(runSqlOn(runner), specs).map(
    (spec) => [spec, readTable(runner, objects, spec.name)] as const,
  );
  if (tables.some(([spec, stored]) => unmarkedColumns(spec, stored).length > 0)) {
    // Whether the tables fit can be told only once their columns are unwrapped.
    return [() => unwrapColumns(runner, specs), () => syncTables(runner, specs)];
  }
  const errors = tables.flatMap(([spec, stored]) => {
    const differences = stored ? findDifferences(runner, objects, spec, stored) : [];
    const advice = adviceFor(spec);
    return differences.length > 0 ? [mismatch(spec, differences, advice)] : [];
  });
  if (errors.length > 0) {
    const details = { model: errors[0]?.model, fields: errors[0]?.fields };
    throw new SchemaMismatchError(errors.map(({ message }) => message).join("\n"), details);
  }
  const taken = new Set(objects.map(({ name }) => name.toLowerCase()));
  return tables.flatMap(([spec, stored]) => planTable(runner, spec, stored, objects, taken));
}

export function syncTables(runner: StatementRunner, specs: readonly TableSpec[]): void {
  for (const step of planSync(runner, specs)) step();
}
