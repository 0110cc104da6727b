import { LimitExceededError, SqlExecutionError, SqliterError } from "../../errors.js";
import {
  databaseTooLarge,
  MAX_DATABASE_BYTES,
  MAX_TRANSACTION_BYTES,
  transactionTooLarge,
} from "../../limits.js";
import type { Result, SqlValue, Statement } from "../../protocol/messages.js";
import { beforeCommit } from "../capture/commit.js";
import { forgetDevice } from "../capture/format.js";
import type { MemoryBudget } from "../pages/memory-budget.js";
import { BLOCK_BYTES, Layer, type Pages } from "../pages/pages.js";
import { joinTouched, type Touched, UNTOUCHED } from "../pages/touched.js";
import { DeferredKeys } from "./deferred-keys.js";
import type { Effects } from "./effects.js";
import { isSevere, type RowSink } from "./prepared.js";
import type { Runtime } from "./runtime.js";
import { setsDeferredKeys, tunesWrites } from "./sql-text.js";
import { type RowStatement, SqliteConnection } from "./sqlite-connection.js";
import type { VirtualFile } from "./vfs.js";

/** Hears of each statement that a call has run. `ms` is missing for one that failed. */
export type StatementLog = (statement: Statement, ms: number | undefined) => void;

/**
 * Runs SQL on two connections. The main one writes to `draft`, and also reads while nothing is pending.
 * The other one sees only `visible`, so reads never wait for a transaction and never see into it.
 */
export class Engine {
  readonly #runtime: Runtime;
  readonly #draft: Layer;
  readonly #visible: Pages;
  readonly #budget: MemoryBudget;
  readonly #log: StatementLog | undefined;
  #main: SqliteConnection | undefined;
  #snapshot: SqliteConnection | undefined;
  #writing = false;
  #touched: Touched = UNTOUCHED;
  #replaced = false;
  /** Whether a `REPLACE` may have run since the search indexes were last brought up to date. */
  #mayHaveReplacedRows = false;
  #deferredKeys: DeferredKeys = new DeferredKeys();
  /** Whether a statement of the open transaction has failed severely. */
  #isCacheSuspect = false;

  constructor(runtime: Runtime, draft: Layer, visible: Pages, budget: MemoryBudget, log?: StatementLog) {
    this.#budget = budget;
    this.#log = log;
    this.#runtime = runtime;
    this.#draft = draft;
    this.#visible = visible;
  }

  get runtime(): Runtime {
    return this.#runtime;
  }

