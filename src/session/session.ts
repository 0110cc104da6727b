import type { Connection, Handlers } from "../connection/connection.js";
import type { Catalog } from "../model/catalog.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import {
  NO_TRANSACTION,
  type RequestName,
  type Requests,
  type Result,
  type TransactionId,
  type WriteAnswer,
} from "../protocol/messages.js";
import type { WriteRequest } from "../protocol/write-messages.js";
import { type Fragment, render } from "../sql/fragment.js";
import type { CacheOptions, Executor, Handle, LiveQuery, RowListener } from "./executor.js";
import type { Fate } from "./fate.js";
import type { UndoLog, UndoLogs } from "./undo-log.js";

/** What the sessions of one database share. */
export interface Shared {
  readonly catalog: Catalog;
  readonly storedAs: string | null;
  readonly undoLogs: UndoLogs;
  /** Valid once the database has begun to open. */
  readonly connection: Connection;
  /** How many transactions and savepoints have been asked for, and have not ended. */
  transactionCount: number;
  /** The sessions of those that users have been given, and have yet to end. */
  readonly held: Set<Session>;
  /** Set once `close` is called. A transaction that begins afterwards is rolled back with it. */
  readonly closing: Error | undefined;
  /** Calls `run` at once if the database is open, and else, in the order of the calls, when it has opened. */
  whenOpen(run: () => void, fail: (error: unknown) => void): void;
  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T>;
}

/**
 * One run of versioned migrations. An old migration that names one of today's models must not make the table
 * fit it yet, since later migrations have columns to rename and rows to mend. Its rebuild waits until the end.
 */
export interface MigrationRun {
  /** Whether migrations follow the one that is running. */
  more: boolean;
  postponed: Set<Table>;
  added: string[];
  /** The fields that are to be validated when their table's postponed rebuild comes. */
  unchecked: Set<Field>;
}

/**
 * An executor over the connection. By itself it sends straight to a database that may still be opening, as the opening
 * must. Subclasses change where calls go. None holds a call back for another, so the worker gets them in their order.
 */
export class Session implements Executor {
  readonly shared: Shared;
  /** What users see as an instance's `dbContext`. */
  handle: Handle | undefined;
  /** Present while versioned migrations run. */
  migration: MigrationRun | undefined;
  fate: Fate | undefined;
  undoLog: UndoLog | undefined;
  depth = 0;
  /** The transaction that its writes are sent to. */
  transaction: TransactionId = NO_TRANSACTION;

  constructor(shared: Shared) {
    this.shared = shared;
  }

  /** Keeps Vue from wrapping it, and all that it reaches, in proxies. */
  get [Symbol.toStringTag](): string {
    return "Session";
  }

  get catalog(): Catalog {
    return this.shared.catalog;
  }

  get storedAs(): string | null {
    return this.shared.storedAs;
  }

  get isBesideTransaction(): boolean {
    return this.shared.transactionCount > this.depth;
  }

  /** The transaction that its reads are sent to. */
  get readsIn(): TransactionId {
    return this.transaction;
  }

  current(_entersSavepoints?: boolean): Session {
    return this;
  }

  async read(fragment: Fragment, onRows: RowListener, _cache?: CacheOptions): Promise<void> {
    await this.readRows(fragment, onRows, false);
  }

  write(build: (connection: Connection) => WriteRequest, handlers: Handlers<WriteAnswer>): void {
    this.send(
      "write",
      () => ({ transaction: this.transaction, write: build(this.shared.connection) }),
      handlers,
    );
  }

  forget(id: number): void {
    this.shared.connection.forget(id);
  }

  undoLogOf(transaction: TransactionId): UndoLog | undefined {
    return this.shared.undoLogs.of(transaction);
  }

  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T> {
    return this.shared.live(run, key);
  }

  /** `args` is called when the request leaves, because SQL may depend on what opening has found out. */
  send<N extends RequestName>(op: N, args: () => Requests[N][0], handlers: Handlers<Requests[N][1]>): void {
    const send = (): void => {
      try {
        this.shared.connection.send(op, args(), handlers);
      } catch (error) {
        handlers.reject(error);
      }
    };
    this.admit(send, handlers.reject);
  }

  request<N extends RequestName>(
    op: N,
    args: () => Requests[N][0],
    listeners?: Pick<Handlers<unknown>, "onRows" | "onQuestion">,
  ): Promise<Requests[N][1]> {
    return new Promise((resolve, reject) => this.send(op, args, { resolve, reject, ...listeners }));
  }

  /** Lets a request leave, or refuses it. */
  protected admit(send: () => void, _refuse: (error: unknown) => void): void {
    send();
  }

  /** With `track`, the result names the tables that were read. */
  protected async readRows(fragment: Fragment, onRows: RowListener, track: boolean): Promise<Result> {
    const args = (): Requests["read"][0] => ({
      transaction: this.readsIn,
      statement: render(fragment),
      track,
    });
    const result = await this.request("read", args, { onRows });
    if (result.values.length > 0) onRows(result.values);
    return result;
  }
}
