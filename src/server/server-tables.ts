// The synced tables as PostgreSQL has them.
import { Catalog } from "../model/catalog.js";
import { CODECS } from "../model/codecs.js";
import type { Model } from "../model/field-specs.js";
import { quote, type SqlValue } from "../sql/fragment.js";
import {
  SPACE_COLUMN,
  type SyncedColumn,
  type SyncedTable,
  syncedTables,
  wireType,
} from "../sync-protocol/synced-tables.js";
import { type ColumnType, columnType } from "./column-types.js";

export interface ServerColumn extends SyncedColumn {
  /** The quoted name. */
  sql: string;
  type: ColumnType;
  wireType: string;
}

export interface ServerTable extends SyncedTable {
  /** The quoted name, with its schema. */
  sql: string;
  /** Its place in an order that has parents before their children. */
  rank: number;
  /** Every table has the space among them. */
  columns: readonly ServerColumn[];
  byName: ReadonlyMap<string, ServerColumn>;
  key: readonly ServerColumn[];
  parent?: ServerColumn;
  space: ServerColumn;
}

/** By name, with parents before their children. */
export type ServerTables = ReadonlyMap<string, ServerTable>;

/** PostgreSQL cuts a longer name short, with only a notice. */
export const MAX_NAME_BYTES = 63;

const INHERITED_SPACE: SyncedColumn = { name: SPACE_COLUMN, codec: CODECS.text, nullable: true, uuid: true };

export function byteLength(text: string): number {
  return new TextEncoder().encode(text).length;
}

function quoteName(name: string): string {
  if (byteLength(name) > MAX_NAME_BYTES)
    throw new TypeError(`The name "${name}" is over PostgreSQL's limit of ${MAX_NAME_BYTES} bytes.`);
  return quote(name);
}

export function tableSql(name: string): string {
  return `public.${quoteName(name)}`;
}

function serverTable(table: SyncedTable, rank: number): ServerTable {
  const columns = [...table.columns, ...(table.parent ? [INHERITED_SPACE] : [])].map((column) => ({
    ...column,
    nullable: column.nullable && column.name !== SPACE_COLUMN,
    sql: quoteName(column.name),
    type: columnType(column),
    wireType: wireType(column),
  }));
  const byName = new Map(columns.map((column) => [column.name, column]));
  const find = ({ name }: { name: string }): ServerColumn => byName.get(name) as ServerColumn;
  return {
    ...table,
    sql: tableSql(table.name),
    rank,
    columns,
    byName,
    key: table.key.map(find),
    parent: table.parent && find(table.parent),
    space: find(INHERITED_SPACE),
  };
}

export function serverTables(models: readonly Model<unknown>[]): ServerTables {
  if (!Array.isArray(models)) throw new TypeError("Expected an array of models.");
  const catalog = new Catalog();
  catalog.register(models);
  const tables = syncedTables(catalog).map(serverTable);
  if (tables.length === 0) throw new TypeError("None of the models has the option sync.");
  return new Map(tables.map((table) => [table.name, table]));
}

/** SQL for the key of the row called `alias` as one text, which is how `sqliter_sync.changes` holds it. */
export function keyText({ key }: ServerTable, alias: string): string {
  const parts = key.map(({ type, sql }) => type.select(`${alias}.${sql}`));
  return key.length === 1 ? (parts[0] as string) : `jsonb_build_array(${parts.join(", ")})::text`;
}

/** The texts of the parts of a key, from that one text. */
export function splitKeyText({ key }: ServerTable, text: string): string[] {
  return key.length === 1 ? [text] : JSON.parse(text);
}

/** A result row of `selectList`. */
export type TextRow = Record<string, string | null>;

export function selectList(columns: readonly ServerColumn[], alias: string): string[] {
  return columns.map(({ type, sql }, at) => `${type.select(`${alias}.${sql}`)} as c${at}`);
}

/** The values of a row of `selectList` as a device stores them, which is with `null` for the user's own space. */
export function storedValues(columns: readonly ServerColumn[], row: TextRow, ownSpace: string): SqlValue[] {
  return columns.map(({ name, type }, at) => {
    const text = row[`c${at}`] ?? null;
    return text === null || (name === SPACE_COLUMN && text === ownSpace) ? null : type.fromText(text);
  });
}
