import {
  DatabaseConnectionError,
  DatabaseKeyError,
  SchemaVersionError,
  SqlExecutionError,
  TransactionError,
} from "../errors.js";
import { toFailure } from "../protocol/failure.js";
import {
  NO_TRANSACTION,
  type Notice,
  type OpenOptions,
  type Requests,
  type Secret,
} from "../protocol/messages.js";
import { Engine, type StatementLog } from "./engine/engine.js";
import { loadRuntime } from "./engine/runtime.js";
import { blobOfFile } from "./pages/blobs.js";
import { type MemoryBudget, shareOut } from "./pages/memory-budget.js";
import { BytesFile } from "./pages/pages.js";
import type { Touched } from "./pages/touched.js";
import { checkWebCrypto } from "./storage/encryption.js";
import { type FileStore, type FileStoreOwner, memoryStore } from "./storage/file-store.js";
import { Replica } from "./storage/replica.js";
import type { Asked, Caller, Steps, WriteContext } from "./writes/job.js";
import { transactionEnded } from "./writes/open-transactions.js";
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
  readonly #budget: MemoryBudget;
  /** The exports under way, which `close` waits for. */
  #exports: Promise<unknown> = Promise.resolve();
  /** Whether other tabs have committed since the guard last ran. */
  #isGuardDue = false;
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
    this.#budget = shareOut(options.memoryMb);
    this.store =
      options.name === null
        ? memoryStore(this)
        : new Replica(options.name, options, this.#budget.segmentCacheBytes, this);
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

  /** Compiles the wasm while the log loads. */
  async open(): Promise<void> {
    const { store } = this;
    const { wasm, reset, secret, logging } = this.#options;
    const [runtime] = await Promise.all([loadRuntime(wasm), store.open(reset)]);
    const log: StatementLog = ({ sql, params }, ms) =>
      this.#notify({ type: "statement", statement: { sql, params }, ms });
    this.#engine = new Engine(runtime, store.draft, store.visible, this.#budget, logging ? log : undefined);
    this.#queue = new WriteQueue(this.#engine, store, this.#options, this.#notify);
    if (!store.needsRewriting) return;
    // A reset is a commit itself, and has no use for the old content.
    if (reset) return store.changeSecretWithNextCommit(secret);
    await this.changeSecret(secret).catch((error: unknown) => {
      // Without room or the lock, an old format can still be read. Each write tries the conversion again.
      if (secret !== null || error instanceof DatabaseKeyError) throw error;
    });
  }

  /** It takes its place among the writes, as a commit that changes no row. */
  async changeSecret(secret: Secret | null): Promise<void> {
    const { store } = this;
    if (secret !== null && this.#options.name !== null) checkWebCrypto();
    // biome-ignore lint/correctness/useYield: it has nothing to ask the page
    function* run({ transaction }: WriteContext): Steps<void> {
      if (transaction !== NO_TRANSACTION)
        throw new TransactionError("Call commit() or rollback() before changeEncryption().");
      store.changeSecretWithNextCommit(secret);
    }
    await new Promise((resolve, reject) => {
      const caller = { resolve, reject, ask: (): Asked<never> => ({}) };
      this.queue.submit(NO_TRANSACTION, { kind: "write", runsAlone: true, run }, caller);
    });
    await store.sweep();
  }

  /** It is not tried again, since it would then hold later writes. */
  async export(): Promise<Uint8Array<ArrayBuffer>> {
    try {
      return this.engine.export();
    } catch (error) {
      throw await this.store.explain(error);
    }
  }

  exportBlob(): Promise<Blob> {
    const { store } = this;
    const blob =
      store
        .readSnapshotIfLarge(async (snapshot) => blobOfFile(this.engine.forExport(snapshot)))
        ?.catch(async (error: unknown) => Promise.reject(await store.explain(error))) ??
      this.export().then((bytes) => blobOfFile(new BytesFile(bytes)));
    this.#exports = Promise.allSettled([this.#exports, blob]).then(() => undefined);
    return blob;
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
    await this.#exports;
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
    this.#isGuardDue ||= source === "elsewhere";
    this.#notify({ type: "change", change: { tables: tables ?? this.#tableNames(), everything: !tables } });
  }

  onCaughtUp(): void {
    if (this.#isGuardDue) this.#checkGuard();
    this.#isGuardDue = false;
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
    } catch (error) {
      this.#noteFailedRead(error);
      return [];
    }
  }

  #noteFailedRead(error: unknown): void {
    if (!this.engine.survives(error)) this.queue.abort(transactionEnded(error), false);
  }

  #checkGuard(): void {
    if (this.queue.refusal) return;
    try {
      if (this.engine.committed.run(this.#options.guard).values.length === 0) return;
    } catch (error) {
      // The guard's table need not exist.
      if (error instanceof SqlExecutionError) return;
      this.#noteFailedRead(error);
      throw error;
    }
    this.queue.refusal = new SchemaVersionError(
      "Another tab has upgraded the database with a migration that this code does not know. Reload the page.",
    );
    this.#notify({ type: "outdated" });
  }
}
