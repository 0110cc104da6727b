// Runs queries that read.
import type { Instance } from "../model/state.js";
import { columnsOf } from "../query/projection.js";
import { projectionSql } from "../query/projection-sql.js";
import { isWindowed, type OrderKey, type Query } from "../query/query.js";
import { fullOrder, isInPage, keyColumns, refuseProjection, reversed, selectSql } from "../query/select.js";
import { type Executor, readAll } from "../session/executor.js";
import { type Fragment, join, q, type SqlValue, splitRows } from "../sql/fragment.js";
import { prefetch } from "./prefetch.js";
import { decodeOutput } from "./row-shape.js";
import { planInstances, read, readInstances } from "./rows.js";

/** The statement that `fetchAll`, or for a projection `fetchDicts`, runs. */
export function mainStatement(query: Query): Fragment {
  return query.projection ? projectionSql(query) : planInstances(query)[0];
}

export async function fetchInstances(
  executor: Executor,
  query: Query,
  order?: readonly OrderKey[],
): Promise<Instance[]> {
  const instances = await readInstances(executor, query, order);
  if (query.prefetch.length > 0) await prefetch(executor, query, instances);
  return instances;
}

export async function fetchFirst(executor: Executor, query: Query): Promise<Instance | null> {
  const [first] = await fetchInstances(executor, { ...query, limit: Math.min(query.limit ?? 1, 1) });
  return first ?? null;
}

export async function fetchLast(executor: Executor, query: Query): Promise<Instance | null> {
  const where = isWindowed(query) ? [...query.where, isInPage(query)] : query.where;
  const [last] = await fetchInstances(
    executor,
    { ...query, where, limit: 1, offset: 0 },
    reversed(fullOrder(query)),
  );
  return last ?? null;
}

/** For a query that a condition on the key has narrowed to one row. */
export async function fetchOnly(executor: Executor, query: Query): Promise<Instance | null> {
  return (await fetchInstances(executor, query))[0] ?? null;
}

async function fetchNumber(executor: Executor, query: Query, statement: Fragment): Promise<number> {
  let number = 0;
  await read(executor, query, statement, (values) => {
    number = values[0] as number;
  });
  return number;
}

export async function fetchCount(executor: Executor, query: Query): Promise<number> {
  refuseProjection(query, "count");
  const statement =
    isWindowed(query) || query.distinct
      ? q`SELECT count(*) FROM (${selectSql(query, join(keyColumns(query)), [])})`
      : selectSql(query, "count(*)", []);
  return fetchNumber(executor, query, statement);
}

export async function fetchExists(executor: Executor, query: Query): Promise<boolean> {
  refuseProjection(query, "exists");
  // SQLite drops DISTINCT directly inside EXISTS, which would change what an offset skips.
  const rows = selectSql({ ...query, limit: Math.min(query.limit ?? 1, 1) }, join(keyColumns(query)), []);
  return (await fetchNumber(executor, query, q`SELECT count(*) FROM (${rows})`)) > 0;
}

export async function fetchDicts(executor: Executor, query: Query): Promise<Record<string, unknown>[]> {
  const model = query.scope.table.definition.name;
  const columns = [...columnsOf(query)];
  const rows: Record<string, unknown>[] = [];
  await read(executor, query, projectionSql(query), (values) => {
    for (let at = 0; at < values.length; ) {
      const row: Record<string, unknown> = {};
      for (const [name, operand] of columns)
        row[name] = decodeOutput(operand, values[at++] as SqlValue, model);
      rows.push(row);
    }
  });
  return rows;
}

export async function explain(executor: Executor, query: Query): Promise<string[]> {
  const survey = executor.catalog.catchUp();
  if (survey) await survey;
  const values = await readAll(executor, q`EXPLAIN QUERY PLAN ${mainStatement(query)}`);
  return splitRows(values, 4).map((row) => row[3] as string);
}
