import { OWN_PREFIX } from "../../model/naming.js";
import type { ColumnSpec, IndexSpec, TableSpec } from "../../protocol/schema-messages.js";
import { literal, quote, quoteAll } from "../../sql/fragment.js";
import { MILLISECONDS_MARK, PLAIN_MARK } from "./column-text.js";
import { constantDefault } from "./defaults.js";
import type { StoredIndex, StoredTable } from "./introspect.js";
import { sqlDefault } from "./sql-defaults.js";

function defaultOf(column: ColumnSpec): string | undefined {
  const constant = constantDefault(column);
  return sqlDefault(column) ?? (constant === undefined ? undefined : literal(constant));
}

/** `fallback` is SQL for another default than the column's own. */
export function columnSql(column: ColumnSpec, fallback: string | undefined = defaultOf(column)): string {
  const { name, type, nullable, references, mayBeWrapped } = column;
  const parts = [
    quote(name) + (mayBeWrapped ? PLAIN_MARK : "") + (column.storage === "unix-ms" ? MILLISECONDS_MARK : ""),
    type,
  ];
  if (!nullable) parts.push("NOT NULL");
  if (fallback !== undefined) parts.push(`DEFAULT ${fallback}`);
  if (references) {
    const { table, column, onDelete = "RESTRICT", onUpdate = "RESTRICT" } = references;
    parts.push(`REFERENCES ${quote(table)} (${quote(column)}) ON DELETE ${onDelete} ON UPDATE ${onUpdate}`);
  }
  return parts.join(" ");
}

export function hasAutomaticKey({ columns }: TableSpec): boolean {
  return columns.some(({ automatic }) => automatic);
}

export function createTableSql(spec: TableSpec): string {
  const { name, columns, key, checks = [], model } = spec;
  const lines = columns.map((column) =>
    column.automatic ? `${quote(column.name)} INTEGER PRIMARY KEY AUTOINCREMENT` : columnSql(column),
  );
  if (!hasAutomaticKey(spec)) lines.push(`PRIMARY KEY (${quoteAll(key)})`);
  for (const check of checks) lines.push(`CHECK (${check})`);
  return `CREATE TABLE ${quote(name)} (\n  ${lines.join(",\n  ")}\n)${model ? "" : " WITHOUT ROWID"}`;
}

/** Whether `createTableSql` has written the table's definition. No other record tells, in files of any release. */
export function isOwnTable({ sql }: StoredTable): boolean {
  return (
    /^CREATE TABLE ("[^"]*")+ \(\n {2}"/.test(sql) &&
    /" INTEGER PRIMARY KEY AUTOINCREMENT|\n {2}PRIMARY KEY \("/.test(sql)
  );
}

function serves(existing: IndexSpec, wanted: IndexSpec): boolean {
  const columns = wanted.columns.map((column) => column.toLowerCase());
  const present = existing.columns.map((column) => column.toLowerCase());
  return wanted.unique
    ? existing.unique && present.every((column) => columns.includes(column))
    : columns.every((column, at) => column === present[at]);
}

/**
 * Creates the indexes that nothing serves yet. They are matched by their columns, so another tool's count.
 * `taken` holds the lower-case names in use, and gains the new ones.
 */
export function missingIndexesSql(
  spec: TableSpec,
  key: readonly string[],
  stored: readonly StoredIndex[],
  taken: Set<string>,
): string[] {
  const existing: IndexSpec[] = stored.filter(({ partial }) => !partial);
  if (key.length > 0) existing.push({ columns: key, unique: true });
  return spec.indexes.flatMap((index) => {
    if (existing.some((other) => serves(other, index))) return [];
    existing.push(index);
    let name = `${OWN_PREFIX}${spec.name}_${index.columns.join("_")}_${index.unique ? "unique" : "index"}`;
    while (taken.has(name.toLowerCase())) name += "_";
    taken.add(name.toLowerCase());
    return `CREATE ${index.unique ? "UNIQUE " : ""}INDEX ${quote(name)} ON ${quote(spec.name)} (${quoteAll(index.columns)})`;
  });
}
