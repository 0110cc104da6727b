import { messageOf } from "../../errors.js";
import { OWN_PREFIX } from "../../model/naming.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, type Fragment, join, q, quote, quoteAll } from "../../sql/fragment.js";
import { checkReferences, findOrphans } from "./check-rows.js";
import { convertColumn } from "./convert-column.js";
import { createTableSql, hasAutomaticKey, missingIndexesSql } from "./ddl.js";
import { fillDefaults, hasDefault, NeedsDefaults } from "./defaults.js";
import {
  findColumn,
  findReferrers,
  hasRows,
  readObjects,
  readTable,
  type SchemaObject,
  type StoredColumn,
  type StoredTable,
  sameName,
} from "./introspect.js";
import { DROPPED_PREFIX } from "./reshape-columns.js";
import { mismatch } from "./schema-errors.js";
import { checkSqlDefault } from "./sql-defaults.js";
import type { StatementRunner } from "./statement-runner.js";

const OLD: string = `${OWN_PREFIX}old`;

/**
 * Renames a table while all foreign keys go on naming its old name. SQLite rewrites them unless foreign keys
 * are off, which cannot be arranged inside a transaction, so their text is put back as it was. Nothing then
 * points at the renamed table, and dropping it starts no cascade.
 */
function setTableAside(runner: StatementRunner, name: string, children: readonly SchemaObject[]): void {
  const head = `CREATE TABLE ${quote(OLD)}`;
  const setText = (table: string, text: Fragment): unknown =>
    runner.run(q`UPDATE sqlite_schema SET sql = ${text} WHERE type = 'table' AND name = ${bound(table)}`);
  // The legacy rename leaves views and triggers as they are.
  runner.withPragmas(["legacy_alter_table = ON"], ["legacy_alter_table = OFF"], () =>
    runner.run(`ALTER TABLE ${quote(name)} RENAME TO ${quote(OLD)}`),
  );
  runner.withPragmas(["writable_schema = ON"], ["writable_schema = RESET"], () => {
    for (const child of children) setText(child.name, bound(child.sql));
    setText(
      OLD,
      q`${bound(head)} || replace(substr(sql, ${bound(head.length + 1)}), ${bound(quote(OLD))}, ${bound(quote(name))})`,
    );
  });
}

function copyRowsSql(
  spec: TableSpec,
  values: readonly Fragment[],
  objects: readonly SchemaObject[],
  indexes: readonly string[],
): Fragment[] {
  const columns = quoteAll(spec.columns.map(({ name }) => name));
  const keepsCount = hasAutomaticKey(spec) && objects.some(({ name }) => name === "sqlite_sequence");
  return [
    createTableSql(spec),
    ...indexes,
    // The highest key ever used may belong to a deleted row.
    ...(keepsCount
      ? [
          q`INSERT INTO sqlite_sequence SELECT ${bound(spec.name)}, seq FROM sqlite_sequence WHERE name = ${bound(OLD)}`,
        ]
      : []),
    q`INSERT INTO ${quote(spec.name)} (${columns}) SELECT ${join(values)} FROM ${quote(OLD)}`,
    `DROP TABLE ${quote(OLD)}`,
  ];
}

/**
 * The unique indexes that foreign keys with `toField` rest on. SQLite takes no row into the new table without them, so
 * the old table's are dropped to free their names.
 */
function referencedIndexesSql(
  runner: StatementRunner,
  spec: TableSpec,
  attached: readonly SchemaObject[],
  objects: readonly SchemaObject[],
): string[] {
  const referenced = runner.run(
    q`SELECT k."to" FROM sqlite_schema AS s, pragma_foreign_key_list(s.name) AS k WHERE s.type = 'table' AND k."table" = ${bound(spec.name)} COLLATE NOCASE`,
  );
  for (const { references } of spec.columns)
    if (references?.table === spec.name) referenced.push(references.column);
  const indexes = spec.indexes.filter(
    ({ unique, columns }) => unique && referenced.some((name) => sameName(String(name), columns.join())),
  );
  if (indexes.length === 0) return [];
  const own = attached.filter(({ type, name }) => type === "index" && name.startsWith(OWN_PREFIX));
  runner.runAll(own.map(({ name }) => `DROP INDEX ${quote(name)}`));
  const taken = objects.filter((object) => !own.includes(object)).map(({ name }) => name.toLowerCase());
  return missingIndexesSql({ ...spec, indexes }, spec.key, [], new Set(taken));
}

