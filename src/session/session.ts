import type { Connection } from "../connection/connection.js";
import { TransactionError } from "../errors.js";
import type { Catalog } from "../model/catalog.js";
import type { Table } from "../model/table.js";
import type { Result, Statement, TransactionId } from "../protocol/messages.js";
import type { SchemaRequest, SchemaTask, SchemaTasks } from "../protocol/schema-messages.js";
import { specsOf } from "../schema/table-specs.js";
import { type Fragment, render } from "../sql/fragment.js";
import type {
  CacheOptions,
  Executor,
  Handle,
  LiveQuery,
  Pending,
  RowListener,
  WriteResult,
} from "./executor.js";
import { Line } from "./line.js";

/** What the sessions of one database share. */
export interface Shared {
  readonly catalog: Catalog;
  /** Valid once a session's `route` has answered. */
  readonly connection: Connection;
  /** Present when debug logging is on. */
  readonly log: ((statement: Statement, result?: { ms: number }) => void) | undefined;
  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T>;
}

export interface BeginOptions {
  file?: Uint8Array;
  reset?: boolean;
  upgrade?: boolean;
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
}

/** Enough draws of a default to tell a constant from a function. */
const DEFAULT_DRAWS = 4;

/** An executor over the connection. By itself it stands for an open database; subclasses change where calls go. */
export class Session implements Executor {
  readonly shared: Shared;
  /** What users see as an instance's `dbContext`. */
  handle: Handle | undefined;
  /** Present while versioned migrations run. */
  migration: MigrationRun | undefined;
  depth = 0;
  protected readonly line: Line = new Line();
  /** Calls in the line that have yet to look at their instances. */
  #deferred = 0;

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

  undecided(_depth: number): Pending | undefined {
    return undefined;
  }

  current(): Session {
    return this;
  }

  async read(fragment: Fragment, onRows: RowListener, _cache?: CacheOptions): Promise<void> {
    const route = this.route(false);
    await this.send(typeof route === "number" ? route : await route, render(fragment), onRows, false);
  }

  async write(fragments: readonly Fragment[]): Promise<WriteResult[]> {
    const route = this.route(true);
    const scope = typeof route === "number" ? route : await route;
    const statements = fragments.map((fragment) => render(fragment));
    const pending = this.shared.connection.request("write", { scope, statements });
    return this.shared.log ? this.#logged(statements, pending, (results) => results) : pending;
  }

  /** Runs a user's own SQL. */
  async execute(fragment: Fragment): Promise<Result> {
    const route = this.route(true);
    return (await this.sendScript(
      typeof route === "number" ? route : await route,
      render(fragment),
      false,
    )) as Result;
  }

  /** Has the worker do a schema task for these models. */
  async schema<T extends SchemaTask>(
    task: T,
    args: SchemaTasks[T][0],
    tables: readonly Table[],
  ): Promise<SchemaTasks[T][1]> {
    const writes = task !== "inspect" && task !== "reflect";
    const route = this.route(writes);
    const scope = typeof route === "number" ? route : await route;
    const { connection, log, catalog } = this.shared;
    const draws = new Map<string, number>();
    for (;;) {
      const specs = specsOf(
        tables,
        (table, column) => draws.get(`${table}.${column}`) ?? (writes ? DEFAULT_DRAWS : 0),
      );
      const request = { task, args, specs } as SchemaRequest;
      const answer = await connection.request("schema", { scope, request, writes, logging: Boolean(log) });
      for (const statement of answer.log) log?.(statement, statement);
      for (const [table, column] of answer.foreignDates) catalog.markForeignColumn(table, column);
      if (!answer.needs) return answer.value as SchemaTasks[T][1];
      draws.set(`${answer.needs.table}.${answer.needs.column}`, answer.needs.count);
    }
  }

  /** Opens a transaction, or a savepoint in this one. */
  async begin(options: BeginOptions = {}): Promise<TransactionSession> {
    const route = this.route(true);
    return this.open(typeof route === "number" ? route : await route, options);
  }

