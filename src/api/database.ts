// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, checkWrite } from "../arguments.js";
import { destroyStored } from "../connection/destroy.js";
import type { DatabaseEvents } from "../live/events.js";
import { assembleDefinition } from "../model/build-definition.js";
import { CODECS } from "../model/codecs.js";
import type { Key } from "../model/types.js";
import type { CacheStats } from "../session/cache.js";
import type { LiveQuery } from "../session/executor.js";
import { runSchemaTask } from "../session/schema-tasks.js";
import type { Expression, UntypedSql } from "../sql/expression.js";
import type { SqlValue } from "../sql/fragment.js";
import { type AsyncBaseModel, createModelClass, type ModelStatics } from "./base-model.js";
import { Core } from "./core.js";
import { DataAccess } from "./data-access.js";
import { type Encryption, secretOf } from "./encryption.js";
import { checkName, checkOptions, type DatabaseOptions, MEMORY_NAME } from "./options.js";
import { Reader } from "./reader.js";
import { type ImportOptions, readSqliteFile } from "./sqlite-file.js";
import { beginTransaction, runTransaction, type Transaction } from "./transaction.js";

/** What `storage()` gives. Sizes are in bytes. */
export interface StorageInfo {
  /** The size of the SQLite file. */
  size: number;
  /** What the whole site stores, as the browser estimates it; `null` if it does not say. */
  usage: number | null;
  /** What the whole site may store; `null` if the browser does not say. */
  quota: number | null;
  /** Whether the browser has agreed not to evict the site's data. */
  persisted: boolean;
}

/** What `reflect` returns: a model whose fields are the table's columns, with values as SQLite holds them. */
export interface ReflectedModel<Columns> extends ModelStatics {
  new (
    input: Partial<Columns>,
  ): AsyncBaseModel &
    Columns & {
      readonly pk: Key;
      readonly "~shape": { values: Columns; inputs: Columns; links: object; key: "pk" };
    };
  /** The table's columns, as expressions. */
  readonly c: { readonly [K in keyof Columns]: Expression<string extends K ? UntypedSql : Columns[K]> };
}

/** A SQLite database that runs in a worker and is stored in IndexedDB. */
export class AsyncSqliterDB extends DataAccess implements AsyncDisposable {
  /** The name of a database that is never stored. It also runs in Node. */
  static readonly MEMORY_DB: ":memory:" = MEMORY_NAME;

  /** The database's name; `null` for a memory database. */
  readonly filename: string | null;
  /** Whether the database is never stored. */
  readonly isMemory: boolean;
  /** Whether each write commits by itself. */
  readonly isAutocommit: boolean;
  readonly #core: Core;

  /**
   * Connects on first use, and touches no browser API before, so it is safe at module level and on a server.
   *
   * @example
   * export const db = new AsyncSqliterDB("library", { models: [Author, Book] });
   */
  constructor(name: string, options?: DatabaseOptions);
  constructor(options: DatabaseOptions & { memory: true });
  constructor(first: string | DatabaseOptions, second: DatabaseOptions = {}) {
    const options = { ...(typeof first === "object" ? first : second) };
    const name = options.memory || first === MEMORY_NAME ? null : checkName(first);
    checkOptions(options);
    const core = new Core(name, options);
    super(core.session);
    this.#core = core;
    this.filename = name;
    this.isMemory = name === null;
    this.isAutocommit = options.autoCommit !== false;
  }

  /**
   * Opens a database, creating it or bringing it up to date as needed.
   *
   * @example
   * const db = await AsyncSqliterDB.create("library", { models: [Author, Book] });
   */
  static create(name: string, options?: DatabaseOptions): Promise<AsyncSqliterDB>;
  static create(options: DatabaseOptions & { memory: true }): Promise<AsyncSqliterDB>;
  static async create(first: string | DatabaseOptions, second?: DatabaseOptions): Promise<AsyncSqliterDB> {
    const db = new AsyncSqliterDB(first as string, second);
    await db.connect();
    return db;
  }

