// Runs one statement, and makes instances of its rows.
import type { Instance } from "../model/state.js";
import type { OrderKey, Query } from "../query/query.js";
import { refuseProjection, selectSql } from "../query/select.js";
import { statementError } from "../query/statement-errors.js";
import type { Executor, RowListener } from "../session/executor.js";
import { type Fragment, join, type SqlValue } from "../sql/fragment.js";
import { RowShape } from "./row-shape.js";

/** Columns to read beside those of the instances. */
export interface Extra {
  columns: readonly Fragment[];
  /** Gets each row's instance, and its values for the columns. */
  onRow(instance: Instance, values: SqlValue[]): void;
  /** Whether rows with the same key become one instance. */
  shared?: boolean;
}

export async function read(
  executor: Executor,
  { bypassCache, cacheTtl, scope }: Query,
  statement: Fragment,
  onRows: RowListener,
): Promise<void> {
  // Waiting would let later calls overtake this one, which is right without the facts too, if slower.
  void scope.catalog.catchUp();
  try {
    await executor.read(
      statement,
      onRows,
      bypassCache ? undefined : { table: scope.table.sql, ttl: cacheTtl },
    );
  } catch (error) {
    throw statementError(error, scope.table, "fetch");
  }
}

export function planInstances(
  query: Query,
  order?: readonly OrderKey[],
  extra: readonly Fragment[] = [],
): [Fragment, RowShape] {
  const planned = query.related.length > 0 ? { ...query, scope: query.scope.copy() } : query;
  const shape = new RowShape(planned);
  return [selectSql(planned, join([...shape.columns, ...extra]), order), shape];
}

/** The query's instances, without their prefetches. */
export async function readInstances(
  executor: Executor,
  query: Query,
  order?: readonly OrderKey[],
  extra?: Extra,
): Promise<Instance[]> {
  refuseProjection(query, "Fetching instances");
  const [statement, shape] = planInstances(query, order, extra?.columns);
  const width = shape.width + (extra?.columns.length ?? 0);
  const instances: Instance[] = [];
  await read(executor, query, statement, (values) => {
    for (let at = 0; at < values.length; at += width) {
      const instance = shape.read(values, at, executor, extra?.shared);
      instances.push(instance);
      extra?.onRow(instance, values.slice(at + shape.width, at + width));
    }
  });
  return instances;
}