  /** The connection that sees the open transaction. */
  get main(): SqliteConnection {
    this.#main ??= new SqliteConnection(
      this.#runtime,
      this.#fileOf(this.#draft, () => this.#writing),
      this.#budget.mainCacheKib,
    );
    return this.#main;
  }

  /** A connection that sees the last committed state. */
  get committed(): SqliteConnection {
    if (!this.#writing && this.#draft.sameAs(this.#visible)) return this.main;
    this.#snapshot ??= this.#connectReadOnly(this.#visible);
    return this.#snapshot;
  }

  read(inside: boolean, statement: Statement, track: boolean, sink?: RowSink): Result {
    let tables: string[] | undefined;
    const onEffects = (effects: Effects): void => {
      tables = effects.reads;
    };
    const result = this.#logged(statement, () =>
      (inside ? this.main : this.committed).run(statement, track ? onEffects : undefined, sink),
    );
    if (tables) result.tables = tables;
    return result;
  }

  write(statements: readonly Statement[]): Result[] {
    return statements.map((statement) => this.writeOne(statement));
  }

  writeOne(statement: RowStatement, sink?: RowSink): Result {
    return this.#logged(statement, () => this.main.run(statement, this.#noteOwn, sink));
  }

  writeScript(statement: Statement): Result {
    return this.#logged(statement, () => this.main.runScript(statement, this.#noteUsers));
  }

  /** Runs a user's statement that writes nothing, on the last committed state. */
  readScript(statement: Statement): Result {
    return this.#logged(statement, () =>
      (tunesWrites(statement.sql) ? this.main : this.committed).runScript(statement),
    );
  }

  /** `VACUUM` is atomic by itself and refuses to run in a transaction. End it with `finish`. */
  vacuum(statement: Statement): Result {
    if (this.main.hasMore(statement.sql)) throw new SqlExecutionError("VACUUM must be run on its own.");
    this.#writing = true;
    // It may renumber the rows of any table that has no key of its own.
    this.#touched = null;
    return this.writeScript(statement);
  }

  /** A copy of the last committed state. */
  export(): Uint8Array<ArrayBuffer> {
    const file = this.forExport(this.#visible);
    try {
      return file.slice(0, file.size);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      throw new LimitExceededError("The file is too large for one array. Use exportBlob().", { cause });
    }
  }

  /** `file` as other programs and devices get it. It is not changed, and must stay as it is while the result is read. */
  forExport(file: Pages): Pages {
    const scratch = new Layer(file);
    const engine = new Engine(this.#runtime, scratch, scratch, this.#budget);
    try {
      engine.begin(0);
      // A database without tables has no bytes yet, and other tools want a header.
      if (file.size === 0) engine.main.command("PRAGMA user_version = 0");
      engine.main.command("PRAGMA secure_delete = ON");
      forgetDevice(engine.runUnlogged);
      engine.main.command("COMMIT");
      return scratch;
    } catch (error) {
      // A damaged file must still be rescued as it is. An import drops the device's id too.
      if (error instanceof SqliterError) return file;
      throw error;
    } finally {
      engine.reconnect();
    }
  }

  /** Opens the transaction (depth 0) or a savepoint in it. With `file`, the transaction starts from that. */
  begin(depth: number, file?: Pages): void {
    if (file) {
      this.#draft.replace(file);
      this.#touched = null;
      this.#replaced = this.#mayHaveReplacedRows = true;
      this.reconnect();
    }
    this.#writing = true;
    this.main.command(depth ? `SAVEPOINT s${depth}` : "BEGIN");
  }

  /** Call it before a user's migration runs. */
  beforeMigration(): void {
    if (this.#replaced) this.#deferredKeys.noteStart(this.main);
  }

  /** It updates the search indexes at every depth, so a transaction can search its writes. After depth 0, call `finish`. */
  commit(depth: number): void {
    for (const indexer of this.main.indexers) indexer.update(this.runUnlogged, this.#mayHaveReplacedRows);
    this.#mayHaveReplacedRows = false;
    beforeCommit(this.runUnlogged, depth, this.#touched);
    if (depth === 0) this.#deferredKeys.check(this.main, () => this.#connectReadOnly(this.#draft.below));
    this.main.command(depth ? `RELEASE s${depth}` : "COMMIT");
  }

  /** Ends a committed transaction, whose pages are now in `draft`. */
  finish(): Touched {
    const touched = this.#touched;
    this.#touched = UNTOUCHED;
    this.#writing = this.#replaced = false;
    this.#deferredKeys = new DeferredKeys();
    if (this.#isCacheSuspect) this.reconnect();
    return touched;
  }

  /**
   * Call it after any failure, a read's too. Returns false if SQLite has rolled back the open transaction by itself,
   * as it does when memory, storage or the file's limit runs out. Then call `rollback`.
   */
  survives(error: unknown): boolean {
    if (isSevere(error)) {
      if (this.#writing) {
        this.#isCacheSuspect = true;
        this.reconnectSnapshot();
      } else this.reconnect();
    }
    if (!this.#writing || this.#main?.isInTransaction()) return true;
    this.#isCacheSuspect = true;
    return false;
  }

  /** Returns false if SQLite has already rolled back the whole transaction, as some errors make it do. */
  rollbackTo(depth: number): boolean {
    try {
      this.main.command(`ROLLBACK TO s${depth}`);
      this.commit(depth);
      return true;
    } catch {
      return false;
    } finally {
      if (!this.#touched) this.main.forgetSchema();
    }
  }

  rollback(): void {
    try {
      if (this.#writing) this.#main?.command("ROLLBACK");
    } catch {
      // SQLite has rolled back already, or no transaction began.
      this.#isCacheSuspect = true;
    }
    // A large transaction spills pages before it commits, and some outlast its rollback.
    this.#draft.clear();
    if (this.#replaced) this.reconnect();
    if (!this.finish()) this.#main?.forgetSchema();
  }

  /**
   * SQLite trusts its cache while the file's change counter stands still. The counter says nothing once
   * the file has been replaced or wound back, so new connections are needed.
   */
  reconnect(): void {
    this.#isCacheSuspect = false;
    this.#main?.close();
    this.#main = undefined;
    this.reconnectSnapshot();
  }

  reconnectSnapshot(): void {
    this.#snapshot?.close();
    this.#snapshot = undefined;
  }

  readonly #noteOwn = (effects: Effects, sql: string): void => this.#note(effects, sql, false);
  readonly #noteUsers = (effects: Effects, sql: string): void => this.#note(effects, sql, true);

  /** Runs the bookkeeping of search and sync in the open transaction. It is not logged. */
  readonly runUnlogged = (sql: string, params: SqlValue[] = []): SqlValue[] =>
    this.main.run({ sql, params }, this.#noteOwn).values;

  #note(effects: Effects, sql: string, byUser: boolean): void {
    this.#mayHaveReplacedRows ||= effects.mayReplace;
    this.#touched = joinTouched(this.#touched, effects.changesSchema ? null : effects.writes);
    // The pragma has acted already, when it was compiled.
    if (!effects.isWrite && setsDeferredKeys(sql)) this.#deferredKeys.notePragma(this.main, byUser);
  }

  #logged(statement: Statement, run: () => Result): Result {
    if (!this.#log) return run();
    let result: Result | undefined;
    try {
      result = run();
      return result;
    } finally {
      this.#log(statement, result?.ms);
    }
  }

  #connectReadOnly(pages: Pages): SqliteConnection {
    return new SqliteConnection(
      this.#runtime,
      this.#fileOf(pages, () => false),
      this.#budget.snapshotCacheKib,
    );
  }

  #fileOf(pages: Pages, isWritable: () => boolean): VirtualFile {
    return {
      get size(): number {
        return pages.size;
      },
      get writable(): boolean {
        return isWritable();
      },
      read: (target, offset): void => pages.read(target, offset),
      write: (source, offset): void => {
        if (offset + source.length > MAX_DATABASE_BYTES) throw databaseTooLarge();
        if (this.#draft.blocks.size * BLOCK_BYTES > MAX_TRANSACTION_BYTES) throw transactionTooLarge();
        this.#draft.write(source, offset);
      },
      truncate: (size): void => this.#draft.truncate(size),
    };
  }
}
