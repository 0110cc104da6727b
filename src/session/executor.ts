import type { Catalog } from "../model/catalog.js";
import type { Fragment, SqlValue } from "../sql/fragment.js";

/** A query result that keeps itself up to date. It follows Svelte's store contract. */
export interface LiveQuery<out T> extends AsyncIterable<T> {
  /**
   * Calls `onValue` with the current result, and again after each commit, in any tab, that changes it.
   * Returns a function that unsubscribes. A failed run goes to `onError`, and the query stays alive.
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

export interface WriteResult {
  values: SqlValue[];
  changes: number;
}

/** A transaction, or a call that has claimed an instance. */
export interface Pending {
  readonly isOpen?: boolean;
  readonly ended: Promise<unknown>;
}

/** How queries and instances reach a database or a transaction. */
export interface Executor {
  readonly catalog: Catalog;
  /** 0 for a database, 1 for a transaction, and more for a savepoint. */
  readonly depth: number;
  /** The outermost transaction deeper than `depth` that may yet take back what was written through this executor. */
  undecided(depth: number): Pending | undefined;
  /** Where an instance that came through this executor goes now: a transaction gives way to its database. */
  current(): Executor;
  /** Uses the result cache only with `cache`. */
  read(statement: Fragment, onRows: RowListener, cache?: CacheOptions): Promise<void>;
  /** All or nothing. */
  write(statements: readonly Fragment[]): Promise<WriteResult[]>;
  /** Runs `start` once `waitsFor` gives nothing new, which is mostly at once. Later writes keep their places behind it. */
  inOrder(waitsFor: () => Pending[], start: () => Promise<void>): Promise<void>;
  /** All or nothing, for work that takes several round trips. */
  atomically<T>(work: (executor: Executor) => Promise<T>): Promise<T>;
  /** Calls `undo` if what was just written is rolled back. */
  onRollback(undo: () => void): void;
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
