// Runs queries that read.
import { RecordFetchError } from "../errors.js";
import type { Instance } from "../model/state.js";
import { columnsOf } from "../query/projection.js";
import { projectionSql } from "../query/projection-sql.js";
import { isWindowed, type OrderKey, type Query } from "../query/query.js";
import { fullOrder, isInPage, keyColumns, refuseProjection, reversed, selectSql } from "../query/select.js";
import { statementError } from "../query/statement-errors.js";
import { type CacheOptions, type Executor, type RowListener, readAll } from "../session/executor.js";
import { type Fragment, join, q, type SqlValue, splitRows } from "../sql/fragment.js";
import type { Operand } from "../sql/operators.js";
import { Misfit } from "../sql/values.js";
import { prefetch } from "./prefetch.js";
import { RowShape } from "./row-shape.js";

function cacheOptions({ bypassCache, cacheTtl, scope }: Query): CacheOptions | undefined {
  return bypassCache ? undefined : { table: scope.table.sql, ttl: cacheTtl };
}

export async function read(
  executor: Executor,
  query: Query,
  statement: Fragment,
  onRows: RowListener,
): Promise<void> {
  try {
    await executor.read(statement, onRows, cacheOptions(query));
  } catch (error) {
    throw statementError(error, query.scope.table, "fetch");
  }
}

function planInstances(
  query: Query,
  order?: readonly OrderKey[],
  extra: readonly Fragment[] = [],
): [Fragment, RowShape] {
  const scope = query.related.length > 0 ? query.scope.copy() : query.scope;
  const shape = new RowShape(scope, query.fields, query.related);
  return [selectSql({ ...query, scope }, join([shape.columns, ...extra]), order), shape];
}

/** The statement that `fetchAll`, or for a projection `fetchDicts`, runs. */
export function mainStatement(query: Query): Fragment {
  return query.projection ? projectionSql(query) : planInstances(query)[0];
}

/** With `last`, the values of the order keys in the last row are left in that array. */
export async function fetchInstances(
  executor: Executor,
  query: Query,
  order?: readonly OrderKey[],
  last?: SqlValue[],
): Promise<Instance[]> {
  refuseProjection(query, "Fetching instances");
  const extra = last && order ? order.map(({ sql }) => sql) : [];
  const [statement, shape] = planInstances(query, order, extra);
  const instances: Instance[] = [];
  await read(executor, query, statement, (values) => {
    for (let at = 0; at < values.length; at += shape.width + extra.length)
      instances.push(shape.read(values, at, executor));
    if (values.length > 0) last?.splice(0, extra.length, ...values.slice(-extra.length));
  });
  if (query.prefetch.length > 0) await prefetch(executor, instances, query.prefetch, cacheOptions(query));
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

function decodeOutput({ converter, label }: Operand, stored: SqlValue, model: string): unknown {
  try {
    return stored === null ? null : converter.decode(stored);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    throw new RecordFetchError(`Cannot read ${label}. ${error.message}, but a row holds something else.`, {
      model,
    });
  }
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
  const values = await readAll(executor, q`EXPLAIN QUERY PLAN ${mainStatement(query)}`);
  return splitRows(values, 4).map((row) => row[3] as string);
}
