// What the React and Vue bindings share.
import { type Fingerprint, fingerprint, sameFingerprint } from "../live/fingerprint.js";
import type { LiveQuery } from "../session/executor.js";

/** A query builder, or a live query. `null` and `undefined` mean that there is nothing to ask yet. */
export type LiveInput<T> = LiveQuery<T> | { live(): LiveQuery<T> } | null | undefined;

/** The state of a live query. */
export interface LiveState<T> {
  /** The latest result; `undefined` until there is one. It stays while `error` is set. */
  data: T | undefined;
  /** Why the latest run failed, if it did. */
  error: Error | undefined;
  /** Whether the first result is still to come. */
  loading: boolean;
}

const NO_QUERY = "";

export function toLive<T>(input: LiveInput<T>): LiveQuery<T> | undefined {
  return input && "live" in input ? input.live() : (input ?? undefined);
}

/** Equal for builders that give equal results. A query made from a function has none. */
export function keyOf(live: LiveQuery<unknown> | undefined): string | undefined {
  return live ? (live as { key?: string }).key : NO_QUERY;
}

/**
 * The state of the queries that share a key. Queries made from functions cannot be told apart, so they share
 * a store, which keeps its state when one gives the same result or error as the last.
 */
export class LiveStore<T> {
  state: LiveState<T>;
  #print: Fingerprint | undefined;

  constructor(key: string | undefined) {
    this.state = { data: undefined, error: undefined, loading: key !== NO_QUERY };
  }

  follow(live: LiveQuery<T> | undefined, onChange: () => void): () => void {
    const settle = (outcome: unknown, state: LiveState<T>): void => {
      const print = fingerprint(outcome);
      if (sameFingerprint(this.#print, print)) return;
      this.#print = print;
      this.state = state;
      onChange();
    };
    const unsubscribe = live?.subscribe(
      (data) => settle({ data }, { data, error: undefined, loading: false }),
      (error) => settle({ error: String(error) }, { data: this.state.data, error, loading: false }),
    );
    return unsubscribe ?? ((): void => {});
  }
}
