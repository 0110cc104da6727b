import { TransactionError } from "../errors.js";
import { nextMoment } from "../model/state.js";
import type { BeginOptions, TransactionId } from "../protocol/messages.js";
import { Fate } from "./fate.js";
import { Session } from "./session.js";

export interface TransactionOptions extends BeginOptions {
  /** The bytes that `from: "file"` stands for. */
  file?: Promise<Uint8Array | Blob>;
  /** Set if a function runs in it, so that it ends by itself. */
  endsByItself?: boolean;
}

/** The transactions that users hold in a session, at any depth, the innermost first. */
export function heldWithin(session: Session): TransactionSession[] {
  return [...session.shared.held]
    .filter(
      (open): open is TransactionSession => open instanceof TransactionSession && open.liesWithin(session),
    )
    .reverse();
}

export function rollBackWithin(session: Session, reason: Error): void {
  for (const open of heldWithin(session)) void open.rollback(reason);
}

export function outerRolledBack(): TransactionError {
  return new TransactionError("The outer transaction was rolled back, and this one with it.");
}

/** A transaction or a savepoint. */
export class TransactionSession extends Session {
  override readonly fate: Fate;
  readonly #parent: Session;
  /** The savepoint that was last opened in it. */
  #nested: TransactionSession | undefined;
  /** Whether it is an upgrade, or a savepoint in one. */
  #isUpgrade = false;
  #isEndedByFunction = false;
  #outcome: Promise<void> | undefined;
  #endedByOthers: Error | undefined;

  private constructor(parent: Session, fate: Fate, transaction: TransactionId) {
    super(parent.shared);
    this.#parent = parent;
    this.fate = fate;
    this.transaction = transaction;
    this.undoLog = this.undoLogOf(transaction);
    this.depth = parent.depth + 1;
    this.handle = parent.handle;
    this.migration = parent.migration;
    if (parent instanceof TransactionSession) parent.#nested = this;
  }

  /** Opens a transaction, or a savepoint in one. It takes its place in the queue at the call. */
  static begin(
    parent: Session,
    { file, endsByItself, ...options }: TransactionOptions = {},
  ): Promise<TransactionSession> {
    const { shared } = parent;
    // An upgrade is the library's own: it lies beside gathered writes, and `close` lets it finish.
    const isUsers = !options.upgrade && !(parent instanceof TransactionSession && parent.#isUpgrade);
    const outer = options.upgrade ? undefined : parent.fate;
    const fate = new Fate(outer, nextMoment());
    shared.transactionCount++;
    return new Promise((resolve, reject) => {
      parent.send("begin", () => ({ transaction: parent.transaction, ...options }), {
        onQuestion: () => file,
        resolve(transaction: TransactionId): void {
          const session = new TransactionSession(parent, fate, transaction);
          session.#isUpgrade = !isUsers;
          if (!options.upgrade) shared.held.add(session);
          // A rollback of the outer one waits for this one, which nothing else might end.
          if (outer?.state === "rollingBack" && !endsByItself) void session.rollback(outerRolledBack());
          else if (isUsers && shared.closing) {
            void session.rollback(shared.closing);
            reject(shared.closing);
          }
          resolve(session);
        },
        reject(error: unknown): void {
          shared.transactionCount--;
          reject(error);
        },
      });
    });
  }

  get isOpen(): boolean {
    return this.fate.state === "open";
  }

  /** Its instances follow it into a savepoint, where they would otherwise wait for the savepoint's end. */
  override current(entersSavepoints: boolean = true): Session {
    const inner = entersSavepoints ? this.#openSavepoint() : undefined;
    return inner ?? (this.isOpen ? this : this.#parent.current(entersSavepoints));
  }

  /** An upgrade does not count as part of the database's own session. */
  liesWithin(session: Session): boolean {
    const parent = this.#parent;
    if (parent instanceof TransactionSession) return parent === session || parent.liesWithin(session);
    return parent === session && !this.#isUpgrade;
  }

  /** Commits if `work` returns, and rolls back if it throws. */
  async run<T>(work: () => T | PromiseLike<T>): Promise<T> {
    let value: T;
    try {
      value = await work();
    } catch (error) {
      this.#isEndedByFunction = this.isOpen;
      if (this.isOpen) await this.rollback();
      throw error;
    }
    this.#isEndedByFunction = this.isOpen;
    if (this.isOpen) await this.commit();
    else if (this.#endedByOthers) throw this.#endedByOthers;
    else await this.#outcome;
    return value;
  }

  async commit(): Promise<void> {
    this.#end("committing");
    this.#outcome = this.shared.connection.request("commit", { transaction: this.transaction }).then(
      () => void this.shared.transactionCount--,
      async (error: unknown) => {
        // A commit that gave up waiting for a savepoint has left the transaction open.
        await this.#abandon();
        throw error;
      },
    );
    return this.#outcome;
  }

  /** With `reason`, the rollback was not its owner's wish, and `run` rejects with that. */
  async rollback(reason?: Error): Promise<void> {
    this.#end("rollingBack");
    this.#endedByOthers = reason;
    this.#outcome = this.#abandon();
    return this.#outcome;
  }

  protected override admit(send: () => void, refuse: (error: unknown) => void): void {
    if (this.isOpen) send();
    else refuse(this.#endedError());
  }

  /**
   * The innermost one. A function's end leaves the instances in a savepoint that it has not awaited, where awaiting would
   * have had them. After a call of `commit` or `rollback`, they have left.
   */
  #openSavepoint(): Session | undefined {
    const nested = this.#nested;
    if (!nested || !(this.isOpen || this.#isEndedByFunction)) return undefined;
    return nested.#openSavepoint() ?? (nested.isOpen ? nested : undefined);
  }

  #endedError(): Error {
    return (
      this.#endedByOthers ??
      new TransactionError("The transaction has ended. Use the database, or begin another.")
    );
  }

  #end(state: "committing" | "rollingBack"): void {
    if (!this.isOpen) throw this.#endedError();
    this.fate.state = state;
    this.shared.held.delete(this);
  }

  async #abandon(): Promise<void> {
    this.fate.state = "rollingBack";
    rollBackWithin(this, outerRolledBack());
    // If this fails, the worker has ended the transaction already, or is gone.
    await this.shared.connection
      .request("rollback", { transaction: this.transaction })
      .catch(() => undefined);
    this.shared.transactionCount--;
  }
}
