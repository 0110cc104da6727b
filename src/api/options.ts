import { checkRead, type OptionTypes } from "../arguments.js";
import type { Model } from "../model/field-specs.js";
import type { Durability } from "../protocol/messages.js";
import { checkTtl } from "../query/query.js";
import type { SqlValue } from "../sql/fragment.js";
import type { Encryption } from "./encryption.js";
import type { Transaction } from "./transaction.js";

/** A step from one version of an app's schema to the next. */
export interface Migration {
  /** Recorded in the database, so it must never change. */
  name: string;
  /**
   * Makes the change, through `tx`. A throw rolls back the whole upgrade.
   *
   * @example
   * new AsyncSqliterDB("library", {
   *   models: [Author, Book],
   *   migrations: [{ name: "drop-isbn", up: (tx) => tx.migrate(Book, { drop: ["isbn"] }) }],
   * });
   */
  up(tx: Transaction): unknown;
}

/** What the `logger` option takes. `console` is one. */
export interface Logger {
  /**
   * Gets each statement. `ms` is the time in SQLite, and is missing for a statement that failed.
   *
   * @example
   * new AsyncSqliterDB("library", { logger: { debug: (_message, { sql, ms }) => console.log(sql, ms) } });
   */
  debug(message: string, details: { sql: string; params: readonly SqlValue[]; ms?: number }): void;
}

/** The options of `AsyncSqliterDB`. */
export interface DatabaseOptions {
  /** Never stores the database. It is the same as the name `":memory:"`. */
  memory?: boolean;
  /** Their tables, junctions and indexes are created if missing. The order does not matter. */
  models?: readonly Model<unknown>[];
  /** Each runs once, in order, on a database that is older than it. */
  migrations?: readonly Migration[];
  /**
   * Fills a new database, in the transaction that creates its tables.
   *
   * @example
   * new AsyncSqliterDB("library", { models: [Tag], populate: (tx) => tx.insert(new Tag({ name: "classic" })) });
   */
  populate?(tx: Transaction): unknown;
  /**
   * When a write resolves. `"normal"`, the default: once IndexedDB has committed it. `"strict"`: once it is
   * flushed to the disk too. `"deferred"`: at once, from memory; `flush()` waits until it is stored.
   */
  durability?: Durability;
  /** Encrypts all that is stored. A plain database that is opened with it gets encrypted. */
  encryption?: Encryption | null;
  /** The most that a tab keeps in memory of the stored file, in MiB; 64 by default. */
  memoryMb?: number;
  /** With `false`, writes gather until `commit()` or `rollback()`. */
  autoCommit?: boolean;
  /** Starts empty: whatever is stored under this name is deleted. */
  reset?: boolean;
  /** Logs each statement to `logger`, by default the console. */
  debug?: boolean;
  /** Passing one turns `debug` on. */
  logger?: Logger;
  /** Caches the results of queries. */
  cacheEnabled?: boolean;
  /** The results kept for each table; 1,000 by default. */
  cacheMaxSize?: number;
  /** How many seconds a result is kept. By default, until its tables change. */
  cacheTtl?: number;
  /** A cap on the cache's estimated size. */
  cacheMaxMemoryMb?: number;
  /** How long a write waits for an idle transaction or a frozen tab; 5,000 by default. */
  busyTimeoutMs?: number;
  /**
   * Starts the worker, for hosts where the built-in way fails.
   *
   * @example
   * new AsyncSqliterDB("library", { worker: () => new Worker("/vendor/worker.js", { type: "module" }) });
   */
  worker?(): Worker;
  /** The URL or the bytes of `sqliter-web/sqlite.wasm`, for hosts where the built-in way fails. */
  wasm?: string | URL | ArrayBuffer | Uint8Array;
}

export const MEMORY_NAME = ":memory:";

export function checkName(name: unknown): string {
  if (typeof name === "string" && name !== "") return name;
  throw new TypeError("A database needs a name, or the option memory: true.");
}

const OPTION_TYPES: Record<keyof DatabaseOptions, OptionTypes[string]> = {
  memory: "boolean",
  models: "any",
  migrations: "any",
  populate: "function",
  durability: "any",
  encryption: "any",
  memoryMb: "number",
  autoCommit: "boolean",
  reset: "boolean",
  debug: "boolean",
  logger: "any",
  cacheEnabled: "boolean",
  cacheMaxSize: "number",
  cacheTtl: "any",
  cacheMaxMemoryMb: "number",
  busyTimeoutMs: "number",
  worker: "function",
  wasm: "any",
};

export function checkOptions(options: DatabaseOptions): void {
  checkRead("AsyncSqliterDB", [options], 0, OPTION_TYPES);
  const { durability = "normal", busyTimeoutMs = 0, cacheTtl, migrations = [] } = options;
  if (!["normal", "strict", "deferred"].includes(durability)) {
    throw new RangeError('durability is "normal", "strict" or "deferred".');
  }
  for (const name of ["cacheMaxSize", "cacheMaxMemoryMb", "memoryMb"] as const) {
    if (!((options[name] ?? 1) > 0)) throw new RangeError(`${name} must be more than 0.`);
  }
  if (cacheTtl !== undefined) checkTtl(cacheTtl);
  if (!(busyTimeoutMs >= 0)) throw new RangeError("busyTimeoutMs must be 0 or more.");
  const names = new Set(migrations.map(({ name }) => name));
  if (
    names.size < migrations.length ||
    migrations.some(({ name, up }) => !name || typeof name !== "string" || typeof up !== "function")
  ) {
    throw new TypeError("Each migration needs a name of its own, and an up function.");
  }
}
