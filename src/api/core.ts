import { warnOnce } from "../arguments.js";
import { Connection, type DatabaseNotice } from "../connection/connection.js";
import { defaultWasmUrl } from "../connection/transport.js";
import { DatabaseConnectionError, type SqliterError, TransactionError } from "../errors.js";
import { callListener, Events } from "../live/events.js";
import { LiveHub } from "../live/live-hub.js";
import { Live } from "../live/live-query.js";
import { RerunQueue } from "../live/rerun-queue.js";
import { Catalog } from "../model/catalog.js";
import { isInternalName } from "../model/naming.js";
import {
  type Change,
  NO_TRANSACTION,
  type OpenOptions,
  type Secret,
  type Statement,
} from "../protocol/messages.js";
import { ResultCache } from "../session/cache.js";
import { DatabaseSession } from "../session/database-session.js";
import type { Executor, LiveQuery } from "../session/executor.js";
import { resurvey, runSchemaTask } from "../session/schema-tasks.js";
import { Session, type Shared } from "../session/session.js";
import { TrackingSession } from "../session/tracking-session.js";
import {
  rollBackWithin,
  type TransactionOptions,
  TransactionSession,
} from "../session/transaction-session.js";
import { UndoLogs } from "../session/undo-log.js";
import { identity } from "../sql/fragment.js";
import { secretOf } from "./encryption.js";
import type { DatabaseOptions, Logger } from "./options.js";
import { installAccessors } from "./relation-accessors.js";
import { historyOf, outdatedGuard, upgrade } from "./upgrade.js";

interface WaitingCall {
  run(): void;
  fail(error: unknown): void;
}

/** An app may well open one name two or three times. More than that is most likely a leak. */
const MAX_USUAL_HANDLES = 3;

let lastId = 0;
/** The databases that this page has opened and not closed. */
const unclosed: Set<Core> = new Set();

function noteOpened(core: Core): void {
  const name = core.storedAs;
  if (name === null) return;
  const handles = [...unclosed.add(core)].filter((other) => other.storedAs === name && other.isConnected);
  if (handles.length > MAX_USUAL_HANDLES)
    warnOnce(`"${name}" is open many times, each with a worker. Close the old database on hot reloading.`);
}

function logTo(logger: Logger): (statement: Statement, ms: number | undefined) => void {
  return ({ sql, params }, ms): void => {
    const shown = params
      .slice(0, 20)
      .map((value) => identity(value instanceof Uint8Array ? value.subarray(0, 40) : value).slice(0, 80));
    const values = params.length > 0 ? ` [${shown.join(", ")}${params.length > 20 ? ", …" : ""}]` : "";
    const message = `${sql}${values} (${ms === undefined ? "failed" : `${ms.toFixed(2)} ms`})`;
    callListener(() => logger.debug(message, { sql, params, ms }), undefined);
  };
}

function wasmSource(wasm: DatabaseOptions["wasm"] = defaultWasmUrl()): OpenOptions["wasm"] {
  if (typeof wasm !== "string" && "byteLength" in wasm) return new Uint8Array(wasm);
  // The worker would resolve a relative URL against its own.
  return new URL(wasm, globalThis.document?.baseURI ?? globalThis.location?.href ?? defaultWasmUrl()).href;
}

/** The life of one database on the page: it opens on first use, passes on changes, and closes. */
export class Core implements Shared {
  readonly catalog: Catalog = new Catalog(installAccessors);
  readonly events: Events = new Events();
  readonly cache: ResultCache;
  readonly session: DatabaseSession;
  readonly storedAs: string | null;
  readonly undoLogs: UndoLogs = new UndoLogs();
  readonly held: Set<Session> = new Set();
  transactionCount = 0;
  closing: Error | undefined;
  readonly #log: ReturnType<typeof logTo> | undefined;
  /** The calls that wait for the opening, in their order. */
  readonly #waiting: Set<WaitingCall> = new Set();
  readonly #id: number = ++lastId;
  readonly #options: DatabaseOptions;
  readonly #secret: Secret | null;
  readonly #hub: LiveHub = new LiveHub();
  readonly #reruns: RerunQueue = new RerunQueue(() => this.connection.hasAppCalls);
  #connection: Connection | undefined;
  #opening: Promise<void> | undefined;
  #closed: Promise<void> | undefined;
  #state: "unopened" | "upgrading" | "open" = "unopened";

  constructor(name: string | null, options: DatabaseOptions) {
    const {
      cacheMaxSize: maxSize = 1000,
      cacheTtl: ttl = Infinity,
      cacheMaxMemoryMb = Infinity,
      logger,
      debug,
    } = options;
    this.storedAs = name;
    this.#options = options;
    this.#secret = secretOf(options.encryption ?? null);
    this.#log = (debug ?? logger) ? logTo(logger ?? console) : undefined;
    this.cache = new ResultCache({ maxSize, ttl, maxBytes: cacheMaxMemoryMb * 2 ** 20 });
    this.session = new DatabaseSession(
      this,
      options.cacheEnabled ? this.cache : undefined,
      options.autoCommit !== false,
    );
    this.catalog.register(options.models ?? []);
  }

  get connection(): Connection {
    return this.#connection as Connection;
  }

  get isConnected(): boolean {
    return this.#state === "open" && !this.closing && this.connection.isAlive;
  }

