// The tables and triggers of a full-text index: the SQL that creates them, and reading it back.
//
// The triggers only note the keys of changed rows, in plain SQL, so any SQLite can write to an exported file.

import { SEARCH_VERSION, searchNames } from "../../model/search-names.js";
import { quote } from "../../sql/fragment.js";

/** A table, and the columns that its index needs. */
export interface IndexDefinition {
  table: string;
  key: readonly string[];
  text: readonly string[];
}

/** A row of `sqlite_schema`. */
export interface SchemaEntry {
  name: string;
  table: string;
  sql: string | null;
}

/** Matches a whole quoted name, so that nothing inside one is taken for SQL. */
const QUOTED_NAME: RegExp = /(new\.)?"((?:[^"]|"")*)"/g;

/** The columns of the index's own tables that stand for `columns`. */
export function slots(letter: "k" | "c", columns: readonly string[]): string {
  return columns.map((_, at) => letter + at).join(", ");
}

export function columnsOf(row: string, columns: readonly string[]): string {
  return columns.map((column) => `${row}.${quote(column)}`).join(", ");
}

export function createIndexSql({ table, key, text }: IndexDefinition): string[] {
  const { tokens, keys, pending, triggers } = searchNames(table);
  const keySlots = slots("k", key);
  const note = (...rows: string[]): string =>
    `BEGIN ${rows.map((row) => `INSERT INTO ${quote(pending)} VALUES (${columnsOf(row, key)});`).join(" ")} END`;
  // `UPDATE OF` would miss a key that is set by the name `rowid`.
  const changed = [...key, ...text]
    .map((column) => `old.${quote(column)} IS NOT new.${quote(column)} COLLATE BINARY`)
    .join(" OR ");
  const [onInsert, onUpdate, onDelete] = triggers.map((name) => `CREATE TRIGGER ${quote(name)} AFTER`);
  return [
    // It keeps the tokens, so a row is removed by those that it was given, whatever this browser would make of it.
    `CREATE VIRTUAL TABLE ${quote(tokens)} USING fts4(${slots("c", text)}, tokenize=simple)`,
    `CREATE TABLE ${quote(keys)} (docid INTEGER PRIMARY KEY, ${keySlots}, UNIQUE (${keySlots}))`,
    // It has no constraint, because the conflict clause of a user's statement overrides a trigger's own.
    `CREATE TABLE ${quote(pending)} (${keySlots})`,
    `${onInsert} INSERT ON ${quote(table)} ${note("new")}`,
    `${onUpdate} UPDATE ON ${quote(table)} WHEN ${changed} ${note("old", "new")}`,
    `${onDelete} DELETE ON ${quote(table)} ${note("old")}`,
  ];
}

/** The columns of the new row that a trigger names, in order. */
function newColumns(trigger: string): string[] {
  return [...trigger.matchAll(QUOTED_NAME)]
    .filter(([, isNew]) => isNew)
    .map(([, , column = ""]) => column.replaceAll('""', '"'));
}

function countSlots(letter: "k" | "c", table: string): number {
  return new Set(table.replace(QUOTED_NAME, "").match(new RegExp(`\\b${letter}\\d+\\b`, "g"))).size;
}

function sqlOf(schema: readonly SchemaEntry[], name: string): string {
  return schema.find((entry) => entry.name.toLowerCase() === name.toLowerCase())?.sql ?? "";
}

/** The tables that have an insert trigger of this version. */
function indexedTables(schema: readonly SchemaEntry[], version: number): string[] {
  return schema
    .filter(({ name, table }) => name.toLowerCase() === searchNames(table, version).triggers[0].toLowerCase())
    .map(({ table }) => table);
}

/** The indexes of this version that a file has in full. Columns come from the triggers, which follow a rename. */
export function findIndexes(schema: readonly SchemaEntry[]): IndexDefinition[] {
  return indexedTables(schema, SEARCH_VERSION).flatMap((table) => {
    const { tokens, keys, pending, triggers } = searchNames(table);
    if (![tokens, keys, pending, ...triggers].every((name) => sqlOf(schema, name))) return [];
    // The update trigger names the key, the text, and the key again.
    const key = newColumns(sqlOf(schema, triggers[0]));
    return { table, key, text: newColumns(sqlOf(schema, triggers[1])).slice(key.length, -key.length) };
  });
}

/** The indexes of version 1. Its insert trigger names the key first and the text last. An integer key has no table. */
export function findVersion1Indexes(schema: readonly SchemaEntry[]): IndexDefinition[] {
  return indexedTables(schema, 1).flatMap((table) => {
    const { tokens, keys, triggers } = searchNames(table, 1);
    const columns = newColumns(sqlOf(schema, triggers[0]));
    const textCount = countSlots("c", sqlOf(schema, tokens));
    const key = columns.slice(0, countSlots("k", sqlOf(schema, keys)) || 1);
    return textCount > 0 ? { table, key, text: columns.slice(-textCount) } : [];
  });
}
