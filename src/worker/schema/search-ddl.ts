// The full-text index of a table. Plain triggers keep it in step, so an exported file works in any SQLite.

import { isIntegerKey } from "../../model/definition.js";
import { searchKeysName, searchTableName } from "../../model/naming.js";
import type { TableSpec } from "../../protocol/schema-messages.js";
import { quote, quoteAll } from "../../sql/fragment.js";
import type { SchemaObject } from "./introspect.js";

const EVENTS = ["insert", "update", "delete"] as const;

export function dropSearchSql(table: string): string[] {
  const index = searchTableName(table);
  return [
    ...EVENTS.map((event) => `DROP TRIGGER IF EXISTS ${quote(`${index}_${event}`)}`),
    ...[index, searchKeysName(table)].map((name) => `DROP TABLE IF EXISTS ${quote(name)}`),
  ];
}

/** Builds the index from the table's rows, unless it is there exactly as wanted. */
export function missingSearchSql(spec: TableSpec, objects: readonly SchemaObject[]): string[] {
  const { name: tableName, search = [], key } = spec;
  if (search.length === 0) return [];
  const [table, index, keys] = [tableName, searchTableName(tableName), searchKeysName(tableName)].map(quote);
  const direct = isIntegerKey(key.map((column) => spec.columns.find(({ name }) => name === column)?.type));
  const of = (row: string, fields: typeof key): string =>
    fields.map((column) => `${row}.${quote(column)}`).join(", ");
  const keySlots = key.map((_, at) => `k${at}`).join(", ");
  const textSlots = search.map((_, at) => `c${at}`).join(", ");
  // A row's own number will not do for other keys: VACUUM may change it, and some tables have none.
  const isKeyOf = (row: string): string =>
    `(${keySlots}) = (${key.map((column) => `+${row}.${quote(column)}`).join(", ")})`;
  const docid = (row: string): string =>
    direct ? of(row, key) : `(SELECT docid FROM ${keys} WHERE ${isKeyOf(row)})`;
  const remove = (row: string): string =>
    `DELETE FROM ${index} WHERE docid = ${docid(row)};${direct ? "" : ` DELETE FROM ${keys} WHERE ${isKeyOf(row)};`}`;
  const add = (row: string, from: string): string[] => [
    ...(direct ? [] : [`INSERT INTO ${keys} (${keySlots}) SELECT ${of(row, key)}${from}`]),
    `INSERT INTO ${index} (docid, ${textSlots}) SELECT ${docid(row)}, ${of(row, search)}${from}`,
  ];
  // OR REPLACE deletes a row without firing triggers, so whatever has the new key goes first.
  const addNew = `${remove("new")} ${add("new", "").join("; ")};`;
  const watched = quoteAll([...new Set([...key, ...search])]);
  const bodies = {
    insert: `INSERT ON ${table} BEGIN ${addNew} END`,
    update: `UPDATE OF ${watched} ON ${table} BEGIN ${remove("old")} ${addNew} END`,
    delete: `DELETE ON ${table} BEGIN ${remove("old")} END`,
  };
  const wanted = [
    `CREATE VIRTUAL TABLE ${index} USING fts4(${textSlots}, tokenize=unicode61 "remove_diacritics=2")`,
    ...(direct
      ? []
      : [`CREATE TABLE ${keys} (docid INTEGER PRIMARY KEY, ${keySlots}, UNIQUE (${keySlots}))`]),
    ...EVENTS.map(
      (event) => `CREATE TRIGGER ${quote(`${searchTableName(tableName)}_${event}`)} AFTER ${bodies[event]}`,
    ),
  ];
  if (wanted.every((sql) => objects.some((object) => object.sql === sql))) return [];
  return [...dropSearchSql(tableName), ...wanted, ...add(table as string, ` FROM ${table}`)];
}
