import { TransactionError } from "../errors.js";
import type { Result, TransactionId } from "../protocol/messages.js";
import { type Fragment, identity, render, type SqlValue } from "../sql/fragment.js";
import type { ResultCache } from "./cache.js";
import type { CacheOptions, RowListener } from "./executor.js";
import { type BeginOptions, Session, type Shared, type TransactionSession } from "./session.js";

export interface Gate extends Shared {
  /** `undefined` if the database is open, else a promise of that. Throws once it is closed. */
  ready(): Promise<void> | undefined;
}

/** The session of the database itself: it waits for opening, uses the cache, and gathers writes without `autoCommit`. */
export class DatabaseSession extends Session {
  readonly #gate: Gate;
  readonly #cache: ResultCache | undefined;
  readonly #autoCommit: boolean;
  /** Transactions that users hold. */
  readonly #held: Set<TransactionSession> = new Set();
  /** Calls that take several round trips, which `close` lets finish. */
  readonly #working: Set<Promise<unknown>> = new Set();
  /** The last transaction that has gathered writes. The answer to one of them may still be on its way after its end. */
  #lastGathered: TransactionSession | undefined;
  /** The last commit of gathered writes, while it is under way. */
  #committing: Promise<void> | undefined;
  #closing: Error | undefined;

  constructor(gate: Gate, cache: ResultCache | undefined, autoCommit: boolean) {
    super(gate);
    this.#gate = gate;
    this.#cache = cache;
    this.#autoCommit = autoCommit;
  }

  get inTransaction(): boolean {
    return this.#held.size > 0 || this.#gathered !== undefined;
  }

  /** Without `autoCommit`: the transaction of the writes so far. */
  get #gathered(): TransactionSession | undefined {
    return this.#lastGathered?.isOpen ? this.#lastGathered : undefined;
  }

  override read(fragment: Fragment, onRows: RowListener, options?: CacheOptions): Promise<void> {
    return this.#cache && options && !this.#lastGathered?.undecided(0)
      ? this.#readCached(this.#cache, fragment, onRows, options)
      : super.read(fragment, onRows);
  }

  override async execute(fragment: Fragment): Promise<Result> {
    if (this.#autoCommit) return super.execute(fragment);
    const statement = render(fragment);
    // A read must not start a transaction, which would hold up the other tabs.
    const step = await this.#inLine(
      async () => (!this.#gathered && (await this.sendScript(0, statement, true))) || this.#gather(),
    );
    return typeof step === "number" ? (this.sendScript(step, statement, false) as Promise<Result>) : step;
  }

  override async begin(): Promise<TransactionSession> {
    const session = await super.begin();
    if (this.#closing) {
      await session.rollback();
      throw this.#closing;
    }
    this.#held.add(session);
    void session.ended.then(() => this.#held.delete(session));
    return session;
  }

  /** A transaction of the library's own, past the gate and beside any gathered writes. */
  beginUpgrade(options: BeginOptions): Promise<TransactionSession> {
    return this.open(0, options);
  }

  override atomically<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.#finishBeforeClose(super.begin().then((session) => session.run(work)));
  }

  /** Resolves when the calls that take several round trips are done. Those that an open transaction holds up are left. */
  async settled(): Promise<void> {
    if (this.#held.size === 0) await this.#finishWork();
  }

  override onRollback(undo: () => void): void {
    this.#lastGathered?.onRollback(undo);
  }

  /** Runs `start` with the bytes of `reading`, after earlier writes and before later ones. */
  replace(reading: Promise<Uint8Array>, start: (file: Uint8Array) => Promise<void>): Promise<void> {
    reading.catch(() => undefined);
    const ready = this.#inLine(() => {
      if (this.#gathered) throw new TransactionError("Call commit() or rollback() before import().");
      return reading;
    });
    return this.#finishBeforeClose(ready.then(start));
  }

  /** Ends the writes that have gathered by now, awaited or not. */
  async endGathering(how: "commit" | "rollback"): Promise<void> {
    if (this.#autoCommit) return this.#gate.ready();
    const commits = how === "commit";
    // With nothing new to store, a commit has the outcome of the one that is still under way.
    const earlier = commits && this.#committing;
    const ending: Promise<void> = this.#inLine(async () => {
      const gathered = this.#gathered;
      // Waits for savepoints while reads can still go on, and so that giving up on one drops no write.
      if (commits || this.#held.size === 0)
        await gathered
          ?.write([])
          .catch((error: Error) => error.name === "DatabaseBusyError" && Promise.reject(error));
      await (gathered?.[how]() ?? earlier);
    }).finally(() => {
      if (this.#committing === ending) this.#committing = undefined;
    });
    this.#committing = commits ? ending : undefined;
    return ending;
  }

  /** Rolls back the transactions that users hold and the gathered writes, and lets the library's own finish. */
  async windDown(): Promise<void> {
    this.#closing = new TransactionError("The database was closed, so the transaction was rolled back.");
    await Promise.all([...this.#held].map((session) => session.isOpen && session.rollback(this.#closing)));
    await this.#finishWork();
    await this.#gathered?.rollback();
  }

  protected override route(writes: boolean): TransactionId | Promise<TransactionId> {
    const { tail, isPassing } = this.line;
    const scope = (): TransactionId => this.#gathered?.scope ?? 0;
    if (isPassing) return scope();
    if (writes && (tail || !(this.#autoCommit || this.#gathered))) return this.lineUp(scope);
    // Gathered writes have resolved, so a read must not miss them while they are being stored.
    const storing = this.#gathered ? undefined : this.#lastGathered?.undecided(0)?.ended;
    return (this.#gate.ready() ?? storing)?.then(scope) ?? scope();
  }

  protected override lineUp<T>(step: () => T | Promise<T>): Promise<T> {
    return this.#inLine(() => this.#gather().then(step));
  }

  #inLine<T>(step: () => Promise<T>): Promise<T> {
    return this.line.add(step, this.#gate.ready());
  }

  async #gather(): Promise<TransactionId> {
    // Its parent is a plain session, since this one would hand its undo steps straight back to it.
    if (!this.#autoCommit && !this.#gathered) this.#lastGathered = await new Session(this.shared).begin();
    return this.#gathered?.scope ?? 0;
  }

  async #finishWork(): Promise<void> {
    await this.line.tail;
    await Promise.all(this.#working);
  }

  #finishBeforeClose<T>(call: Promise<T>): Promise<T> {
    const settled: Promise<unknown> = call.catch(() => undefined).then(() => this.#working.delete(settled));
    this.#working.add(settled);
    return call;
  }

  async #readCached(
    cache: ResultCache,
    fragment: Fragment,
    onRows: RowListener,
    options: CacheOptions,
  ): Promise<void> {
    const opening = this.#gate.ready();
    if (opening) await opening;
    const statement = render(fragment);
    if (statement.volatile) return super.read(statement, onRows);
    const key = `${statement.sql}\0${statement.params.map(identity).join()}`;
    const known = cache.get(key, options);
    if (known) {
      for (const values of known) onRows(values);
      return;
    }
    const { version } = cache;
    const pieces: (readonly SqlValue[])[] = [];
    const collect = (values: readonly SqlValue[]): void => {
      pieces.push(values);
      onRows(values);
    };
    const { tables = [] } = await this.send(0, statement, collect, true);
    if (cache.version === version) cache.set(key, pieces, tables, options);
  }
}
