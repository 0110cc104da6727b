import { InvalidOffsetError, InvalidOrderError } from "../errors.js";
import type { Instance } from "../model/state.js";
import { dependsOnRowAlone } from "../query/grouping.js";
import { isWindowed, type OrderKey, type Query } from "../query/query.js";
import { findKeyless, fullOrder } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import { badCursor, readCursor, writeCursor } from "./cursor.js";
import { type Place, readAfter } from "./keyset.js";
import { prefetch } from "./prefetch.js";

/** What `paginate` gives. */
export interface Page<T> {
  /** The rows of this page. */
  items: T[];
  /** The `after` for the next page, or `null` if this is the last. */
  next: string | null;
}

export async function paginate(
  executor: Executor,
  query: Query,
  size: number,
  after: string | undefined,
): Promise<Page<Instance>> {
  if (isWindowed(query)) throw new InvalidOffsetError("paginate takes the place of limit, offset and page.");
  findKeyless(query)?.requireKey();
  // A row's relevance changes with the other rows, so here it does not even break ties.
  const orderBy = (byIndex?: boolean): OrderKey[] =>
    fullOrder({ ...query, search: undefined }, undefined, byIndex);
  if ((query.search && query.order.length === 0) || !query.order.every(({ sql }) => dependsOnRowAlone(sql)))
    throw new InvalidOrderError(
      "paginate cannot follow relevance or chance. Order by a field, or use page().",
    );
  const place = after === undefined ? undefined : readCursor(after);
  // A cursor keeps to the order that it was made in, whether or not an index serves that now.
  const order = place
    ? ([orderBy(), orderBy(true)].find((each) => writeCursor(each, place) === after) ?? orderBy(false))
    : orderBy();
  // One row more tells whether there is another page.
  const [instances, places] = await readAfter(executor, query, order, size + 1, place);
  // This comes after the read, because the SQL of an order is final only once the database is open.
  if (place && writeCursor(order, place) !== after) throw badCursor();
  const items = instances.slice(0, size);
  await prefetch(executor, query, items);
  return { items, next: instances.length > size ? writeCursor(order, places[size - 1] as Place) : null };
}
