// What the database really holds.
import { bound, q, quote, type SqlValue, splitRows } from "../../sql/fragment.js";
import { findMillisecondMarks, findPlainMarks } from "./column-text.js";
import type { StatementRunner } from "./statement-runner.js";

export interface SchemaObject {
  type: string;
  name: string;
  table: string;
  /** `null` for an index that SQLite made for a constraint. */
  sql: string | null;
}

export interface StoredColumn {
  name: string;
  type: string;
  notNull: boolean;
  hasDefault: boolean;
  /** The text of its default, without the brackets around an expression. */
  defaultSql: string | null;
  /** Whether it is marked as not wrapped. */
  isPlain: boolean;
  /** Whether it is marked as holding Unix milliseconds. */
  inMilliseconds: boolean;
  /** Its place in the primary key, from 1; else 0. */
  keyPosition: number;
  generated: boolean;
  /** A column of a virtual table that `SELECT *` leaves out. */
  isHidden: boolean;
}

export interface StoredIndex {
  name: string;
  unique: boolean;
  /** A partial index serves only some rows. */
  partial: boolean;
  /** Whether it serves the primary key. */
  isKey: boolean;
  /** In lower case; empty for an expression. */
  columns: string[];
}

export interface StoredReference {
  id: number;
  column: string;
  table: string;
  /** The parent's column; `null` stands for its primary key. */
  to: string | null;
  onUpdate: string;
  onDelete: string;
}

export interface StoredTable {
  name: string;
  /** Its definition. */
  sql: string;
  isView: boolean;
  isVirtual: boolean;
  columns: StoredColumn[];
  indexes: StoredIndex[];
  references: StoredReference[];
}

/** SQLite ignores case in names. */
export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

export function findColumn(table: StoredTable, name: string): StoredColumn | undefined {
  return table.columns.find((column) => sameName(column.name, name));
}

export function keyOf(table: StoredTable): StoredColumn[] {
  return table.columns
    .filter(({ keyPosition }) => keyPosition > 0)
    .sort((a, b) => a.keyPosition - b.keyPosition);
}

/** Whether SQLite numbers new rows in this column. Any other key has an index of its own. */
export function isRowNumber(table: StoredTable, column: StoredColumn): boolean {
  return column.keyPosition === 1 && !table.indexes.some(({ isKey }) => isKey);
}

/** Whether `name` is one by which SQL knows the table's row number, and that no column has. */
export function isRowNumberName(table: StoredTable, name: string): boolean {
  const hasNumbers = !table.isView && !/\bWITHOUT\s+ROWID\b[^)]*$/i.test(table.sql);
  return hasNumbers && /^(rowid|_rowid_|oid)$/i.test(name) && !findColumn(table, name);
}

export function readObjects(runner: StatementRunner): SchemaObject[] {
  return splitRows(runner.run("SELECT type, name, tbl_name, sql FROM sqlite_schema"), 4).map(
    ([type, name, table, sql]) => ({ type, name, table, sql }) as SchemaObject,
  );
}

/** Tables are read one at a time and only when needed: another may want a module that this build lacks. */
export function readTable(
  runner: StatementRunner,
  objects: readonly SchemaObject[],
  wanted: string,
): StoredTable | undefined {
  const object = objects.find(({ type, name }) => /table|view/.test(type) && sameName(name, wanted));
  if (!object) return undefined;
  const rows = (columns: string, pragma: string, joined: string = ""): SqlValue[][] =>
    splitRows(
      runner.run(q`SELECT ${columns} FROM pragma_${pragma}(${bound(object.name)}) AS p${joined}`),
      columns.split(",").length,
    );

  const indexes = new Map<SqlValue | undefined, StoredIndex>();
  for (const [name, unique, partial, origin, column] of rows(
    'p.name, "unique", partial, origin, c.name',
    "index_list",
    ", pragma_index_info(p.name) AS c",
  )) {
    const index = indexes.get(name) ?? {
      name: name as string,
      unique: unique === 1,
      partial: partial === 1,
      isKey: origin === "pk",
      columns: [],
    };
    index.columns.push(String(column ?? "").toLowerCase());
    indexes.set(name, index);
  }
  const millisecondMarks = findMillisecondMarks(object.sql ?? "");
  const plainMarks = findPlainMarks(object.sql ?? "");
  return {
    name: object.name,
    sql: object.sql ?? "",
    isView: object.type === "view",
    isVirtual: /^CREATE VIRTUAL/i.test(object.sql ?? ""),
    indexes: [...indexes.values()],
    references: rows('id, "from", "table", "to", on_update, on_delete', "foreign_key_list").map(
      ([id, column, table, to, onUpdate, onDelete]) =>
        ({ id, column, table, to, onUpdate, onDelete }) as StoredReference,
    ),
    columns: rows('name, type, "notnull", dflt_value, pk, hidden', "table_xinfo").map(
      ([name, type, notNull, fallback, keyPosition, hidden], at) => ({
        name: name as string,
        type: type as string,
        notNull: notNull === 1,
        hasDefault: fallback !== null,
        defaultSql: fallback as string | null,
        inMilliseconds: Boolean(millisecondMarks[at]),
        isPlain: Boolean(plainMarks[at]),
        keyPosition: keyPosition as number,
        generated: hidden !== 0,
        isHidden: hidden === 1,
      }),
    ),
  };
}

/** The foreign keys of other tables that point at this one. */
export function findReferrers(runner: StatementRunner, name: string): { table: string; column: string }[] {
  const statement = q`SELECT s.name, k."from" FROM sqlite_schema AS s, pragma_foreign_key_list(s.name) AS k WHERE s.type = 'table' AND k."table" = ${bound(name)} COLLATE NOCASE`;
  return splitRows(runner.run(statement), 2)
    .map(([table, column]) => ({ table: table as string, column: column as string }))
    .filter(({ table }) => !sameName(table, name));
}

export function hasRows(runner: StatementRunner, table: string, condition: string): boolean {
  return runner.run(`SELECT 1 FROM ${quote(table)} WHERE ${condition} LIMIT 1`).length > 0;
}