  /**
   * Removes a stored database. Tabs that have it open get an `error` event, and can still read what they have in memory.
   *
   * @example
   * await AsyncSqliterDB.destroy("library");
   */
  static async destroy(name: string): Promise<void> {
    if (checkName(name) !== MEMORY_NAME) await destroyStored(name);
  }

  /** Whether the database is open, and its worker alive. */
  get isConnected(): boolean {
    return this.#core.isConnected;
  }

  /** Whether a transaction begun through this object is open, or writes have gathered. */
  get inTransaction(): boolean {
    return this.#core.session.inTransaction;
  }

  /**
   * Opens the database now. After a failure, the next call tries again.
   *
   * @example
   * await db.connect();
   */
  async connect(): Promise<void> {
    await this.#core.ready();
  }

  /**
   * Waits until earlier writes are stored and other tabs' commits are read. Rejects if a deferred write has failed.
   *
   * @example
   * await db.flush();
   */
  async flush(): Promise<void> {
    await this.#core.session.request("flush", () => ({}));
  }

  /**
   * Stores what is pending, rolls back open transactions and ends the worker. Later calls reject.
   *
   * @example
   * await db.close();
   */
  close(): Promise<void> {
    return this.#core.close();
  }

  /**
   * For `await using`: closes the database.
   *
   * @example
   * await using scratch = await AsyncSqliterDB.create({ memory: true, models: [Tag] });
   */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * Runs `work` in a transaction, which commits if it returns and rolls back if it throws. Write through `tx` inside it.
   *
   * @example
   * await db.transaction(async (tx) => {
   *   const author = await tx.insert(new Author({ name: "Jane Austen" }));
   *   await tx.insert(new Book({ title: "Emma", author }));
   * });
   */
  async transaction<T>(work: (tx: Transaction) => T | PromiseLike<T>): Promise<T> {
    checkWrite("transaction", arguments, 1);
    return runTransaction(this.#core.session, work);
  }

  /**
   * Opens a transaction, to be ended with `tx.commit()` or `tx.rollback()`. With `await using`, it rolls back if left open.
   *
   * @example
   * await using tx = await db.begin();
   * await tx.select(Book).filter({ year: null }).delete();
   * await tx.commit();
   */
  async begin(): Promise<Transaction> {
    checkWrite("begin", arguments, 0);
    return beginTransaction(this.#core.session);
  }

  /**
   * With `autoCommit: false`, stores the writes that have gathered.
   *
   * @example
   * await db.insert(new Tag({ name: "classic" }));
   * await db.commit();
   */
  commit(): Promise<void> {
    return this.#core.session.endGathering("commit");
  }

  /**
   * With `autoCommit: false`, drops the writes that have gathered.
   *
   * @example
   * await db.insert(new Tag({ name: "mistake" }));
   * await db.rollback();
   */
  rollback(): Promise<void> {
    return this.#core.session.endGathering("rollback");
  }

  /**
   * The result of `read`, now and after each commit that changes it. Only reads through `reader` and its instances are followed.
   *
   * @example
   * db.live((reader) => reader.select(Book).count()).subscribe(console.log);
   */
  live<T>(read: (reader: Reader) => T | PromiseLike<T>): LiveQuery<T> {
    return this.#core.live(async (executor) => read(new Reader(executor)));
  }

  /**
   * The last committed state, as a standard SQLite file.
   *
   * @example
   * const backup = new Blob([await db.export()]);
   */
  async export(): Promise<Uint8Array<ArrayBuffer>> {
    return (await this.#core.session.request("export", () => ({}))) as Uint8Array<ArrayBuffer>;
  }

  /**
   * Like `export`, as a Blob. The file need not fit in memory.
   *
   * @example
   * const link = URL.createObjectURL(await db.exportBlob());
   */
  async exportBlob(): Promise<Blob> {
    return this.#core.session.request("exportBlob", () => ({}));
  }

  /**
   * Reads and checks all that is stored. Rejects with `DatabaseCorruptError` if any of it is damaged.
   *
   * @example
   * await db.verify({ onProgress: (done, total) => console.log(done / total) });
   */
  async verify(options?: { onProgress?(done: number, total: number): void }): Promise<void> {
    checkRead("verify", arguments, 0, { onProgress: "function" });
    await this.connect();
    await new Promise((resolve, reject) =>
      this.#core.connection.send("verify", {}, { resolve, reject, onProgress: options?.onProgress }),
    );
  }

  /**
   * Sets another passphrase or key, without rewriting the data. It also encrypts a plain database, and `null` decrypts.
   *
   * @example
   * await db.changeEncryption({ passphrase: "correct horse battery staple" });
   */
  async changeEncryption(encryption: Encryption | null): Promise<void> {
    checkWrite("changeEncryption", arguments, 1);
    const secret = secretOf(encryption);
    await this.#core.session.request("changeSecret", () => ({ secret }));
  }

  /**
   * Replaces the database by a SQLite file or a dump, and brings that up to date as opening does. If anything fails, the current data stays.
   *
   * @example
   * await db.import(await (await fetch("/library.db")).blob());
   * await db.import(await (await fetch("/library.sql")).blob(), { format: "sql" });
   */
  async import(file: Uint8Array | ArrayBuffer | Blob, options?: ImportOptions): Promise<void> {
    checkWrite("import", arguments, 1, { onProgress: "function", format: "string" });
    const format = options?.format;
    if ((format ?? "sql") !== "sql") throw new TypeError('The format of import is "sql", or is left out.');
    await this.#core.import(readSqliteFile(file, options ?? {}), format);
  }

  /**
   * A model class for a table that has none, or a read-only one for a view. Give the columns' types as the type argument, if you know them.
   *
   * @example
   * const Track = await db.reflect<{ TrackId: number; Name: string }>("Track");
   */
  async reflect<Columns extends object = Record<string, SqlValue>>(
    table: string,
  ): Promise<ReflectedModel<Columns>> {
    const { name, columns } = await runSchemaTask(
      this.#core.session,
      "reflect",
      { table: String(table) },
      [],
    );
    const fields = columns.map((column) => ({ ...column, codec: CODECS.any }));
    return createModelClass(
      assembleDefinition(name, fields, [], { tableName: name }),
    ) as ReflectedModel<Columns>;
  }

  /**
   * The database's size, and the browser's quota and eviction status for the site.
   *
   * @example
   * const { size, persisted } = await db.storage();
   */
  async storage(): Promise<StorageInfo> {
    await this.connect();
    const manager = this.isMemory ? undefined : navigator.storage;
    const [size, estimate, persisted = false] = await Promise.all([
      this.#core.connection.request("size", {}),
      manager?.estimate?.(),
      manager?.persisted?.(),
    ]);
    return { size, usage: estimate?.usage ?? null, quota: estimate?.quota ?? null, persisted };
  }

  /**
   * Asks the browser not to evict the site's data, and resolves to whether it agreed. It may ask the user.
   *
   * @example
   * if (!(await db.requestPersistence())) console.warn("Keep a backup.");
   */
  async requestPersistence(): Promise<boolean> {
    return !this.isMemory && ((await globalThis.navigator?.storage?.persist?.()) ?? false);
  }

  /**
   * Listens to an event, and returns a function that stops listening.
   *
   * @example
   * const stop = db.on("change", ({ tables }) => console.log(tables));
   */
  on<E extends keyof DatabaseEvents>(event: E, listener: (event: DatabaseEvents[E]) => void): () => void {
    return this.#core.events.on(event, listener);
  }

  /**
   * The result cache's hits and misses.
   *
   * @example
   * const { hitRate } = db.getCacheStats();
   */
  getCacheStats(): CacheStats {
    return this.#core.cache.stats;
  }

  /**
   * Empties the result cache, and keeps its statistics.
   *
   * @example
   * db.clearCache();
   */
  clearCache(): void {
    this.#core.cache.clear();
  }

  /**
   * Sets the result cache's statistics to zero.
   *
   * @example
   * db.resetCacheStats();
   */
  resetCacheStats(): void {
    this.#core.cache.resetStats();
  }
}
