import { TransactionError } from "../../errors.js";
import { NO_TRANSACTION, type Notice, type TransactionId } from "../../protocol/messages.js";
import type { Engine } from "../engine/engine.js";
import type { Pages } from "../pages/pages.js";
import type { Touched } from "../pages/touched.js";
import type { Job } from "./job.js";
import { Journal } from "./pending-rows.js";

/** Enough for the calls that are still on their way to a transaction when it fails. */
const REMEMBERED_FAILURES = 100;

/**
 * `"gathered"` holds the writes of a database without `autoCommit`, and `"upgrade"` an opening or an import.
 * `"write"` is the one around a single write, which the page knows nothing of.
 */
export type TransactionKind = "user" | "gathered" | "upgrade" | "write";

export interface OpenTransaction {
  readonly id: TransactionId;
  readonly kind: TransactionKind;
  /** The order of the job that began it. */
  readonly order: number;
  /** The jobs that wait to run in it. Gathered writes wait in the database's queue instead. */
  readonly jobs: Job[];
  /** The length of the journal at its start. */
  readonly start: number;
}

/** A transaction that SQLite has committed, and that has yet to be stored. */
export interface Commit {
  tables: Touched;
  journal: Journal;
}

export function transactionEnded(cause?: unknown): TransactionError {
  return new TransactionError("The transaction has ended, and was rolled back.", { cause });
}

/** The open transaction and its savepoints. SQLite's rows and the pending rows go back and forth together here. */
export class OpenTransactions {
  /** The outermost comes first. */
  readonly all: OpenTransaction[] = [];
  journal: Journal = new Journal();
  readonly #engine: Engine;
  readonly #notify: (notice: Notice) => void;
  readonly #failures: Map<TransactionId, Error> = new Map();

  constructor(engine: Engine, notify: (notice: Notice) => void) {
    this.#engine = engine;
    this.#notify = notify;
  }

  get innermost(): OpenTransaction | undefined {
    return this.all.at(-1);
  }

  /** Throws the reason why it ended, if it has. */
  find(id: TransactionId): OpenTransaction {
    const found = this.all.find((open) => open.id === id);
    if (!found) throw this.#failures.get(id) ?? transactionEnded();
    return found;
  }

  /** If SQLite refuses, the transaction is listed all the same, so that `rollBack` can tidy up. */
  begin(id: TransactionId, kind: TransactionKind, order: number, file?: Pages): void {
    const depth = this.list(id, kind, order);
    if (kind === "user" && depth > 0) this.#engine.beforeMigration();
    this.#engine.begin(depth, file);
  }

  /** Notes a transaction without beginning it in SQLite, and gives its depth. */
  list(id: TransactionId, kind: TransactionKind, order: number): number {
    return this.all.push({ id, kind, order, jobs: [], start: this.journal.length }) - 1;
  }

  /** Commits the innermost one, unless SQLite has done so. If it was the outermost, the result must be stored. */
  commit(isCommitted: boolean = false): Commit | undefined {
    if (!isCommitted) this.#engine.commit(this.all.length - 1);
    const { id, kind, jobs } = this.all.pop() as OpenTransaction;
    for (const { caller } of jobs) caller.reject(new TransactionError("The transaction has ended."));
    const outer = this.innermost;
    if (outer) {
      if (kind !== "write") this.#notify({ type: "ended", transaction: id, into: outer.id });
      return undefined;
    }
    const { journal } = this;
    this.journal = new Journal();
    return { tables: this.#engine.finish(), journal };
  }

  /**
   * Rolls back the one at `depth` and those inside it. Their jobs, and later calls to them, fail with `error`.
   * If SQLite has lost the savepoint, the whole transaction goes.
   */
  rollBack(depth: number, error: () => Error): void {
    if (depth >= this.all.length) return;
    const from = depth > 0 && this.#engine.rollbackTo(depth) ? depth : 0;
    if (from === 0) this.#engine.rollback();
    const ended = this.all.splice(from);
    this.journal.undo(ended[0]?.start);
    for (const { id, kind, jobs } of ended.reverse()) {
      if (kind === "write") continue;
      const reason = error();
      this.#failures.set(id, reason);
      if (this.#failures.size > REMEMBERED_FAILURES)
        this.#failures.delete(this.#failures.keys().next().value as number);
      this.announceEnd(id, false);
      for (const { work, caller } of jobs) {
        if (work.kind === "rollback") caller.resolve(undefined);
        else caller.reject(reason);
      }
    }
  }

  /** Tells the page that an outermost transaction is stored, or that any transaction was rolled back. */
  announceEnd(transaction: TransactionId, isStored: boolean): void {
    this.#notify({ type: "ended", transaction, into: isStored ? NO_TRANSACTION : undefined });
  }
}