  whenOpen(run: () => void, fail: (error: unknown) => void): void {
    const isOpen = this.#state === "open";
    // While the calls that waited for the opening are let through, theirs are the only requests. They came before `close`.
    if (this.closing && !(isOpen && this.#waiting.size > 0))
      fail(new DatabaseConnectionError("The database is closed."));
    else if (isOpen) run();
    else this.#waitForOpening({ run, fail });
  }

  ready(): Promise<void> {
    return new Promise((resolve, reject) => this.whenOpen(resolve, reject));
  }

  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T> {
    return new Live({
      hub: this.#hub,
      reruns: this.#reruns,
      startRun: () => new TrackingSession(this.session),
      run,
      report: (error) => this.events.emit("error", error as SqliterError),
      key: key && ((): string => `${this.#id}:${key()}`),
    });
  }

  /** Replaces the database by a file. It takes its place among the writes while the file is still being read. */
  import(file: Promise<Uint8Array | Blob>, format?: "sql"): Promise<void> {
    file.catch(() => undefined);
    return this.#upgrade(this.session, { from: "file", file, format });
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  /** Brings the database up to date in one transaction, which may start from a file or from nothing. */
  async #upgrade(parent: Session, start: TransactionOptions): Promise<void> {
    const session = await TransactionSession.begin(parent, { ...start, upgrade: true });
    if (this.#state === "unopened") this.#state = "upgrading";
    await session.run(() => upgrade(session, this.#options, start.from === "file"));
  }

  #waitForOpening(call: WaitingCall): void {
    this.#waiting.add(call);
    this.#opening ??= this.#open();
    if (this.#state !== "upgrading") return;
    // A migration that awaits this call would wait for ever. Queued behind it as a write is, the call times out.
    this.connection.request("wait", {}).catch((error: Error) => {
      if (error.name === "DatabaseBusyError" && this.#waiting.delete(call)) call.fail(error);
    });
  }

  async #open(): Promise<void> {
    const options = this.#options;
    const { durability = "normal", busyTimeoutMs = 5000, reset = false } = options;
    const name = this.storedAs;
    try {
      // Lets `whenOpen` note this attempt before it can fail.
      await undefined;
      this.#connection = new Connection(name !== null, options.worker, {
        onNotice: (notice) => this.#onNotice(notice),
        onError: (error) => {
          this.events.emit("error", error);
          if (this.connection.isAlive) return;
          this.#forgetTransactions();
          // Live queries run again, and so hear that the worker is dead.
          this.#onChange({ tables: [], everything: true });
        },
      });
      await this.connection.open({
        name,
        handle: Math.random(),
        durability,
        secret: this.#secret,
        memoryMb: options.memoryMb ?? 64,
        busyTimeoutMs,
        autoCommit: options.autoCommit !== false,
        logging: Boolean(this.#log),
        reset,
        wasm: wasmSource(options.wasm),
        guard: outdatedGuard(options),
      });
      const opener = new Session(this);
      opener.handle = this.session.handle;
      const isBehind = (): Promise<boolean> =>
        runSchemaTask(opener, "inspect", historyOf(options), this.catalog.tables);
      if (reset || (await isBehind())) {
        await this.#upgrade(opener, reset ? { from: "nothing" } : {}).catch(async (error: Error) => {
          // Without Web Locks, or after a freeze, another tab may have done the same upgrade first.
          if (reset || error.name !== "TransactionError") throw error;
          await this.connection.request("flush", {});
          if (await isBehind()) throw error;
        });
      }
      this.#state = "open";
      noteOpened(this);
      for (const { run } of this.#waiting) run();
      this.#waiting.clear();
    } catch (error) {
      this.#connection?.end(error as Error);
      this.#forgetTransactions();
      this.#state = "unopened";
      this.#opening = undefined;
      const waiting = [...this.#waiting];
      this.#waiting.clear();
      for (const { fail } of waiting) fail(error);
    }
  }

  async #close(): Promise<void> {
    // Calls that waited for the opening were made first, and go first.
    const opening = this.#opening && this.#state !== "open" && this.ready();
    this.closing = new TransactionError("The database was closed, so the transaction was rolled back.");
    this.#hub.close();
    if (opening) await opening.catch(() => undefined);
    try {
      rollBackWithin(this.session, this.closing);
      if (this.#connection?.isAlive) await this.connection.request("close", {});
    } finally {
      this.#connection?.end(new DatabaseConnectionError("The database is closed."));
      this.#forgetTransactions();
      this.cache.clear();
      unclosed.delete(this);
    }
  }

  /** The worker is gone, and its open transactions with it. */
  #forgetTransactions(): void {
    this.undoLogs.rollBackAll();
    this.session.onGathering(NO_TRANSACTION);
  }

  #onNotice(notice: DatabaseNotice): void {
    if (notice.type === "change") {
      // Another tab may have imported a file.
      if (notice.change.everything && this.#state === "open")
        void resurvey(new Session(this), this.catalog.tables);
      this.#onChange(notice.change);
    } else if (notice.type === "ended") this.undoLogs.end(notice.transaction, notice.into);
    else if (notice.type === "gathering") this.session.onGathering(notice.transaction);
    else if (notice.type === "statement") this.#log?.(notice.statement, notice.ms);
    else this.events.emit("outdated", undefined);
  }

  #onChange(change: Change): void {
    this.cache.invalidate(change);
    this.#hub.notify(change);
    this.#reruns.onCommit();
    const tables = change.tables.filter((name) => !isInternalName(name));
    if (tables.length > 0 || (change.everything && this.isConnected)) this.events.emit("change", { tables });
  }
}
