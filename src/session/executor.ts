import type { Connection, Handlers } from "../connection/connection.js";
import type { Catalog } from "../model/catalog.js";
import type { TransactionId, WriteAnswer } from "../protocol/messages.js";
import type { WriteRequest } from "../protocol/write-messages.js";
import type { Fragment, SqlValue } from "../sql/fragment.js";
import type { Fate } from "./fate.js";
import type { UndoLog } from "./undo-log.js";

/**
 * A query result that keeps itself up to date. It follows Svelte's store contract.
 *
 * @example
 * for await (const books of db.select(Book).live()) console.log(books.length);
 */
export interface LiveQuery<out T> extends AsyncIterable<T> {
  /**
   * Calls `onValue` with the current result, and again after each commit, in any tab, that changes it.
   * Returns a function that unsubscribes. A failed run goes to `onError`, and the query stays alive.
   *
   * @example
   * const stop = db.select(Book).live().subscribe((books) => console.log(books.length), console.error);
   */
  subscribe(onValue: (value: T) => void, onError?: (error: Error) => void): () => void;
}

export interface CacheOptions {
  /** The table whose share of the cache holds the result. */
  table: string;
  ttl?: number;
}

/** Gets rows laid end to end, a piece at a time. It must not change them. */
export type RowListener = (values: readonly SqlValue[]) => void;

/** How queries and instances reach a database or a transaction. */
export interface Executor {
  readonly catalog: Catalog;
  /** The name of the stored database; `null` for one in memory. */
  readonly storedAs: string | null;
  /** That of the transaction in which a write would now run. */
  readonly fate: Fate | undefined;
  /** That of the transaction whose writes a read would now see. */
  readonly undoLog: UndoLog | undefined;
  /** How many transactions and savepoints it lies in. */
  readonly depth: number;
  /** Whether a write may have to wait for a transaction, whose later calls then take effect first. */
  readonly isBesideTransaction: boolean;
  /** Where an instance that came through this executor goes now: a transaction gives way to its database. */
  current(entersSavepoints?: boolean): Executor;
  /** Uses the result cache only with `cache`. */
  read(statement: Fragment, onRows: RowListener, cache?: CacheOptions): Promise<void>;
  /** Sends a write at once, or as soon as the database is open. `build` is called then. */
  write(build: (connection: Connection) => WriteRequest, handlers: Handlers<WriteAnswer>): void;
  /** Lets the worker drop its record of an instance that is no longer pending. */
  forget(id: number): void;
  /** The log of the transaction that a write's answer names. */
  undoLogOf(transaction: TransactionId): UndoLog | undefined;
  /** Live queries of one database with equal keys give equal results. */
  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T>;
}

/** A database or a transaction, as users hold it. */
export interface Handle {
  readonly "~handle": true;
}

const executors: WeakMap<object, Executor> = new WeakMap();

export function attachExecutor(handle: Handle, executor: Executor): void {
  executors.set(handle, executor);
}

export function executorOf(handle: Handle): Executor {
  const executor = executors.get(handle);
  if (!executor) throw new TypeError("using() takes a transaction or a database.");
  return executor;
}

/** Reads a whole result at once, past the cache. */
export async function readAll(executor: Executor, statement: Fragment): Promise<SqlValue[]> {
  const pieces: (readonly SqlValue[])[] = [];
  await executor.read(statement, (values) => pieces.push(values));
  return pieces.flat();
}
