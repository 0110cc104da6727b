import type { Instance } from "../model/state.js";
import { dependsOnRowAlone } from "../query/grouping.js";
import type { Query } from "../query/query.js";
import { findKeyless, fullOrder, keyColumns, refuseProjection, rowKeys, selectSql } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import { join, jsonList, q, type SqlValue, splitRows } from "../sql/fragment.js";
import { rowList } from "../sql/value-list.js";
import { type Place, readAfter } from "./keyset.js";
import { prefetch } from "./prefetch.js";
import { read, readInstances } from "./rows.js";

type Batches = AsyncGenerator<Instance[], void>;

/** Each batch starts after the last row of the one before, so deleting or inserting meanwhile skips nothing. */
async function* afterLastRow(executor: () => Executor, query: Query, batchSize: number): Batches {
  const order = fullOrder(query);
  let place: Place | undefined;
  for (let left = query.limit ?? Infinity; left > 0; left -= batchSize) {
    const [instances, places] = await readAfter(executor(), query, order, Math.min(batchSize, left), place);
    place = places.at(-1);
    yield instances;
    if (instances.length < batchSize) return;
  }
}

/** Reads all the keys in their order, and then the rows that are still there, a batch at a time. */
async function* byListedKeys(executor: () => Executor, query: Query, batchSize: number): Batches {
  const columns = rowKeys(query);
  const own = keyColumns(query);
  const pieces: (readonly SqlValue[])[] = [];
  await read(executor(), query, selectSql(query, join(columns), fullOrder(query)), (values) =>
    pieces.push(values),
  );
  const keys = splitRows(pieces.flat(), columns.length);
  for (let at = 0; at < keys.length; at += batchSize) {
    const wanted = keys.slice(at, at + batchSize);
    // Under distinct, the filters decide which joined rows an included value comes from.
    const where = [
      q`(${join(own)}) IN ${rowList(wanted, own.length)}`,
      ...(query.distinct && query.included ? query.where : []),
    ];
    const batch = { ...query, where, order: [], search: undefined, limit: undefined, offset: undefined };
    const found = new Map<string, Instance>();
    await readInstances(executor(), batch, [], {
      columns,
      onRow: (instance, key) => found.set(jsonList(key), instance),
    });
    yield wanted.flatMap((key) => found.get(jsonList(key)) ?? []);
  }
}

export async function* iterate(
  executor: () => Executor,
  given: Query,
  batchSize: number,
): AsyncGenerator<Instance, void> {
  refuseProjection(given, "iterate");
  const query = { ...given, bypassCache: true };
  // A row's relevance changes with the other rows, and a random number with each statement, so neither marks a place.
  const marksPlace = query.search === undefined && query.order.every(({ sql }) => dependsOnRowAlone(sql));
  // Without keys, no batch can know where the one before it ended.
  const batches = findKeyless(query)
    ? [await readInstances(executor(), query, fullOrder(query))]
    : (marksPlace ? afterLastRow : byListedKeys)(executor, query, batchSize);
  for await (const batch of batches) {
    await prefetch(executor(), query, batch);
    yield* batch;
  }
}
