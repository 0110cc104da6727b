import type { Change, ScopeId } from "../connection/messages.js";
import { TransactionError } from "../errors.js";
import type { RowListener } from "../query/executor.js";
import { type Fragment, render } from "../sql/fragment.js";
import type { Gate } from "./database-session.js";
import { Session } from "./session.js";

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

/** One run of a live query. It reads committed data only, and notes the tables that it reads. */
export class TrackingSession extends Session {
  readonly tables: Set<string> = new Set();
  reads = 0;
  finished = false;
  readonly #gate: Gate;
  readonly #database: Session;

  constructor(gate: Gate, database: Session) {
    super(gate);
    this.#gate = gate;
    this.#database = database;
    this.handle = database.handle;
  }

  override current(): Session {
    return this.finished ? this.#database : this;
  }

  override async read(fragment: Fragment, onRows: RowListener): Promise<void> {
    this.reads++;
    const { tables = [] } = await this.send(await this.route(false), render(fragment), onRows, true);
    for (const table of tables) this.tables.add(table);
  }

  protected override async route(writes: boolean): Promise<ScopeId> {
    if (writes) throw new TransactionError("A live query can only read.");
    await this.#gate.ready();
    return 0;
  }
}
