import { Connection } from "../connection/connection.js";
import { defaultWasmUrl } from "../connection/transport.js";
import { DatabaseConnectionError, type SqliterError } from "../errors.js";
import { callListener, Events } from "../live/events.js";
import { LiveHub } from "../live/live-hub.js";
import { Live } from "../live/live-query.js";
import { Catalog } from "../model/catalog.js";
import { isInternalName } from "../model/naming.js";
import type { Change, OpenOptions, Statement } from "../protocol/messages.js";
import { ResultCache } from "../session/cache.js";
import { DatabaseSession, type Gate } from "../session/database-session.js";
import type { Executor, LiveQuery } from "../session/executor.js";
import { Session } from "../session/session.js";
import { TrackingSession } from "../session/tracking-session.js";
import { identity } from "../sql/fragment.js";
import type { DatabaseOptions, Logger } from "./options.js";
import { installAccessors } from "./relation-accessors.js";
import { historyOf, outdatedGuard, upgrade } from "./upgrade.js";

let lastId = 0;

function logTo(logger: Logger): (statement: Statement, result?: { ms: number }) => void {
  return ({ sql, params }, result): void => {
    const shown = params
      .slice(0, 20)
      .map((value) => identity(value instanceof Uint8Array ? value.subarray(0, 40) : value).slice(0, 80));
    const values = params.length > 0 ? ` [${shown.join(", ")}${params.length > 20 ? ", …" : ""}]` : "";
    const message = `${sql}${values} (${result ? `${result.ms.toFixed(2)} ms` : "failed"})`;
    callListener(() => logger.debug(message, { sql, params, ms: result?.ms }), undefined);
  };
}

function wasmSource(wasm: DatabaseOptions["wasm"] = defaultWasmUrl()): OpenOptions["wasm"] {
  if (typeof wasm !== "string" && "byteLength" in wasm) return new Uint8Array(wasm);
  // The worker would resolve a relative URL against its own.
  return new URL(wasm, globalThis.document?.baseURI ?? globalThis.location?.href ?? defaultWasmUrl()).href;
}

/** The life of one database on the page: it opens on first use, passes on changes, and closes. */
export class Core implements Gate {
  readonly catalog: Catalog = new Catalog(installAccessors);
  readonly events: Events = new Events();
  readonly cache: ResultCache;
  readonly session: DatabaseSession;
  readonly log: Gate["log"];
  readonly #id: number = ++lastId;
  readonly #name: string | null;
  readonly #options: DatabaseOptions;
  readonly #hub: LiveHub = new LiveHub();
  #connection: Connection | undefined;
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #state: "unopened" | "upgrading" | "open" = "unopened";

  constructor(name: string | null, options: DatabaseOptions) {
    const {
      cacheMaxSize: maxSize = 1000,
      cacheTtl: ttl = Infinity,
      cacheMaxMemoryMb = Infinity,
      logger,
      debug,
    } = options;
    this.#name = name;
    this.#options = options;
    this.log = (debug ?? logger) ? logTo(logger ?? console) : undefined;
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
    return this.#state === "open" && !this.#closing && this.connection.isAlive;
  }

  ready(): Promise<void> | undefined {
    if (this.#closing) throw new DatabaseConnectionError("The database is closed.");
    if (this.#state === "open") return undefined;
    this.#opening ??= this.#open();
    const opening = this.#opening;
    if (this.#state !== "upgrading") return opening;
    // A migration that awaits this call would wait for ever. Queued behind it as a write, the call times out.
    return this.connection.request("write", { scope: 0, statements: [] }).then(
      () => opening,
      (error: Error) => (error.name === "DatabaseBusyError" ? Promise.reject(error) : opening),
    );
  }

  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T> {
    return new Live({
      hub: this.#hub,
      startRun: () => new TrackingSession(this, this.session),
      run,
      report: (error) => this.events.emit("error", error as SqliterError),
      key: key && ((): string => `${this.#id}:${key()}`),
    });
  }

  /** Brings the database up to date in one transaction, which may start from a file or from nothing. */
  async upgrade(start: { file?: Uint8Array; reset?: boolean }): Promise<void> {
    const session = await this.session.beginUpgrade({ ...start, upgrade: true });
    if (this.#state === "unopened") this.#state = "upgrading";
    await session.run(() => upgrade(session, this.#options, Boolean(start.file)));
  }

  close(): Promise<void> {
    this.#closing ??= this.#close(this.#opening && this.ready());
    return this.#closing;
  }

  async #open(): Promise<void> {
    const options = this.#options;
    const { durability = "normal", busyTimeoutMs = 5000, reset = false } = options;
    const name = this.#name;
    try {
      // Lets `ready` note this attempt before it can fail.
      await undefined;
      this.#connection = new Connection(name !== null, options.worker, {
        onChange: (change) => this.#onChange(change),
        onOutdated: () => this.events.emit("outdated", undefined),
        onError: (error) => {
          this.events.emit("error", error);
          // Live queries run again, and so hear that the worker is dead.
          if (!this.connection.isAlive) this.#onChange({ tables: [], everything: true });
        },
      });
      await this.connection.open({
        name,
        durability,
        busyTimeoutMs,
        reset,
        wasm: wasmSource(options.wasm),
        guard: outdatedGuard(options),
      });
      const isBehind = (): Promise<boolean> =>
        new Session(this).schema("inspect", historyOf(options), this.catalog.tables);
      if (reset || (await isBehind())) {
        await this.upgrade({ reset }).catch(async (error: Error) => {
          // Without Web Locks, or after a freeze, another tab may have done the same upgrade first.
          if (reset || error.name !== "TransactionError") throw error;
          await this.connection.request("flush", {});
          if (await isBehind()) throw error;
        });
      }
      this.#state = "open";
    } catch (error) {
      this.#connection?.end(error as Error);
      this.#state = "unopened";
      this.#opening = undefined;
      throw error;
    }
  }

  async #close(opening: Promise<void> | undefined): Promise<void> {
    this.#hub.close();
    // Calls that waited for the opening were made first, and go first.
    if (opening) await opening.catch(() => undefined).then(() => undefined);
    try {
      await this.session.windDown();
      if (this.#connection?.isAlive) await this.connection.request("close", {});
    } finally {
      this.#connection?.end(new DatabaseConnectionError("The database is closed."));
      this.cache.clear();
    }
  }

  #onChange(change: Change): void {
    this.cache.invalidate(change);
    this.#hub.notify(change);
    const tables = change.tables.filter((name) => !isInternalName(name));
    if (tables.length > 0 || (change.everything && this.isConnected)) this.events.emit("change", { tables });
  }
}
