import {
  DatabaseConnectionError,
  SchemaVersionError,
  SqlExecutionError,
  TransactionError,
} from "../errors.js";
import { toFailure } from "../protocol/failure.js";
import type { Notice, OpenOptions, Operations, Result } from "../protocol/messages.js";
import { Engine } from "./engine/engine.js";
import type { RowSink } from "./engine/prepared.js";
import { loadRuntime, type Runtime } from "./engine/runtime.js";
import { firstWord } from "./engine/sql-text.js";
import type { Touched } from "./pages/touched.js";
import { type FileStore, type FileStoreOwner, memoryStore } from "./storage/file-store.js";
import { Conflict } from "./storage/position.js";
import { Replica } from "./storage/replica.js";
import { type Caller, WriteQueue } from "./writes/write-queue.js";

/** Ties the engine, the write queue and the storage of one database together. */
export class OpenDatabase implements FileStoreOwner {
  readonly store: FileStore;
  readonly #options: OpenOptions;
  readonly #notify: (notice: Notice) => void;
  #engine: Engine | undefined;
  #queue: WriteQueue | undefined;
  #holdsLock = false;

  constructor(options: OpenOptions, notify: (notice: Notice) => void) {
    this.#options = options;
    this.#notify = notify;
    if (options.name !== null && typeof indexedDB === "undefined") {
      throw new DatabaseConnectionError(
        "IndexedDB is not available here, so a named database cannot be stored.",
      );
    }
    this.store = options.name === null ? memoryStore(this) : new Replica(options.name, options, this);
  }

  get engine(): Engine {
    return this.#engine as Engine;
  }

  get queue(): WriteQueue {
    return this.#queue as WriteQueue;
  }

  /** Compiles the wasm while the segments load. */
  async open(): Promise<void> {
    const { store } = this;
    const loading = store instanceof Replica ? store.open(this.#options.reset) : undefined;
    const [runtime]: [Runtime, unknown] = await Promise.all([loadRuntime(this.#options.wasm), loading]);
    this.#engine = new Engine(runtime, store.draft, store.visible);
    this.#queue = new WriteQueue(this.#engine, store, this.#options.busyTimeoutMs);
  }

  read({ scope, statement, track }: Operations["read"][0], sink: RowSink): Result {
    const run = (): Result => this.engine.read(scope !== 0, statement, track, sink);
    return scope === 0 ? run() : this.queue.within(scope, run);
  }

  execute({ scope, statement, unlessWrite }: Operations["execute"][0], caller: Caller): void {
    const { engine } = this;
    if (scope === 0 && this.#onlyReads(statement.sql)) {
      caller.resolve(engine.readScript(statement));
      return;
    }
    const bare = scope === 0 && firstWord(statement.sql) === "VACUUM";
    const run = (): Result => (bare ? engine.vacuum(statement) : engine.writeScript(statement));
    if (unlessWrite && !bare) caller.resolve(undefined);
    else this.queue.submit(scope, { kind: "write", run, bare }, caller);
  }

  async flush(): Promise<void> {
    await this.queue.drain();
    await this.store.flush();
  }

  async close(): Promise<void> {
    await this.#queue?.close();
    await this.store.close().finally(() => this.#engine?.reconnect());
  }

  isBusy(): boolean {
    return this.#queue?.inTransaction ?? false;
  }

  idleMs(): number {
    return this.queue.idleMs;
  }

  onVisible(tables: Touched, source: "here" | "elsewhere"): void {
    const engine = this.#engine;
    if (!engine) return;
    if (!tables && source === "elsewhere") engine.reconnect();
    else if (!tables) engine.reconnectSnapshot();
    if (source === "elsewhere") this.#checkGuard();
    this.#notify({ type: "change", change: { tables: tables ?? this.#tableNames(), everything: !tables } });
  }

  onAbort(error: Error, rewound: boolean): void {
    this.#queue?.abort(error instanceof Conflict ? new TransactionError(error.message) : error);
    if (rewound) this.engine.reconnect();
  }

  onError(error: Error): void {
    this.#notify({ type: "error", failure: toFailure(error) });
  }

  onLock(held: boolean): void {
    if (held !== this.#holdsLock) this.#notify({ type: "lock", held });
    this.#holdsLock = held;
  }

  #onlyReads(sql: string): boolean {
    try {
      return this.engine.committed.onlyReads(sql);
    } catch (error) {
      // A write is judged in its turn, by when an earlier write or another tab may have created its table.
      if (error instanceof SqlExecutionError && /\b(INSERT|REPLACE|UPDATE|DELETE)\b/i.test(sql)) return false;
      throw error;
    }
  }

  /** A commit is final by the time it is announced, so a schema that cannot be read must not fail it. */
  #tableNames(): string[] {
    try {
      return this.engine.committed.tableNames;
    } catch {
      return [];
    }
  }

  #checkGuard(): void {
    if (this.queue.refusal) return;
    try {
      if (this.engine.committed.run(this.#options.guard).values.length === 0) return;
    } catch (error) {
      // The guard's table need not exist.
      if (error instanceof SqlExecutionError) return;
      throw error;
    }
    this.queue.refusal = new SchemaVersionError(
      "Another tab has upgraded the database with a migration that this code does not know. Reload the page.",
    );
    this.#notify({ type: "outdated" });
  }
}
