// The SQL of a full-text search. The text goes to the worker as it is, and is split into words there.
import { InvalidFilterError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { searchNames } from "../model/search-names.js";
import { bound, type Fragment, join, q, quote } from "../sql/fragment.js";
import type { Query } from "./query.js";
import type { Scope } from "./scope.js";

/** The relevance of a row of `rankedMatches`; larger is better. */
export const RANK = '"~search"."~rank"';

/** Each call adds a line to the query's search. */
export function addSearch(query: Query, text: string): Query {
  const { name, search } = query.scope.table.definition;
  if (search.length === 0) throw new InvalidFilterError(`${name} has no search option.`, { model: name });
  if (typeof text !== "string") throw new TypeError("search takes a string.");
  if (text.trim() === "") return query;
  const line = text.replaceAll("\n", " ");
  return { ...query, search: query.search ? `${query.search}\n${line}` : line };
}

/** The columns as they are stored, which is how the index holds a key. */
function columnsOf(alias: string, fields: readonly Field[]): string {
  return fields.map(({ column }) => `${alias}.${quote(column)}`).join(", ");
}

/**
 * The keys of the matching rows. The index can be behind, since a read cannot update it: for rows that a tab
 * with older code has written, and for all rows if its triggers were dropped. Those rows are read instead.
 */
function matches({ table }: Scope, search: string, withRank: boolean): Fragment {
  const { tableName, key, search: fields } = table.definition;
  const names = searchNames(tableName);
  const tokens = quote(names.tokens);
  const rowKey = columnsOf("t", key);
  const slots = key.map((_, at) => `k${at}`).join(", ");
  const results = key.map((_, at) => `k${at} AS "~k${at}"`).join(", ");
  const rank = withRank ? `, sqliter_bm25(matchinfo(${tokens}, 'pcnalx')) AS "~rank"` : "";
  const triggers = q`SELECT count(*) FROM sqlite_schema WHERE tbl_name = ${bound(tableName)} COLLATE NOCASE AND name IN (${join(names.triggers.map(bound))})`;
  const isPending = `IN (SELECT ${slots} FROM ${quote(names.pending)})`;
  // The count is the outer loop, because SQLite would test it in a WHERE for every row of the table.
  const read = (count: string, condition: string): Fragment =>
    q` UNION ALL SELECT ${rowKey}${withRank ? ", 0" : ""} FROM (${triggers} HAVING count(*) ${count}) CROSS JOIN ${table.sql} AS t WHERE ${condition} AND sqliter_search_matches(${bound(search)}, concat_ws(' ', ${columnsOf("t", fields)}))`;
  return [
    q`SELECT ${results}${rank} FROM ${tokens} CROSS JOIN ${quote(names.keys)} USING (docid) WHERE ${tokens} MATCH sqliter_search_query(${bound(search)}) AND (${triggers}) = 3 AND ((${slots}) ${isPending}) IS NOT TRUE`,
    read("= 3", `(${rowKey}) ${isPending}`),
    read("< 3", "1"),
  ];
}

/** A condition, for when the order does not matter. */
export function isMatch(scope: Scope, search: string): Fragment {
  const key = columnsOf(scope.alias, scope.table.definition.key);
  return q`(${key}) IN (SELECT * FROM (${matches(scope, search, false)}))`;
}

/** A join. The `OFFSET` keeps SQLite from merging the subquery, outside which `matchinfo` does not work. */
export function rankedMatches(scope: Scope, search: string): Fragment {
  const { key } = scope.table.definition;
  const found = key.map((_, at) => `"~search"."~k${at}"`).join(", ");
  return q` JOIN (${matches(scope, search, true)} LIMIT -1 OFFSET 0) AS "~search" ON (${columnsOf(scope.alias, key)}) = (${found})`;
}
