// Changes to a table that ALTER TABLE cannot make, and that need no rebuild.
import { OWN_PREFIX } from "../../model/naming.js";
import { bound, q, quote } from "../../sql/fragment.js";
import { type ColumnEdit, editColumn } from "./column-text.js";
import {
  readObjects,
  type SchemaObject,
  type StoredColumn,
  type StoredTable,
  sameName,
} from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

const SCRATCH_VIEW: string = quote(`${OWN_PREFIX}edit`);

/** Edits a column's definition, and none of its values. SQLite checks nothing, so the edit must be valid SQL. */
export function redefineColumn(
  runner: StatementRunner,
  table: StoredTable,
  column: StoredColumn,
  edit: ColumnEdit,
): void {
  const isTable = q`type = 'table' AND name = ${bound(table.name)}`;
  const [sql] = runner.run(q`SELECT sql FROM sqlite_schema WHERE ${isTable}`);
  const edited = editColumn(sql as string, table.columns.indexOf(column), edit);
  // This changes the schema's version, which makes every connection read the edited definition.
  runner.runAll([`CREATE VIEW ${SCRATCH_VIEW} AS SELECT 1`, `DROP VIEW ${SCRATCH_VIEW}`]);
  runner.withPragmas(["writable_schema = ON"], ["writable_schema = RESET"], () =>
    runner.run(q`UPDATE sqlite_schema SET sql = ${bound(edited)} WHERE ${isTable}`),
  );
}

/** Runs writes that are the library's own, so that no check is asked and no trigger fires but those that `stay`. */
export function writeQuietly(
  runner: StatementRunner,
  table: string,
  work: () => void,
  stay: (trigger: string) => boolean = () => false,
): void {
  const triggers: SchemaObject[] = readObjects(runner).filter(
    (object) => object.type === "trigger" && sameName(object.table, table) && !stay(object.name),
  );
  runner.runAll(triggers.map(({ name }) => `DROP TRIGGER ${quote(name)}`));
  runner.withPragmas(["ignore_check_constraints = ON"], ["ignore_check_constraints = OFF"], work);
  runner.runAll(triggers.map(({ sql }) => sql as string));
}
