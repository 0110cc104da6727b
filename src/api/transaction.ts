import type { Session } from "../session/session.js";
import { TransactionSession } from "../session/transaction-session.js";
import { DataAccess } from "./data-access.js";

/** An open transaction, or a savepoint in one. It has the database's data methods, and sees its own writes. */
export class Transaction extends DataAccess implements AsyncDisposable {
  readonly #session: TransactionSession;

  /** @internal */
  constructor(session: TransactionSession) {
    super(session);
    this.#session = session;
  }

  /**
   * Runs `work` in a savepoint, which a throw rolls back without ending this transaction.
   *
   * @example
   * await db.transaction(async (tx) => {
   *   await tx.transaction((inner) => inner.insert(new Tag({ name: "maybe" }))).catch(console.warn);
   * });
   */
  transaction<T>(work: (tx: Transaction) => T | PromiseLike<T>): Promise<T> {
    return runTransaction(this.#session, work);
  }

  /**
   * Opens a savepoint, to be ended with `commit` or `rollback`.
   *
   * @example
   * await using tx = await db.begin();
   * const savepoint = await tx.begin();
   * await savepoint.rollback();
   */
  begin(): Promise<Transaction> {
    return beginTransaction(this.#session);
  }

  /**
   * Keeps the writes. For a whole transaction it resolves once they are stored.
   *
   * @example
   * const tx = await db.begin();
   * await tx.insert(new Tag({ name: "classic" }));
   * await tx.commit();
   */
  commit(): Promise<void> {
    return this.#session.commit();
  }

  /**
   * Drops the writes. Instances become as unsaved or as changed as they were.
   *
   * @example
   * const tx = await db.begin();
   * await tx.select(Book).delete();
   * await tx.rollback();
   */
  rollback(): Promise<void> {
    return this.#session.rollback();
  }

  /**
   * For `await using`: rolls back, unless the transaction has ended.
   *
   * @example
   * await using tx = await db.begin();
   */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#session.isOpen) await this.rollback();
  }
}

export async function beginTransaction(parent: Session): Promise<Transaction> {
  return new Transaction(await TransactionSession.begin(parent));
}

export async function runTransaction<T>(
  parent: Session,
  work: (tx: Transaction) => T | PromiseLike<T>,
): Promise<T> {
  if (typeof work !== "function")
    throw new TypeError("transaction takes a function. For the manual form, use begin().");
  const session = await TransactionSession.begin(parent, { endsByItself: true });
  return session.run(() => work(new Transaction(session)));
}
