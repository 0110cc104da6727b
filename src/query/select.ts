// Puts a query's fragments together as a SELECT.
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { allOf, bound, type Fragment, join, q } from "../sql/fragment.js";
import { hasAggregate } from "../sql/outline.js";
import { type Grouping, oneValueChecks, UNGROUPED } from "./grouping.js";
import { isPerRow } from "./projection.js";
import { isWindowed, type OrderKey, type Query, refuse, startQuery } from "./query.js";
import { isMatch, RANK, rankedMatches } from "./search.js";

/** The relevance of a group of rows. */
export const BEST_RANK: Fragment = q`max(${RANK})`;

/** A reflected view has no key. Its fields take that place in an order: rows that tie in all of them look the same. */
function keyOf(table: Table, alias: string, fields: readonly Field[] = table.definition.fields): Fragment[] {
  const { key } = table.definition;
  return (key.length > 0 ? key : fields).map((field) => table.operand(alias, field).sql);
}

export function keyColumns({ scope, fields }: Query): Fragment[] {
  return keyOf(scope.table, scope.alias, fields);
}

/** What tells the query's rows apart. A join repeats the model's key, so the keys of the joined models count too. */
export function rowKeys(query: Query): Fragment[] {
  const joined = [...(query.distinct ? [] : query.scope.joined)].flatMap(([table, alias]) =>
    keyOf(table, alias),
  );
  return [...keyColumns(query), ...joined];
}

/** The reflected view, if there is one, that keeps the `rowKeys` from finding a row again. */
export function findKeyless({ scope, distinct }: Query): Table | undefined {
  return [scope.table, ...(distinct ? [] : scope.joined.keys())].find(({ definition }) => !definition.key[0]);
}

export function ascending(sql: Fragment): OrderKey {
  return { sql, descending: false };
}

/**
 * The order asked for, then relevance, then the `ties` that make it total. Where an index has the rows in that order,
 * its column is used. `byIndex` decides that in place of the column's facts.
 */
export function fullOrder(
  query: Query,
  ties: readonly Fragment[] = rowKeys(query),
  byIndex?: boolean,
): OrderKey[] {
  // Rows that are merged are equal in their values, and may differ in how those are stored.
  const mayMerge = query.distinct || query.projection?.input;
  const asked = query.order.map((key) =>
    key.indexOrder && !mayMerge && (byIndex ?? key.indexOrder.holds())
      ? { ...key, sql: key.indexOrder.sql }
      : key,
  );
  const rank = query.search === undefined ? [] : [{ sql: RANK, descending: true }];
  const unused = ties.filter((sql) => !query.order.some((key) => key.sql === sql));
  return [...asked, ...rank, ...unused.map((sql) => ({ sql, descending: Boolean(query.newestFirst) }))];
}

/** Whether some row has `NULL` in its key, as another program's table may. */
export function hasNullKey({ scope }: Query): boolean {
  return scope.table.facts.some((facts) => facts?.hasNull);
}

export function reversed(order: readonly OrderKey[]): OrderKey[] {
  return order.map(({ sql, descending, nulls }) => ({
    sql,
    descending: !descending,
    nulls: nulls && (nulls === "first" ? "last" : "first"),
  }));
}

/** A query that asks for no order and no page is left to SQLite, which then needs no sort. */
export function defaultOrder(query: Query): OrderKey[] {
  return query.order.length > 0 || isWindowed(query) || query.search !== undefined ? fullOrder(query) : [];
}

export function conditionsOf(query: Query, ranked: boolean = false): Fragment[] {
  const { scope, search, projection } = query;
  const conditions = [...query.where];
  if (search !== undefined && !ranked) conditions.push(isMatch(scope, search));
  if (query.optionalRoot && (!projection || isPerRow(projection))) {
    scope.table.requireKey();
    conditions.push(q`${keyColumns(query)[0] as Fragment} IS NOT NULL`);
  }
  if (isDistinctByFields(query)) {
    const values = (query.named as Field[]).map((field) => scope.table.operand(scope.alias, field).sortKey);
    conditions.push(isFirstOfEqual(query, values, query.order));
  }
  return conditions;
}

export function clause(keyword: string, conditions: readonly Fragment[]): Fragment {
  return conditions.length > 0 ? q` ${keyword} ${allOf(conditions)}` : "";
}

function list(keyword: string, items: readonly Fragment[]): Fragment {
  return items.length > 0 ? q` ${keyword} ${join(items)}` : "";
}

