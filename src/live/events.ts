import type { SqliterError } from "../errors.js";

/** What `db.on` can listen to, and what each listener gets. */
export interface DatabaseEvents {
  /** A commit, in this tab or another, may have changed these tables. */
  change: { tables: string[] };
  /** A failure that no call is waiting for: a deferred write, a dead worker, cleared site data. */
  error: SqliterError;
  /** Another tab has run a migration that this code does not know. Reload the page. */
  outdated: undefined;
}

/** Calls a user's listener. Its exception surfaces as uncaught, and disturbs nothing here. */
export function callListener<T>(listener: (value: T) => void, value: T): void {
  try {
    listener(value);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

export class Events {
  readonly #listeners: { [E in keyof DatabaseEvents]: Set<(event: DatabaseEvents[E]) => void> } = {
    change: new Set(),
    error: new Set(),
    outdated: new Set(),
  };

  on<E extends keyof DatabaseEvents>(name: E, listener: (event: DatabaseEvents[E]) => void): () => void {
    if (!Object.hasOwn(this.#listeners, name) || typeof listener !== "function") {
      throw new TypeError('on() takes "change", "error" or "outdated", and a function.');
    }
    // Wrapped, so that one function added twice has two removers.
    const entry = (event: DatabaseEvents[E]): void => listener(event);
    this.#listeners[name].add(entry);
    return (): void => void this.#listeners[name].delete(entry);
  }

  emit<E extends keyof DatabaseEvents>(name: E, event: DatabaseEvents[E]): void {
    const listeners = this.#listeners[name];
    if (name === "error" && listeners.size === 0) console.error(event);
    for (const listener of [...listeners]) if (listeners.has(listener)) callListener(listener, event);
  }
}
