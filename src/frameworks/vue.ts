import {
  type ComputedRef,
  computed,
  hasInjectionContext,
  inject,
  type MaybeRefOrGetter,
  shallowRef,
  ssrContextKey,
  toValue,
  watchEffect,
} from "vue";
import type { LiveQuery } from "../session/executor.js";
import { keyOf, type LiveInput, type LiveState, LiveStore, toLive } from "./live-state.js";

export type { LiveInput, LiveState };

/**
 * Follows a query until its component or scope ends. Given a getter or a ref, it follows the current query.
 *
 * @example
 * const { data, error, loading } = useLiveQuery(() => db.select(Book).search(text.value));
 */
export function useLiveQuery<T>(query: MaybeRefOrGetter<LiveInput<T>>): {
  [K in keyof LiveState<T>]: ComputedRef<LiveState<T>[K]>;
} {
  // A query whose key is unchanged keeps its subscription.
  const current = computed<LiveQuery<T> | undefined>((previous) => {
    const live = toLive(toValue(query));
    return keyOf(live) !== undefined && keyOf(live) === keyOf(previous) ? previous : live;
  });
  const key = computed(() => keyOf(current.value));
  const store = computed(() => new LiveStore<T>(key.value));
  const state = shallowRef(store.value.state);
  const show = (): void => {
    state.value = store.value.state;
  };
  // Vue runs an effect once on a server too, where a subscription would open the database.
  if (!(hasInjectionContext() && inject(ssrContextKey, null))) {
    watchEffect((onCleanup) => {
      show();
      onCleanup(store.value.follow(current.value, show));
    });
  }
  return {
    data: computed(() => state.value.data),
    error: computed(() => state.value.error),
    loading: computed(() => state.value.loading),
  };
}