function refuseLosses(spec: TableSpec, stored: StoredTable, objects: readonly SchemaObject[]): void {
  const lost = stored.columns.filter(
    ({ name }) =>
      !name.startsWith(DROPPED_PREFIX) && !spec.columns.some((column) => sameName(column.name, name)),
  );
  if (lost.length > 0) {
    const differences = lost.map(({ name }) => ({
      column: name,
      problem: "has no field, and would be lost",
    }));
    throw mismatch(spec, differences, "List it in the rename or drop option of migrate.");
  }
  // Renaming a dropped column has left its new name in whatever uses it.
  for (const { type, name, sql } of objects) {
    const column = stored.columns.find(
      (each) => each.name.startsWith(DROPPED_PREFIX) && sql?.includes(each.name),
    );
    if (!column || type === "index" || name === stored.name) continue;
    const problem = `is used by the ${type} "${name}"`;
    throw mismatch(
      spec,
      [{ column: column.name.replace(/^.*?dropped_\d+_/, ""), problem }],
      "Drop or change that first.",
    );
  }
}

/**
 * Draws defaults for the rows that meet `condition`, and returns the column that holds them. It is a new one,
 * because the old column's type could change them: "007" to 7.
 */
function drawDefaults(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
  condition: string,
): string {
  const name = `${OWN_PREFIX}default_${column.name}`;
  runner.run(`ALTER TABLE ${quote(spec.name)} ADD COLUMN ${quote(name)} ${column.type}`);
  try {
    fillDefaults(runner, spec, { ...column, name }, stored, condition);
  } catch (error) {
    if (!(error instanceof NeedsDefaults && error.needs)) throw error;
    throw new NeedsDefaults({ ...error.needs, column: column.name });
  }
  return quote(name);
}

/** SQL for what a column of the new table gets from a row of the old one. */
function newValueSql(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
): Fragment {
  const converted = convertColumn(runner, spec, column, findColumn(stored, column.name) as StoredColumn);
  const isMissing = `${quote(column.name)} IS NULL`;
  // Checked before the copy, because a NULL put into an integer key would silently become a new number.
  if (column.nullable || column.automatic || !hasRows(runner, spec.name, isMissing)) return converted;
  const fallback = hasDefault(column) ? drawDefaults(runner, spec, column, stored, isMissing) : "NULL";
  if (!hasRows(runner, spec.name, `${isMissing} AND ${fallback} IS NULL`))
    return q`coalesce(${converted}, ${fallback})`;
  const advice = "Give the field a default, allow null, or fill the rows first.";
  throw mismatch(spec, [{ column: column.name, problem: "has rows without a value" }], advice);
}

/**
 * Replaces a table that has all of its model's columns by one defined exactly as the model says, with the same
 * rows, children, and the indexes and triggers that the library did not make.
 */
export function rebuildTable(runner: StatementRunner, spec: TableSpec): void {
  const objects = readObjects(runner);
  const stored = readTable(runner, objects, spec.name) as StoredTable;
  refuseLosses(spec, stored, objects);
  for (const column of spec.columns) checkSqlDefault(runner, spec, column);
  const children = [...new Set(findReferrers(runner, spec.name).map(({ table }) => table))];
  const knownOrphans = children.map((child) => findOrphans(runner, child).length);
  const attached = objects.filter(
    ({ type, table, sql }) => /index|trigger/.test(type) && sameName(table, spec.name) && sql,
  );
  const kept = attached.filter(
    ({ name, sql }) => !name.startsWith(OWN_PREFIX) && !sql?.includes(DROPPED_PREFIX),
  );

  // Triggers go first, so that none fires for the migration's own writes.
  runner.runAll(
    attached.filter(({ type }) => type === "trigger").map(({ name }) => `DROP TRIGGER ${quote(name)}`),
  );
  const values = spec.columns.map((column) => newValueSql(runner, spec, column, stored));
  // A column that is known to be plain stays so, whatever its field is today.
  const columns = spec.columns.map((column) => ({
    ...column,
    mayBeWrapped: findColumn(stored, column.name)?.isPlain,
  }));
  const indexes = referencedIndexesSql(runner, spec, attached, objects);
  runner.withoutKeyChecks(() => {
    setTableAside(
      runner,
      stored.name,
      objects.filter(({ type, name }) => type === "table" && children.includes(name)),
    );
    runner.runAll(copyRowsSql({ ...spec, columns }, values, objects, indexes));
  });
  runner.runAll(kept.map(({ sql }) => sql as string));

  checkReferences(runner, spec, spec.name, 0);
  for (const [at, child] of children.entries()) {
    try {
      checkReferences(runner, spec, child, knownOrphans[at] as number);
    } catch (error) {
      if (!messageOf(error).startsWith("foreign key mismatch")) throw error;
      const differences = [{ column: spec.key.join(", "), problem: `is not what "${child}" points at` }];
      throw mismatch(spec, differences, "Copy both tables into new ones instead.", error);
    }
  }
}