  async atomically<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return (await this.begin()).run(work);
  }

  async inOrder(waitsFor: () => Pending[], start: () => Promise<void>): Promise<void> {
    if (this.#deferred === 0 && waitsFor().length === 0) return start();
    this.#deferred++;
    const seen = new Set<Pending>();
    const [sent] = await this.lineUp(async () => {
      for (let next = waitsFor()[0]; next; next = waitsFor().find((other) => !seen.has(other))) {
        seen.add(next);
        // An empty write waits for the transaction as any would, and gives up after `busyTimeoutMs`.
        if (next.isOpen) await this.line.pass(() => this.write([]));
        // One that is still open is another database's, or the worker has ended it and its owner may wait for us.
        if (!next.isOpen) await next.ended;
      }
      return [this.line.pass(start)];
    }).finally(() => this.#deferred--);
    return sent;
  }

  onRollback(_undo: () => void): void {}

  live<T>(run: (executor: Executor) => Promise<T>, key?: () => string): LiveQuery<T> {
    return this.shared.live(run, key);
  }

  /** The scope that a call goes to. It is a promise only when the call has to wait, so calls keep their order. */
  protected route(_writes: boolean): TransactionId | Promise<TransactionId> {
    return 0;
  }

  /** Runs a step of a write at its place in the line. */
  protected lineUp<T>(step: () => T | Promise<T>): Promise<T> {
    return this.line.add(step);
  }

  protected async open(parent: TransactionId, options: BeginOptions): Promise<TransactionSession> {
    return new TransactionSession(
      this,
      await this.shared.connection.request("begin", { scope: parent, ...options }),
    );
  }

  protected async send(
    scope: TransactionId,
    statement: Statement,
    onRows: RowListener,
    track: boolean,
  ): Promise<Result> {
    const pending = this.shared.connection.request("read", { scope, statement, track }, onRows);
    const result = await (this.shared.log ? this.#logged([statement], pending, (one) => [one]) : pending);
    if (result.values.length > 0) onRows(result.values);
    return result;
  }

  protected sendScript(
    scope: TransactionId,
    statement: Statement,
    unlessWrite: boolean,
  ): Promise<Result | undefined> {
    const pending = this.shared.connection.request("execute", { scope, statement, unlessWrite });
    return this.#logged([statement], pending, (result) => (result ? [result] : []));
  }

  async #logged<T>(
    statements: readonly Statement[],
    pending: Promise<T>,
    resultsOf: (answer: T) => Result[],
  ): Promise<T> {
    const { log } = this.shared;
    try {
      const answer = await pending;
      for (const [at, result] of resultsOf(answer).entries()) log?.(statements[at] as Statement, result);
      return answer;
    } catch (error) {
      for (const statement of statements) log?.(statement);
      throw error;
    }
  }
}

/** A transaction or a savepoint. */
export class TransactionSession extends Session {
  readonly scope: TransactionId;
  /** Resolves when it has committed or rolled back. */
  readonly ended: Promise<void>;
  /** The savepoint that a user has opened in it. */
  nested: TransactionSession | undefined;
  readonly #parent: Session;
  #state: "open" | "ending" | "committed" | "rolledBack" = "open";
  #undos: (() => void)[] = [];
  #onEnd: (() => void) | undefined;
  #outcome: Promise<void> | undefined;
  #endedByOthers: Error | undefined;

  constructor(parent: Session, scope: TransactionId) {
    super(parent.shared);
    this.#parent = parent;
    this.scope = scope;
    this.depth = parent.depth + 1;
    this.handle = parent.handle;
    this.migration = parent.migration;
    this.ended = new Promise((resolve) => {
      this.#onEnd = resolve;
    });
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Its instances follow it into a savepoint, where they would otherwise wait for the savepoint's end. */
  override current(): Session {
    if (!this.isOpen) return this.#parent.current();
    return this.nested?.isOpen ? this.nested.current() : this;
  }

  override undecided(depth: number): Pending | undefined {
    const isLive = this.isOpen || this.#state === "ending";
    return this.#parent.undecided(depth) ?? (isLive && this.depth > depth ? this : undefined);
  }

  override onRollback(undo: () => void): void {
    // A write that was not awaited may finish after the transaction has.
    if (this.#state === "rolledBack") undo();
    else if (this.#state === "committed") this.#parent.onRollback(undo);
    else this.#undos.push(undo);
  }

  /** Commits if `work` returns, and rolls back if it throws. */
  async run<T>(work: (session: Session) => T | PromiseLike<T>): Promise<T> {
    let value: T;
    try {
      value = await work(this);
    } catch (error) {
      if (this.isOpen) await this.rollback();
      throw error;
    }
    if (this.isOpen) await this.commit();
    else if (this.#endedByOthers) throw this.#endedByOthers;
    else await this.#outcome;
    return value;
  }

  async commit(): Promise<void> {
    if (this.line.tail) await this.line.tail;
    const scope = this.#openScope();
    this.#state = "ending";
    this.#outcome = this.shared.connection.request("commit", { scope }).then(
      () => this.#finish("committed"),
      async (error: unknown) => {
        await this.#abandon();
        throw error;
      },
    );
    return this.#outcome;
  }

  /** With `reason`, the rollback was not its owner's wish, and `run` rejects with that. */
  async rollback(reason?: Error): Promise<void> {
    this.#openScope();
    this.#state = "ending";
    this.#endedByOthers = reason;
    this.#outcome = this.#abandon();
    return this.#outcome;
  }

  protected override route(writes: boolean): TransactionId | Promise<TransactionId> {
    const waits = writes && this.line.tail && !this.line.isPassing;
    return waits ? this.lineUp(() => this.#openScope()) : this.#openScope();
  }

  #openScope(): TransactionId {
    if (this.isOpen) return this.scope;
    throw (
      this.#endedByOthers ??
      new TransactionError("The transaction has ended. Use the database, or begin another.")
    );
  }

  async #abandon(): Promise<void> {
    // If this fails the worker is gone, and the transaction with it.
    await this.shared.connection.request("rollback", { scope: this.scope }).catch(() => undefined);
    this.#finish("rolledBack");
  }

  #finish(state: "committed" | "rolledBack"): void {
    const { nested } = this;
    if (nested?.isOpen) {
      nested.#endedByOthers = new TransactionError(
        "The outer transaction was rolled back, and this one with it.",
      );
      nested.#finish("rolledBack");
    }
    const undos = this.#undos;
    this.#undos = [];
    this.#state = state;
    this.nested = undefined;
    if (state === "rolledBack") undos.reverse();
    for (const undo of undos) this.onRollback(undo);
    this.#onEnd?.();
  }
}
