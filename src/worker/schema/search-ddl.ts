// Creates, replaces and drops the full-text index of a table.

import { SEARCH_VERSION, searchNames } from "../../model/search-names.js";
import type { TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import {
  columnsOf,
  createIndexSql,
  findIndexes,
  findVersion1Indexes,
  type IndexDefinition,
} from "../search/index-definition.js";
import type { SchemaObject } from "./introspect.js";

function dropVersionSql(table: string, version: number): string[] {
  const { tokens, keys, pending, triggers } = searchNames(table, version);
  return [
    ...triggers.map((name) => `DROP TRIGGER IF EXISTS ${quote(name)}`),
    ...[tokens, keys, pending].map((name) => `DROP TABLE IF EXISTS ${quote(name)}`),
  ];
}

export function dropSearchSql(table: string): string[] {
  return Array.from({ length: SEARCH_VERSION }, (_, at) => dropVersionSql(table, at + 1)).flat();
}

/** Notes every row, which the engine then indexes before the commit. */
function buildSql(definition: IndexDefinition): string[] {
  const { table, key } = definition;
  return [
    ...dropSearchSql(table),
    ...createIndexSql(definition),
    `INSERT INTO ${quote(searchNames(table).pending)} SELECT ${columnsOf("t", key)} FROM ${quote(table)} AS t`,
  ];
}

/** Builds the index from the table's rows, unless it is there exactly as wanted. */
export function missingSearchSql(spec: TableSpec, objects: readonly SchemaObject[]): string[] {
  const { name: table, search: text = [], key } = spec;
  if (text.length === 0) return [];
  const definition = { table, key, text };
  const isThere = createIndexSql(definition).every((sql) => objects.some((object) => object.sql === sql));
  return isThere ? [] : buildSql(definition);
}

/**
 * Replaces the indexes of version 1. It needs no model, because a migration may search before the automatic step,
 * and an app need not list its models. Older code that opens the file adds its index beside ours, which stays.
 */
export function upgradeSearchSql(objects: readonly SchemaObject[]): string[] {
  const current = findIndexes(objects);
  return findVersion1Indexes(objects).flatMap((old) =>
    current.some(({ table }) => table === old.table) ? dropVersionSql(old.table, 1) : buildSql(old),
  );
}
