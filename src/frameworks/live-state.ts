// What the bindings take and give.
import type { Reader } from "../api/reader.js";
import type { LiveQuery } from "../session/executor.js";

/**
 * A query builder, or a live query. `null` and `undefined` mean that there is nothing to ask yet.
 *
 * @example
 * import type { LiveInput } from "sqliter-web/react";
 * const booksOf = (year?: number): LiveInput<Book[]> => (year ? db.select(Book).filter({ year }) : null);
 */
export type LiveInput<T> = LiveQuery<T> | { live(): LiveQuery<T> } | null | undefined;

/**
 * The state of a live query.
 *
 * @example
 * import type { LiveState } from "sqliter-web/react";
 * const summary = ({ data, loading }: LiveState<Book[]>) => (loading ? "Loading…" : `${data?.length} books`);
 */
export interface LiveState<T> {
  /** The latest result; `undefined` until there is one. It stays while `error` is set. */
  data: T | undefined;
  /** Why the latest run failed, if it did. */
  error: Error | undefined;
  /** Whether the first result is still to come. */
  loading: boolean;
  /** Whether `data` belongs to the previous query. */
  stale: boolean;
}

/**
 * The last argument of a hook.
 *
 * @example
 * import type { LiveOptions } from "sqliter-web/react";
 * const whileTyping: LiveOptions = { keepPrevious: true };
 */
export interface LiveOptions {
  /** Keeps the previous query's `data`, marked `stale`, until a changed query has its own. */
  keepPrevious?: boolean;
}

/** What a hook takes in place of `db.live(…)`. */
export type Read<T> = (reader: Reader) => T | PromiseLike<T>;

export function toLive<T>(input: LiveInput<T>): LiveQuery<T> | undefined {
  if (!input) return undefined;
  if (typeof input === "object" && "subscribe" in input) return input;
  // A database has a `live` method too, which takes a function.
  if (typeof input.live === "function" && !("transaction" in input)) return input.live();
  throw new TypeError(
    "Expected a query builder, a live query or null. A database needs a function after it.",
  );
}

/** Equal for builders that give equal results. A query made from a function has none. */
export function keyOf(live: LiveQuery<unknown> | undefined): string | undefined {
  return (live as { key?: string } | undefined)?.key;
}
