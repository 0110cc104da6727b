// A column is wrapped if it holds its field's scalars, or its null, as JSON text: `"abc"` for abc. A database may have
// such a column for a field that is JSON on its surface (see `describeSurface`). It is unwrapped once, in place.
import { encodeJson } from "../../model/json-codec.js";
import { CREATE_HISTORY, HISTORY_TABLE, PLAIN_COLUMNS } from "../../model/naming.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, type Fragment, q, quote } from "../../sql/fragment.js";
import { PLAIN_MARK } from "./column-text.js";
import { affinityOf } from "./differences.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import {
  findColumn,
  hasRows,
  readObjects,
  readTable,
  type StoredColumn,
  type StoredTable,
} from "./introspect.js";
import { schemaError } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/**
 * Notes that a column is not wrapped, if it is one that might have been. Plain text can look like JSON, so the column
 * needs a mark. That is a comment in its definition, which follows it through a rename and goes with it when it is dropped.
 */
export function markPlain(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  if (!column.mayBeWrapped) return;
  const table = readTable(runner, readObjects(runner), spec.name) as StoredTable;
  const stored = findColumn(table, column.name) as StoredColumn;
  if (!stored.isPlain) redefineColumn(runner, table, stored, { markPlain: true });
  runner.runAll([CREATE_HISTORY, q`INSERT OR IGNORE INTO ${HISTORY_TABLE} VALUES (${bound(PLAIN_COLUMNS)})`]);
}

/** Every marked column of the database, as lower-case `table.column`. */
export function findPlainColumns(runner: StatementRunner): string[] {
  const objects = readObjects(runner);
  return objects
    .filter(({ type, sql }) => type === "table" && sql?.includes(PLAIN_MARK))
    .flatMap(({ name: table }) =>
      (readTable(runner, objects, table) as StoredTable).columns
        .filter(({ isPlain }) => isPlain)
        .map(({ name }) => `${table}.${name}`.toLowerCase()),
    );
}

/** The stored columns that may be wrapped. */
export function unmarkedColumns(spec: TableSpec, table: StoredTable | undefined): ColumnSpec[] {
  if (!table || table.isView || table.isVirtual) return [];
  return spec.columns.filter(
    ({ name, mayBeWrapped }) => mayBeWrapped && findColumn(table, name)?.isPlain === false,
  );
}

function unwrapColumn(runner: StatementRunner, spec: TableSpec, column: ColumnSpec): void {
  const objects = readObjects(runner);
  const table = readTable(runner, objects, spec.name) as StoredTable;
  const stored = findColumn(table, column.name) as StoredColumn;
  const name = quote(column.name);
  const isWrapped = (value: Fragment): Fragment => q`sqliter_json_is(${value}, ${bound(column.kind)})`;
  // A field that takes any JSON tells `null` from `undefined`, so only the one that `NULL` reads as gives way to it.
  const unwrapped = (value: Fragment): Fragment =>
    column.kind === "json" && !column.shape
      ? q`nullif(CAST(${value} AS TEXT), ${bound(encodeJson(column.optional ? undefined : null))})`
      : q`sqliter_from_json(${value}, ${bound(column.kind)})`;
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
