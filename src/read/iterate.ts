import type { Instance } from "../model/state.js";
import type { OrderKey, Query } from "../query/query.js";
import { fullOrder } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import { allOf, anyOf, bound, type Fragment, q, type SqlValue } from "../sql/fragment.js";
import { fetchInstances } from "./fetch.js";

/** The rows that `order` puts after the one with these values. */
function after(
  [key, ...keys]: readonly OrderKey[],
  [value = null, ...values]: readonly SqlValue[],
): Fragment {
  if (!key) return "0";
  const { sql, descending, nulls } = key;
  const nullsFirst = nulls ? nulls === "first" : !descending;
  const tie = after(keys, values);
  if (value === null)
    return nullsFirst ? anyOf([q`${sql} IS NOT NULL`, tie]) : allOf([q`${sql} IS NULL`, tie]);
  const sign = descending ? "<" : ">";
  // The first comparison is there for an index to use.
  const later = allOf([q`${sql} ${sign}= ${bound(value)}`, anyOf([q`${sql} ${sign} ${bound(value)}`, tie])]);
  return nullsFirst ? later : anyOf([later, q`${sql} IS NULL`]);
}

/** Each batch starts after the last row of the one before, so deleting or inserting meanwhile skips nothing. */
export async function* iterate(
  executor: () => Executor,
  query: Query,
  batchSize: number,
): AsyncGenerator<Instance, void> {
  const order = fullOrder(query);
  // An explicit join can repeat a row, and then only its position tells the repeats apart.
  const byPosition = query.scope.joined.size > 0;
  const last: SqlValue[] = [];
  let batch: Query = { ...query, bypassCache: true };
  for (let done = 0; ; ) {
    const limit = Math.min(batchSize, (query.limit ?? Infinity) - done);
    const instances = await fetchInstances(
      executor(),
      { ...batch, limit },
      order,
      byPosition ? undefined : last,
    );
    yield* instances;
    done += instances.length;
    if (instances.length < batchSize) return;
    batch = byPosition
      ? { ...batch, offset: (query.offset ?? 0) + done }
      : { ...batch, offset: 0, where: [...query.where, after(order, last)] };
  }
}