/** `distinct` merges the joined rows of an instance, which may differ in what the query includes or is ordered by. */
function instanceGrouping(query: Query, order: readonly OrderKey[]): Grouping {
  const { distinct, scope, included } = query;
  if (!distinct || scope.joined.size === 0 || (order.length === 0 && !included)) return UNGROUPED;
  const keys = keyColumns(query);
  const having = oneValueChecks([...query.order, ...(included?.values() ?? [])], keys);
  return having.length > 0 ? { keys, having } : UNGROUPED;
}

/**
 * Whether `distinct` compares the fields that `only` or `fields` named. The key is always loaded, so SQL's `DISTINCT`
 * would give every row for `only("year")`, and not every year.
 */
export function isDistinctByFields(query: Query): boolean {
  const { keyUnasked, scope, projection } = query;
  const isOfInstances = !projection?.picked && !projection?.groups.length;
  return Boolean((projection?.input ?? query).distinct && keyUnasked && !scope.joined.size && isOfInstances);
}

function orderTerms(order: readonly OrderKey[], byColumn?: unknown): Fragment[] {
  return order.map(({ sql, descending, nulls }, at) => [
    byColumn ? orderColumn(at) : sql,
    descending ? " DESC" : "",
    nulls ? ` NULLS ${nulls.toUpperCase()}` : "",
  ]);
}

/** A union can be ordered only by its own columns. With `ranges`, each order key is selected under this name. */
export function orderColumn(at: number): string {
  return `"~${at}"`;
}

export function selectSql(
  query: Query,
  columns: Fragment,
  order: readonly OrderKey[] = defaultOrder(query),
  { keys, having }: Grouping = instanceGrouping(query, order),
): Fragment {
  const { scope, search, limit, offset, ranges } = query;
  const ranked = search !== undefined && order.some(({ sql }) => sql === RANK || sql === BEST_RANK);
  const select = (range: readonly Fragment[]): Fragment => [
    query.distinct ? "SELECT DISTINCT " : "SELECT ",
    columns,
    " FROM ",
    query.owners ?? "",
    scope.from,
    ranked ? rankedMatches(scope, search) : "",
    clause("WHERE", [...conditionsOf(query, ranked), ...range]),
    list("GROUP BY", keys),
    clause("HAVING", having),
  ];
  return [
    ranges ? join(ranges.map(select), " UNION ALL ") : select([]),
    list("ORDER BY", orderTerms(order, ranges)),
    // With a bare parameter as its limit, SQLite compiles the statement again for every run.
    isWindowed(query) ? q` LIMIT +${bound(limit ?? -1)}${offset ? q` OFFSET ${bound(offset)}` : ""}` : "",
  ];
}

function isAmong(query: Query, columns: readonly Fragment[]): Fragment {
  // `IN` would pass over a row without a key.
  const problem = bound(
    `a row has NULL in its key (${query.scope.table.keyField.column}). Make the rowid the model's primary field`,
  );
  const selected = (): Fragment =>
    join(hasNullKey(query) ? columns.map((key) => q`coalesce(${key}, sqliter_fail(${problem}))`) : columns);
  return q`(${join(columns)}) IN (${selectSql(query, selected, isWindowed(query) ? undefined : [])})`;
}

/** A condition on the model's table that holds for the query's instances, its order and limit included. */
export function isSelected(query: Query): Fragment {
  return isAmong(query, keyColumns(query));
}

/** The `rowKeys` for `IN`, which never matches the `NULL` that an outer join leaves. */
function matchableKeys(query: Query): Fragment[] {
  findKeyless(query)?.requireKey();
  const keys = rowKeys(query);
  return query.scope.joined.size > 0 ? keys.map((key) => q`ifnull(${key}, x'')`) : keys;
}

/** A condition on the query's own rows, joined ones too, that holds for those within its limit and offset. */
export function isInPage(query: Query): Fragment {
  return isAmong(query, matchableKeys(query));
}

/** A condition on the query's own rows, joined ones too. Of those with equal `values`, it holds for the first in `order`. */
export function isFirstOfEqual(
  { scope, where, search }: Query,
  values: readonly Fragment[],
  order: readonly OrderKey[] = [],
): Fragment {
  const rows = { ...startQuery(scope.table), scope, where, search };
  const keys = matchableKeys(rows);
  const terms = [...orderTerms(order.filter(({ sql }) => !hasAggregate(sql))), ...keys];
  const firsts = keys.map(
    (key) => q`first_value(${key}) OVER (${list("PARTITION BY", values)} ORDER BY ${join(terms)})`,
  );
  return q`(${join(keys)}) IN (${selectSql(rows, join(firsts), [])})`;
}

export function refuseProjection(query: Query, method: string): void {
  if (!query.projection) return;
  const message = `${method} does not work after groupBy, annotate, withCount or values. End the query with fetchDicts().`;
  throw refuse(query, message);
}
