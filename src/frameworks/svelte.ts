import { callListener } from "../live/events.js";
import { Follower } from "./follower.js";
import { type LiveInput, type LiveState, toLive } from "./live-state.js";

export type { LiveInput };

/**
 * The value of a `liveStore`.
 *
 * @example
 * import type { LiveStoreState } from "sqliter-web/svelte";
 * const summary = ({ data, loading }: LiveStoreState<Book[]>) => (loading ? "Loading…" : `${data?.length} books`);
 */
export type LiveStoreState<T> = Omit<LiveState<T>, "stale">;

/**
 * A readable Svelte store.
 *
 * @example
 * import { type LiveStore, liveStore } from "sqliter-web/svelte";
 * const books: LiveStore<Book[]> = liveStore(db.select(Book));
 */
export interface LiveStore<T> {
  /**
   * Calls `listener` with the state at once, and again when it changes. Returns a function that unsubscribes.
   *
   * @example
   * import { liveStore } from "sqliter-web/svelte";
   * const stop = liveStore(db.select(Book)).subscribe(({ data }) => console.log(data?.length));
   */
  subscribe(listener: (state: LiveStoreState<T>) => void): () => void;
}

/**
 * A store with the state of a query. The query runs while the store has subscribers.
 *
 * @example
 * import { liveStore } from "sqliter-web/svelte";
 * const books = liveStore(db.select(Book).order("title")); // In the markup: $books.data
 */
export function liveStore<T>(query: LiveInput<T>): LiveStore<T> {
  const request = { live: toLive(query), isFunction: false };
  const initial: LiveStoreState<T> = { data: undefined, error: undefined, loading: Boolean(request.live) };
  const subscribers = new Set<{ listener(state: LiveStoreState<T>): void }>();
  let state = initial;
  const follower = new Follower<T>(() => {
    const { data, error, loading } = follower.latestState;
    state = { data, error, loading };
    for (const subscriber of [...subscribers])
      if (subscribers.has(subscriber)) callListener(subscriber.listener, state);
  });
  return {
    subscribe(listener): () => void {
      const subscriber = { listener };
      listener(state);
      subscribers.add(subscriber);
      // Server rendering and `get` unsubscribe at once, and must not open the database.
      queueMicrotask(() => subscribers.size > 0 && follower.follow(request));
      return (): void => {
        if (!subscribers.delete(subscriber) || subscribers.size > 0) return;
        follower.stop();
        follower.forget();
        state = initial;
      };
    },
  };
}
