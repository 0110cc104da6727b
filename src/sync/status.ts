import { callListener } from "../live/events.js";

/** How far the running exchange has come. */
export interface SyncProgress {
  /** The local transactions that the server has had. */
  pushed: number;
  /** The rows that have arrived. They show together, at the end. */
  pulled: number;
}

/** What `sync.status` holds. */
export interface SyncStatus {
  /** `"offline"` passes by itself. `"blocked"` needs a sign-in, a newer server, or whatever `error` says. */
  state: "idle" | "syncing" | "offline" | "blocked";
  /** The local transactions, of all tabs, that the server has not confirmed. */
  pending: number;
  /** When any tab last applied a pull. */
  lastSyncedAt: Date | null;
  /** `null` unless this tab is syncing. */
  progress: SyncProgress | null;
  /** Why the last attempt failed. It stays until one succeeds. */
  error: Error | null;
}

/** Fits Svelte's store contract and React's `useSyncExternalStore`. Both functions may be taken off the object. */
export interface SyncStatusStore {
  /**
   * Calls `listener` at once, and after each change. Returns a function that unsubscribes.
   *
   * @example
   * const stop = sync.status.subscribe(({ state, pending }) => console.log(state, pending));
   */
  subscribe(listener: (status: SyncStatus) => void): () => void;
  /**
   * The present status. It is the same object until something changes.
   *
   * @example
   * if (sync.status.get().pending > 0) console.log("Not everything is on the server yet.");
   */
  get(): SyncStatus;
}

/** Functions that hear of values. One that is added twice has two removers. */
export class Listeners<T> {
  readonly #entries: Set<(value: T) => void> = new Set();

  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  add(listener: (value: T) => void): () => void {
    const entry = (value: T): void => listener(value);
    this.#entries.add(entry);
    return (): void => void this.#entries.delete(entry);
  }

  tell(value: T): void {
    for (const entry of [...this.#entries]) if (this.#entries.has(entry)) callListener(entry, value);
  }
}

export class Status {
  #value: SyncStatus = { state: "idle", pending: 0, lastSyncedAt: null, progress: null, error: null };
  readonly #listeners: Listeners<SyncStatus> = new Listeners();

  readonly store: SyncStatusStore = {
    get: (): SyncStatus => this.#value,
    subscribe: (listener: (status: SyncStatus) => void): (() => void) => {
      if (typeof listener !== "function") throw new TypeError("subscribe() takes a function.");
      const stop = this.#listeners.add(listener);
      callListener(listener, this.#value);
      return stop;
    },
  };

  update(changes: Partial<SyncStatus>): void {
    const before = this.#value;
    const after = { ...before, ...changes };
    if (after.lastSyncedAt?.getTime() === before.lastSyncedAt?.getTime())
      after.lastSyncedAt = before.lastSyncedAt;
    if (Object.entries(after).every(([name, value]) => value === before[name as keyof SyncStatus])) return;
    this.#value = after;
    this.#listeners.tell(after);
  }
}
