// Reads the rows that follow a place in an order. `iterate` and `paginate` both move on this way.
import type { Instance } from "../model/state.js";
import type { OrderKey, Query } from "../query/query.js";
import { hasNullKey, keyColumns, orderColumn } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import { bound, type Fragment, q, type SqlValue } from "../sql/fragment.js";
import { readInstances } from "./rows.js";

/** A row's values for the keys of a total order. It stays a place in that order when the row is gone. */
export type Place = readonly SqlValue[];

/**
 * The rows after a place, as ranges whose union is merged in order. Each is some equalities and one comparison, which an
 * index can seek to. With `OR` between them, SQLite would read every row before the place as well.
 */
function rangesAfter(query: Query, order: readonly OrderKey[], place: Place): Fragment[][] {
  const ties: Fragment[] = [];
  const ranges: Fragment[][] = [];
  order.forEach(({ sql, descending, nulls }, at) => {
    const value = place[at] ?? null;
    const nullsFirst = nulls ? nulls === "first" : !descending;
    const add = (test: Fragment): unknown => ranges.push([...ties, [sql, test]]);
    if (value !== null) {
      if (!nullsFirst && (hasNullKey(query) || !keyColumns(query).includes(sql))) add(q` IS ${bound(null)}`);
      add(q` ${descending ? "<" : ">"} ${bound(value)}`);
    } else if (nullsFirst) add(" IS NOT NULL");
    ties.push(q`${sql} IS ${bound(value)}`);
  });
  return ranges.length > 0 ? ranges : [["0"]];
}

/** Up to `count` instances without their prefetches, from the start or after a place, and the place of each. */
export async function readAfter(
  executor: Executor,
  query: Query,
  order: readonly OrderKey[],
  count: number,
  place: Place | undefined,
): Promise<[Instance[], Place[]]> {
  const places: Place[] = [];
  const from = place && { ranges: rangesAfter(query, order, place), offset: 0 };
  const instances = await readInstances(executor, { ...query, ...from, limit: count }, order, {
    columns: order.map(({ sql }, at) => q`${sql} AS ${orderColumn(at)}`),
    onRow: (_instance, values) => places.push(values),
  });
  return [instances, places];
}
