import {
  type ComputedRef,
  computed,
  getCurrentScope,
  hasInjectionContext,
  inject,
  type MaybeRefOrGetter,
  onScopeDispose,
  shallowRef,
  ssrContextKey,
  toValue,
  watchEffect,
} from "vue";
import type { AsyncSqliterDB } from "../api/database.js";
import type { LiveQuery } from "../session/executor.js";
import { Follower, keepPreviousOf, type Request } from "./follower.js";
import { keyOf, type LiveInput, type LiveOptions, type LiveState, type Read, toLive } from "./live-state.js";

export type { LiveInput, LiveOptions, LiveState };

type LiveRefs<T> = { [K in keyof LiveState<T>]: ComputedRef<LiveState<T>[K]> };

/** Reads the arguments of either form of the hook. */
function parse<T>(args: unknown[]): [query: () => LiveInput<T>, options: LiveOptions | undefined] {
  if (typeof args[1] === "function") {
    const [db, read, options] = args as [MaybeRefOrGetter<AsyncSqliterDB>, Read<T>, LiveOptions?];
    return [() => toValue(db).live(read), options];
  }
  const [query, options] = args as [MaybeRefOrGetter<LiveInput<T>>, LiveOptions?];
  return [() => toValue(query), options];
}

/**
 * Follows a query until its component or scope ends. Given a getter or a ref, it follows the current query.
 *
 * @example
 * import { useLiveQuery } from "sqliter-web/vue";
 * import { ref } from "vue";
 * const year = ref(1815);
 * const { data, error, loading } = useLiveQuery(() => db.select(Book).filter({ year: year.value }));
 */
export function useLiveQuery<T>(query: MaybeRefOrGetter<LiveInput<T>>, options?: LiveOptions): LiveRefs<T>;
/**
 * Follows what `read` reads. It starts anew when a ref changes that `read` uses before its first `await`, and meanwhile
 * keeps the previous data as `stale`.
 *
 * @example
 * import { useLiveQuery } from "sqliter-web/vue";
 * const { data: count } = useLiveQuery(db, (reader) => reader.select(Book).count());
 */
export function useLiveQuery<T>(
  db: MaybeRefOrGetter<AsyncSqliterDB>,
  read: Read<T>,
  options?: LiveOptions,
): LiveRefs<T>;
export function useLiveQuery<T>(...args: unknown[]): LiveRefs<T> {
  const [query, options] = parse<T>(args);
  const keepPrevious = keepPreviousOf("useLiveQuery", options);
  // A query whose key is unchanged keeps its subscription.
  const current = computed<LiveQuery<T> | undefined>((previous) => {
    const live = toLive(query());
    return keyOf(live) !== undefined && keyOf(live) === keyOf(previous) ? previous : live;
  });
  const newRequest = (): Request<T> => ({
    live: current.value,
    isFunction: keyOf(current.value) === undefined,
  });
  let request = newRequest();
  const follower = new Follower<T>(show);
  const state = shallowRef(follower.stateOf(request, keepPrevious));
  function show(): void {
    state.value = follower.stateOf(request, keepPrevious);
  }
  // Vue runs an effect once on a server too, where a subscription would open the database.
  if (!(hasInjectionContext() && inject(ssrContextKey, null))) {
    // The first run starts within the effect, which so tracks the refs that a function reads.
    watchEffect(() => {
      if (request.isFunction || request.live !== current.value) request = newRequest();
      follower.follow(request);
      show();
    });
    if (getCurrentScope()) onScopeDispose(() => follower.stop());
  }
  return {
    data: computed(() => state.value.data),
    error: computed(() => state.value.error),
    loading: computed(() => state.value.loading),
    stale: computed(() => state.value.stale),
  };
}
