import { TableCreationError } from "../../errors.js";
import type { SchemaRequest, TableSpec } from "../../protocol/schema-messages.js";
import { dropTable } from "./drop.js";
import { needsUpgrade, startUpgrade } from "./history.js";
import { checkPages } from "./imported-file.js";
import { readObjects, readTable } from "./introspect.js";
import { migrateTable } from "./migrate.js";
import { reflectTable } from "./reflect.js";
import type { Rewriting } from "./rewrite-rows.js";
import type { StatementRunner } from "./statement-runner.js";
import { syncTables } from "./sync.js";
import { unwrapColumns } from "./wrapped-columns.js";

/** Runs one of the page's schema tasks. The caller makes it all or nothing. */
export function* runSchemaTask(
  runner: StatementRunner,
  { task, args, specs }: SchemaRequest,
): Rewriting<unknown> {
  const subject = specs.at(-1) as TableSpec;
  switch (task) {
    case "inspect":
      return needsUpgrade(runner, specs, args);
    case "startUpgrade":
      if (args.imported) checkPages(runner);
      // Migrations read and write instances, so the columns must be plain before they run.
      unwrapColumns(runner, specs);
      return startUpgrade(runner, args);
    case "sync":
      if (args.dropFirst) dropTable(runner, subject, args.dropFirst);
      if (args.mustBeNew && readTable(runner, readObjects(runner), subject.name)) {
        throw new TableCreationError(`The table "${subject.name}" exists already.`, { model: subject.model });
      }
      return syncTables(runner, specs);
    case "migrate":
      return yield* migrateTable(runner, specs, args);
    case "drop":
      return dropTable(runner, subject, args);
    case "reflect":
      return reflectTable(runner, args.table);
  }
}
