import { NO_TRANSACTION, type TransactionId } from "../protocol/messages.js";

/** Is told whether the work of a transaction was kept for good, or rolled back. */
export type OutcomeListener = (kept: boolean) => void;

/** What the page must do when a transaction's outcome is known, such as taking keys back from instances. */
export class UndoLog {
  #listeners: OutcomeListener[] = [];
  /** Once the transaction has ended: whether it was kept, or the log of the outer one that now decides. */
  #outcome: boolean | UndoLog | undefined;

  get isRolledBack(): boolean {
    return this.#outcome instanceof UndoLog ? this.#outcome.isRolledBack : this.#outcome === false;
  }

  add(listener: OutcomeListener): void {
    const outcome = this.#outcome;
    if (outcome === undefined) this.#listeners.push(listener);
    else if (typeof outcome === "boolean") listener(outcome);
    else outcome.add(listener);
  }

  onRollback(undo: () => void): void {
    this.add((kept) => kept || undo());
  }

  end(outcome: boolean | UndoLog): void {
    const listeners = this.#listeners;
    this.#listeners = [];
    this.#outcome = outcome;
    for (const listener of outcome ? listeners : listeners.reverse()) this.add(listener);
  }
}

/** The logs of one database's transactions that the worker has not yet reported as ended. */
export class UndoLogs {
  readonly #open: Map<TransactionId, UndoLog> = new Map();

  of(transaction: TransactionId): UndoLog | undefined {
    if (transaction === NO_TRANSACTION) return undefined;
    const log = this.#open.get(transaction) ?? new UndoLog();
    this.#open.set(transaction, log);
    return log;
  }

  /** Without `into`, the transaction was rolled back. */
  end(transaction: TransactionId, into?: TransactionId): void {
    this.#open.get(transaction)?.end(into !== undefined && (this.of(into) ?? true));
    this.#open.delete(transaction);
  }

  /** For when the worker is gone. */
  rollBackAll(): void {
    for (const transaction of [...this.#open.keys()].reverse()) this.end(transaction);
  }
}
