// A column is wrapped if it holds its field's scalars, or its null, as JSON text: `"abc"` for abc. A database may have
// such a column for a field that is JSON on its surface (see `describeSurface`). It is unwrapped once, in place.
import { CREATE_HISTORY, HISTORY_TABLE, PLAIN_COLUMNS } from "../../model/naming.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, type Fragment, q, quote } from "../../sql/fragment.js";
import { affinityOf } from "./differences.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import {
  findColumn,
  hasRows,
  readObjects,
  readTable,
  type StoredColumn,
  type StoredTable,
  sameName,
} from "./introspect.js";
import { schemaError } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/**
 * Plain text can look like JSON, so a column that is known to be plain has a mark: an empty index. That follows the
 * column through a rename. Its name is outside the library's own prefix, so a rebuild keeps it too.
 */
const MARK_PREFIX = "sqliter_plain_";

/** Notes that a column is not wrapped, if it is one that might have been. */
export function markPlain(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  if (!column.mayBeWrapped) return;
  const objects = readObjects(runner);
  let name = `${MARK_PREFIX}${spec.name}_${column.name}`;
  while (objects.some((object) => sameName(object.name, name))) name += "_";
  runner.run(`CREATE INDEX ${quote(name)} ON ${quote(spec.name)} (${quote(column.name)}) WHERE 0`);
  runner.runAll([CREATE_HISTORY, q`INSERT OR IGNORE INTO ${HISTORY_TABLE} VALUES (${bound(PLAIN_COLUMNS)})`]);
}

/** The stored columns that may be wrapped. */
export function unmarkedColumns(spec: TableSpec, table: StoredTable | undefined): ColumnSpec[] {
  if (!table || table.isView) return [];
  const isMarked = (column: string): boolean =>
    table.indexes.some(
      ({ name, columns }) => name.startsWith(MARK_PREFIX) && columns[0] === column.toLowerCase(),
    );
  return spec.columns.filter(
    ({ name, mayBeWrapped }) => mayBeWrapped && findColumn(table, name) && !isMarked(name),
  );
}

function unwrapColumn(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  const objects = readObjects(runner);
  const table = readTable(runner, objects, spec.name) as StoredTable;
  const stored = findColumn(table, column.name) as StoredColumn;
  const name = quote(column.name);
  const isWrapped = (value: Fragment): Fragment => q`sqliter_json_is(${value}, ${bound(column.kind)})`;
  const unwrapped = (value: Fragment): Fragment => q`sqliter_from_json(${value}, ${bound(column.kind)})`;
  // In a column of another type, plain values are no text, and may stand beside wrapped ones.
  const candidates = column.type === "TEXT" ? `${name} IS NOT NULL` : `typeof(${name}) = 'text'`;
  // A single value that is not wrapped shows that the column was written plain, before its schema changed.
  const isPlain = hasRows(
    runner,
    spec.name,
    `${candidates} AND NOT sqliter_json_is(${name}, '${column.kind}')`,
  );
  markPlain(runner, spec, column);
  if (isPlain || stored.generated || stored.keyPosition > 0) return;

  const update = (value: Fragment): unknown =>
    runner.run(q`UPDATE ${quote(table.name)} SET ${name} = ${value} WHERE ${candidates}`);
  writeQuietly(runner, table.name, () => {
    // Rows that are older than the column get its default written out, before that changes. Texts wait as blobs, so
    // that a unique index does not take one row's plain text for another's wrapped one.
    update(column.type === "TEXT" ? `CAST(${name} AS BLOB)` : name);
    redefineColumn(runner, table, stored, {
      type: affinityOf(stored.type) === "text" && column.type !== "TEXT" ? column.type : undefined,
      allowNull: column.nullable,
      convertDefault: (text) =>
        runner.run(q`SELECT iif(${isWrapped(bound(text))}, ${unwrapped(bound(text))}, ${bound(text)})`)[0] ??
        null,
    });
    update(unwrapped(name));
  });
}

/** Gives each wrapped column of these tables its field's own type, values and default. */
export function unwrapColumns(runner: StatementRunner, specs: readonly TableSpec[]): void {
  for (const spec of specs.filter(({ columns }) => columns.some(({ mayBeWrapped }) => mayBeWrapped))) {
    try {
      for (const column of unmarkedColumns(spec, readTable(runner, readObjects(runner), spec.name)))
        unwrapColumn(runner, spec, column);
    } catch (error) {
      throw schemaError(error, spec);
    }
  }
}
