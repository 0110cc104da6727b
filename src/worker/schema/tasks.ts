import { TableCreationError, TableDeletionError } from "../../errors.js";
import type { SchemaAnswer, SchemaRequest, SchemaTasks, TableSpec } from "../../protocol/schema-messages.js";
import { forgetDevice } from "../capture/format.js";
import { dropTable } from "./drop.js";
import { needsUpgrade, startUpgrade } from "./history.js";
import { checkPages } from "./imported-file.js";
import { readObjects, readTable } from "./introspect.js";
import { migrateTable } from "./migrate.js";
import { reflectTable } from "./reflect.js";
import type { Rewriting } from "./rewrite-rows.js";
import type { StatementRunner } from "./statement-runner.js";
import { survey } from "./survey.js";
import { syncTables } from "./sync.js";
import { isCaptureBehind, runSqlOn, updateCapture } from "./update-capture.js";
import { unwrapColumns } from "./wrapped-columns.js";

/** Runs one of the page's schema tasks. The caller makes it all or nothing. */
export function* runSchemaTask(
  runner: StatementRunner,
  { task, args, specs, midway }: SchemaRequest,
): Rewriting<unknown> {
  const subject = specs.at(-1) as TableSpec;
  if (subject?.unmanaged && (task === "migrate" || task === "drop" || (task === "sync" && args.dropFirst))) {
    throw new (task === "migrate" ? TableCreationError : TableDeletionError)(
      `${subject.model} has managed: false, so the library does not change or drop the table "${subject.name}".`,
      { model: subject.model },
    );
  }
  switch (task) {
    case "survey":
      return undefined;
    case "inspect":
      return needsUpgrade(runner, specs, args) || isCaptureBehind(runner, specs);
    case "startUpgrade":
      if (args.imported) {
        checkPages(runner);
        forgetDevice(runSqlOn(runner));
      }
      // Migrations read and write instances, so the columns must be plain before they run.
      unwrapColumns(runner, specs);
      return startUpgrade(runner, args);
    case "sync":
      if (args.dropFirst) dropTable(runner, subject, args.dropFirst);
      if (args.mustBeNew && readTable(runner, readObjects(runner), subject.name)) {
        throw new TableCreationError(`The table "${subject.name}" exists already.`, { model: subject.model });
      }
      syncTables(runner, specs);
      // A table that is no longer captured needs its ordinary unique indexes back.
      if (updateCapture(runner, specs, { midway })) syncTables(runner, specs);
      return undefined;
    case "migrate":
      return yield* migrateTable(runner, specs, args, midway);
    case "drop":
      return dropTable(runner, subject, args);
    case "reflect":
      return reflectTable(runner, args.table);
  }
}

/** The facts that go with a task's answer. An upgrade that runs no migration needs them only at its end. */
export function surveyAfter(
  runner: StatementRunner,
  { task, specs }: SchemaRequest,
  answer: unknown,
): SchemaAnswer["facts"] {
  const comesLater =
    task === "startUpgrade" && (answer as SchemaTasks["startUpgrade"][1]).pending.length === 0;
  return comesLater || specs.length === 0 ? new Map() : survey(runner, specs, task !== "survey");
}
