import type { Change } from "../protocol/messages.js";

/** Something that wants to hear of changes. */
export interface Watcher {
  onChange(change: Change): void;
  onClose(): void;
}

/** Passes each change to the live queries that read its tables, at no cost for the others. */
export class LiveHub {
  /** The tables of each watcher; `undefined` for one that hears everything. */
  readonly #watchers: Map<Watcher, readonly string[] | undefined> = new Map();
  readonly #byTable: Map<string | undefined, Set<Watcher>> = new Map();

  watch(watcher: Watcher, tables: readonly string[] | undefined): void {
    this.forget(watcher);
    this.#watchers.set(watcher, tables);
    for (const table of tables ?? [undefined]) {
      this.#byTable.set(table, (this.#byTable.get(table) ?? new Set<Watcher>()).add(watcher));
    }
  }

  forget(watcher: Watcher): void {
    for (const table of this.#watchers.get(watcher) ?? [undefined]) this.#byTable.get(table)?.delete(watcher);
    this.#watchers.delete(watcher);
  }

  notify(change: Change): void {
    if (this.#watchers.size === 0) return;
    const concerned = change.everything
      ? this.#watchers.keys()
      : [undefined, ...change.tables].flatMap((table) => [...(this.#byTable.get(table) ?? [])]);
    for (const watcher of new Set(concerned)) watcher.onChange(change);
  }

  close(): void {
    for (const watcher of [...this.#watchers.keys()]) watcher.onClose();
  }
}
