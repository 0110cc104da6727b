import { DatabaseConnectionError, SchemaVersionError, SqlExecutionError } from "../errors.js";
import { toFailure } from "../protocol/failure.js";
import type { Notice, OpenOptions, Requests } from "../protocol/messages.js";
import { Engine, type StatementLog } from "./engine/engine.js";
import { loadRuntime, type Runtime } from "./engine/runtime.js";
import type { Touched } from "./pages/touched.js";
import { type FileStore, type FileStoreOwner, memoryStore } from "./storage/file-store.js";
import { Replica } from "./storage/replica.js";
import type { Caller } from "./writes/job.js";
import { type Journal, PendingRows } from "./writes/pending-rows.js";
import { submitWrite } from "./writes/run-write.js";
import type { WriteResources } from "./writes/running-write.js";
import type { TableShape } from "./writes/table-shape.js";
import { WriteQueue } from "./writes/write-queue.js";

/** Ties the engine, the write queue and the storage of one database together. */
export class OpenDatabase implements FileStoreOwner, WriteResources {
  readonly pendingRows: PendingRows = new PendingRows();
  readonly tables: Map<number, TableShape> = new Map();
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

  get journal(): Journal {
    return this.queue.journal;
  }

  /** Compiles the wasm while the segments load. */
  async open(): Promise<void> {
    const { store } = this;
    const loading = store instanceof Replica ? store.open(this.#options.reset) : undefined;
    const [runtime]: [Runtime, unknown] = await Promise.all([loadRuntime(this.#options.wasm), loading]);
    const log: StatementLog = ({ sql, params }, ms) =>
      this.#notify({ type: "statement", statement: { sql, params }, ms });
    this.#engine = new Engine(runtime, store.draft, store.visible, this.#options.logging ? log : undefined);
    this.#queue = new WriteQueue(this.#engine, store, this.#options, this.#notify);
  }

  write(request: Requests["write"][0], caller: Caller): void {
    submitWrite(this.queue, this, request, caller, this.#options.autoCommit);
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
    return this.#queue?.isBusy ?? false;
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
    this.#queue?.abort(error, rewound);
    if (rewound) this.engine.reconnect();
  }

  onError(error: Error): void {
    this.#notify({ type: "error", failure: toFailure(error) });
  }

  onLock(held: boolean): void {
    if (held !== this.#holdsLock) this.#notify({ type: "lock", held });
    this.#holdsLock = held;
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
