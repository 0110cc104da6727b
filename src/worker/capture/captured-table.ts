// A table whose writes are captured, and the pieces of SQL that name its columns and rows.
import { quote } from "../../sql/fragment.js";

export interface CapturedColumn {
  name: string;
  /** It is never given to another column of the table. */
  slot: number;
  /** How its field is stored. When one of these three changes, a migration has converted its values. */
  kind: string;
  storage?: string;
  type: string;
  nullable: boolean;
  /** The table that it points at. */
  references?: string;
  /** Its type in the protocol, once a page that knows the column has synced. */
  wireType?: string;
}

/** Stored as JSON. Columns are named by their slots. */
export interface CapturedTable {
  id: number;
  name: string;
  columns: CapturedColumn[];
  /** How many slots it has ever had. */
  slots: number;
  key: number[];
  /** The column that decides a row's space: the space itself, or the foreign key of the parent that it follows. */
  space: number;
  /** The model's unique rules. */
  unique: number[][];
  /** Set if it was migrated to a model that is not synced, in an upgrade that has not ended. */
  leaving?: boolean;
}

/** Gives the SQL for each column of one row. */
export type RowSql = (column: CapturedColumn) => string;

export function columnsOf(row: string): RowSql {
  return ({ name }): string => `${row}.${quote(name)}`;
}

export function slotsOf(row: string): RowSql {
  return ({ slot }): string => `${row}.v${slot}`;
}

export function sameName(a: string | undefined, b: string): boolean {
  return a?.toLowerCase() === b.toLowerCase();
}

export function inSlots({ columns }: CapturedTable, slots: readonly number[]): CapturedColumn[] {
  return slots.flatMap((slot) => columns.find((column) => column.slot === slot) ?? []);
}

export function keyColumns(table: CapturedTable): CapturedColumn[] {
  return inSlots(table, table.key);
}

export function spaceColumn(table: CapturedTable): CapturedColumn {
  return inSlots(table, [table.space])[0] as CapturedColumn;
}

export function nameList(columns: readonly CapturedColumn[]): string {
  return columns.map(({ name }) => quote(name)).join(", ");
}

export function slotList(columns: readonly CapturedColumn[]): string {
  return columns.map(({ slot }) => `v${slot}`).join(", ");
}

export function valueList(columns: readonly CapturedColumn[], row: RowSql): string {
  return columns.map(row).join(", ");
}

export function equal(columns: readonly CapturedColumn[], a: RowSql, b: RowSql): string {
  return `(${valueList(columns, a)}) = (${valueList(columns, b)})`;
}

export function differ(columns: readonly CapturedColumn[], a: RowSql, b: RowSql): string {
  const first = valueList(columns, (column) => `${a(column)} COLLATE BINARY`);
  return `(${first}) IS NOT (${valueList(columns, b)})`;
}

/** A row's key as one value. The plus sign takes away the column's affinity, which would keep an index from use. */
export function keyValue(table: CapturedTable, row: RowSql): string {
  const key = keyColumns(table);
  if (key.length === 1) return `+${valueList(key, row)}`;
  const typed: RowSql = (column) => (column.type === "REAL" ? `CAST(${row(column)} AS REAL)` : row(column));
  return `(${key.map((column) => `quote(${typed(column)})`).join(" || ',' || ")})`;
}

/** The `changed` of an entry that holds a whole row: a 1 for each slot in use. */
export function wholeMask(table: CapturedTable): string {
  return `'${Array.from({ length: table.slots }, (_, slot) => inSlots(table, [slot]).length).join("")}'`;
}

/** A row's space, which is `NULL` for the user's own. */
export function spaceOf(tables: readonly CapturedTable[], table: CapturedTable, row: RowSql): string {
  const column = spaceColumn(table);
  if (!column.references) return row(column);
  const parent = tables.find(({ name }) => sameName(column.references, name));
  if (!parent) return "NULL";
  const alias = `p${parent.id}`;
  const isParent = `${valueList(keyColumns(parent), columnsOf(alias))} = ${row(column)}`;
  return `(SELECT ${spaceOf(tables, parent, columnsOf(alias))} FROM ${quote(parent.name)} AS ${alias} WHERE ${isParent})`;
}

/** Starts the names of a table's triggers and indexes. */
export function objectPrefix({ id }: Pick<CapturedTable, "id">): string {
  return `_sqliter_sync_${id}_`;
}
