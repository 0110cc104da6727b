import { ForeignKeyConstraintError, TransactionError } from "../../errors.js";
import { NO_TRANSACTION, type Notice, type TransactionId } from "../../protocol/messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import type { Engine } from "../engine/engine.js";
import { EMPTY_FILE } from "../pages/pages.js";
import type { Job, Steps, Work, WriteWork } from "./job.js";
import { type Commit, OpenTransactions, transactionEnded } from "./open-transactions.js";

/** How a job has ended. With `commit`, its answer must wait until that is stored. */
export interface JobResult {
  value: unknown;
  commit?: Commit;
  /** The transaction that the commit ends, if the page knows of it. */
  ended?: TransactionId;
}

/** A deferred foreign key fails at the commit, where no model is there to name it. */
function commitError(cause: unknown): unknown {
  if (brokenRule(cause)?.constraint !== "foreignKey") return cause;
  const message = "Cannot commit: a foreign key points at a row that does not exist.";
  return new ForeignKeyConstraintError(message, { constraint: "foreignKey", cause });
}

/** Runs one job after another against the open transactions. Without `autoCommit`, it gathers the writes in one. */
export class JobRunner {
  readonly transactions: OpenTransactions;
  /** The last transaction in which writes have gathered. */
  gatheredId: TransactionId = NO_TRANSACTION;
  /** Why the gathered writes were lost. Later writes fail with it until the page commits or rolls back. */
  gatheredFailure: Error | undefined;
  readonly #engine: Engine;
  readonly #autoCommit: boolean;
  readonly #onGather: () => void;

  constructor(engine: Engine, autoCommit: boolean, notify: (notice: Notice) => void, onGather: () => void) {
    this.transactions = new OpenTransactions(engine, notify);
    this.#engine = engine;
    this.#autoCommit = autoCommit;
    this.#onGather = onGather;
  }

  get isGathering(): boolean {
    return this.transactions.all[0]?.kind === "gathered";
  }

  /** Whether a job that comes up now would begin a transaction in SQLite. */
  needsLock({ kind }: Work): boolean {
    return !this.transactions.innermost && !this.gatheredFailure && (kind === "write" || kind === "begin");
  }

  /** If it throws, all that the job has done is rolled back. */
  *run(job: Job): Steps<JobResult> {
    const { work } = job;
    if (work.kind !== "write" && work.kind !== "begin") {
      return work.kind === "wait" ? { value: undefined } : this.#end(work.kind);
    }
    if (this.gatheredFailure) throw this.gatheredFailure;
    const depth = this.transactions.all.length;
    try {
      return work.kind === "write" ? yield* this.#write(job, work) : yield* this.#begin(job, work);
    } catch (error) {
      // The gathered transaction goes with the job that began it, and then held nothing else.
      const survives = this.#engine.survives(error);
      if (depth === 0) this.transactions.rollBack(0, () => transactionEnded(error));
      else this.rollBack(survives ? depth : 0, () => transactionEnded(error));
      throw error;
    }
  }

  /** Rolls back transactions that the page has not ended. */
  rollBack(depth: number, error: () => Error): void {
    const { isGathering } = this;
    this.transactions.rollBack(depth, error);
    if (isGathering && !this.isGathering) this.gatheredFailure = error();
  }

  *#write(job: Job, work: WriteWork): Steps<JobResult> {
    const { transactions } = this;
    const isAlone = Boolean(work.runsAlone) && !transactions.innermost;
    if (!isAlone) this.#gather(job);
    const depth = transactions.all.length;
    const transaction = transactions.innermost?.id ?? NO_TRANSACTION;
    const start = (): unknown => transactions[isAlone ? "list" : "begin"](transaction, "write", job.order);
    const restart = (): void => {
      this.rollBack(depth, transactionEnded);
      if (transactions.all.length < depth) throw transactionEnded();
      start();
    };
    start();
    const value = yield* work.run({ transaction, restart });
    return { value, commit: transactions.commit(isAlone) };
  }

  *#begin(job: Job, { id, from, upgrade, readFile }: Work & { kind: "begin" }): Steps<JobResult> {
    if (!upgrade) this.#gather(job);
    else if (this.isGathering) throw new TransactionError("Call commit() or rollback() before import().");
    const file = from === "nothing" ? EMPTY_FILE : readFile && (yield* readFile());
    this.transactions.begin(id, upgrade ? "upgrade" : "user", job.order, file);
    return { value: id };
  }

  #gather({ order }: Job): void {
    if (this.#autoCommit || this.transactions.innermost) return;
    this.transactions.begin(--this.gatheredId, "gathered", order);
    this.#onGather();
  }

  /** Ends the innermost transaction. Only the page of a database without `autoCommit` ends one that may not exist. */
  #end(how: "commit" | "rollback"): JobResult {
    const { transactions, gatheredFailure } = this;
    const depth = transactions.all.length - 1;
    const ended = transactions.innermost?.id;
    this.gatheredFailure = undefined;
    if (how === "rollback") {
      if (ended !== undefined) this.#rollBackAsAsked(depth, transactionEnded);
      return { value: undefined };
    }
    if (gatheredFailure) throw gatheredFailure;
    try {
      return ended === undefined ? { value: false } : { value: true, commit: transactions.commit(), ended };
    } catch (error) {
      this.#engine.survives(error);
      this.#rollBackAsAsked(depth, () => transactionEnded(error));
      throw commitError(error);
    }
  }

  #rollBackAsAsked(depth: number, error: () => Error): void {
    if (depth === 0) this.transactions.rollBack(0, error);
    else this.rollBack(depth, error);
  }
}
