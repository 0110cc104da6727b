import { type Instance, STATE } from "../model/state.js";
import { type OrderKey, type Query, startQuery } from "../query/query.js";
import { fullOrder, refuseProjection, selectSql } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import {
  allOf,
  anyOf,
  bound,
  type Fragment,
  join,
  jsonList,
  q,
  quote,
  type SqlValue,
  splitRows,
} from "../sql/fragment.js";
import { outline } from "../sql/outline.js";
import { rowList } from "../sql/value-list.js";
import { fetchInstances, read } from "./fetch.js";

type Instances = AsyncGenerator<Instance, void>;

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
async function* afterLastRow(executor: () => Executor, query: Query, batchSize: number): Instances {
  const order = fullOrder(query);
  const last: SqlValue[] = [];
  let batch = query;
  for (let done = 0; ; ) {
    const limit = Math.min(batchSize, (query.limit ?? Infinity) - done);
    const instances = await fetchInstances(executor(), { ...batch, limit }, order, last);
    yield* instances;
    done += instances.length;
    if (instances.length < batchSize) return;
    batch = { ...query, offset: 0, where: [...query.where, after(order, last)] };
  }
}

/** Reads all the keys in their order, and then the rows that are still there, a batch at a time. */
async function* byListedKeys(executor: () => Executor, query: Query, batchSize: number): Instances {
  const { scope, fields, related, prefetch, bypassCache } = query;
  const { key } = scope.table.definition;
  const columns = join(key.map(({ column }) => `${scope.alias}.${quote(column)}`));
  const pieces: (readonly SqlValue[])[] = [];
  await read(executor(), query, selectSql(query, columns, fullOrder(query)), (values) => pieces.push(values));
  const keys = splitRows(pieces.flat(), key.length);
  const keyOf = (instance: Instance): string =>
    jsonList(key.map(({ index }) => instance[STATE].stored?.[index] ?? null));
  for (let at = 0; at < keys.length; at += batchSize) {
    const wanted = keys.slice(at, at + batchSize);
    const where = [q`(${columns}) IN ${rowList(wanted, key.length)}`];
    const batch = { ...startQuery(scope.table), fields, related, prefetch, bypassCache, where };
    const found = new Map((await fetchInstances(executor(), batch)).map((each) => [keyOf(each), each]));
    yield* wanted.flatMap((values) => found.get(jsonList(values)) ?? []);
  }
}

export async function* iterate(executor: () => Executor, query: Query, batchSize: number): Instances {
  refuseProjection(query, "iterate");
  const { aggregates, unstable } = outline(join(query.order.map(({ sql }) => sql)));
  // A row's relevance changes with the other rows, and a random number with each statement, so neither marks a place.
  const marksPlace = query.search === undefined && !unstable && aggregates.length === 0;
  yield* (marksPlace ? afterLastRow : byListedKeys)(executor, { ...query, bypassCache: true }, batchSize);
}
