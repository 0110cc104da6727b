import { DatabaseBusyError, TransactionError } from "../../errors.js";
import {
  NO_TRANSACTION,
  type Notice,
  type OpenOptions,
  type TransactionId,
} from "../../protocol/messages.js";
import type { Engine } from "../engine/engine.js";
import type { FileStore } from "../storage/file-store.js";
import { UnreadablePack } from "../storage/pack.js";
import { Conflict } from "../storage/position.js";
import type { Asked, Caller, Job, Steps, Work } from "./job.js";
import { type JobResult, JobRunner } from "./job-runner.js";
import { transactionEnded } from "./open-transactions.js";
import type { Journal } from "./pending-rows.js";

const WATCH_INTERVAL_MS = 25;
/** Without Web Locks, a write that loses the race for the head runs again. */
const MAX_ATTEMPTS = 200;
const MAX_READ_ATTEMPTS = 5;

/** A job that has begun, and waits for the page. */
interface Paused {
  job: Job;
  steps: Steps<JobResult>;
  asked: Asked;
}

/** Waits for the jobs up to `order`. With `all`, even for those that an open transaction holds up. */
interface Drain {
  order: number;
  all: boolean;
  resolve(): void;
}

function expel(jobs: Job[], chosen: (job: Job) => boolean, error: unknown): void {
  for (const job of jobs.splice(0)) {
    if (chosen(job)) job.caller.reject(error);
    else jobs.push(job);
  }
}

/**
 * The one place that decides the order of writes. The database and each open transaction have a queue of jobs, which
 * run in the order of their arrival, and only the innermost queue moves. Each job is answered once its outcome is known.
 */
export class WriteQueue {
  /** While set, nothing may start writing. */
  refusal: Error | undefined;
  readonly #engine: Engine;
  readonly #store: FileStore;
  readonly #runner: JobRunner;
  readonly #busyTimeoutMs: number;
  readonly #autoCommit: boolean;
  readonly #notify: (notice: Notice) => void;
  /** The database's own queue. */
  readonly #jobs: Job[] = [];
  #paused: Paused | undefined;
  /** Reads in a transaction, which must not see half of the paused job. */
  readonly #heldReads: (() => void)[] = [];
  /** Jobs that have run and wait to be stored, oldest first, with their changes to pending rows. */
  readonly #storing: Map<Job, Journal> = new Map();
  #drains: Drain[] = [];
  #announcedGathering: TransactionId = NO_TRANSACTION;
  #activeAt = 0;
  #awaitingLock = false;
  #watch: ReturnType<typeof setInterval> | undefined;
  #lastOrder = 0;

  constructor(engine: Engine, store: FileStore, options: OpenOptions, notify: (notice: Notice) => void) {
    this.#engine = engine;
    this.#store = store;
    this.#busyTimeoutMs = options.busyTimeoutMs;
    this.#autoCommit = options.autoCommit;
    this.#notify = notify;
    this.#runner = new JobRunner(engine, options.autoCommit, notify, () => this.#announceGathering());
  }

  /** Where the running write notes its changes to pending rows. */
  get journal(): Journal {
    return this.#runner.transactions.journal;
  }

  /** Whether the write lock is in use. */
  get isBusy(): boolean {
    return Boolean(this.#paused ?? this.#runner.transactions.innermost);
  }

  /** The idle time that other tabs are told. */
  get idleMs(): number {
    const [outermost] = this.#runner.transactions.all;
    return outermost && outermost.kind !== "upgrade" ? performance.now() - this.#activeAt : 0;
  }

  submit(transaction: TransactionId, work: Work, caller: Caller): void {
    const jobs =
      transaction === NO_TRANSACTION ? this.#jobs : this.#runner.transactions.find(transaction).jobs;
    jobs.push({ work, caller, order: ++this.#lastOrder, queuedAt: performance.now(), attempts: 0 });
    this.#pump();
  }

  /**
   * Answers a read. It waits for no queued write. `inside` tells `run` to use the connection that writes.
   * `mayRepeat` says whether it can run again after a Blob has failed it.
   */
  read(
    transaction: TransactionId,
    caller: Caller,
    run: (inside: boolean) => unknown,
    mayRepeat: () => boolean = () => true,
    attempt: number = 1,
  ): void {
    if (transaction !== NO_TRANSACTION && this.#paused) {
      this.#heldReads.push(() => this.read(transaction, caller, run));
      return;
    }
    try {
      caller.resolve(run(this.#isInside(transaction)));
    } catch (error) {
      const order = this.#lastOrder;
      if (transaction === NO_TRANSACTION && error instanceof UnreadablePack) {
        void this.#store.explain(error).then((reason) => {
          // It must not come to see a write that was called after it.
          const isWorthIt = reason instanceof UnreadablePack && order === this.#lastOrder && mayRepeat();
          if (isWorthIt && attempt < MAX_READ_ATTEMPTS)
            this.read(transaction, caller, run, mayRepeat, attempt + 1);
          else caller.reject(reason);
        });
      } else caller.reject(error);
      if (!this.#engine.survives(error)) this.abort(transactionEnded(error), false);
    }
    if (transaction !== NO_TRANSACTION) this.#activeAt = performance.now();
  }

  /** Call it when the page has answered a question. */
  resume(): void {
    const paused = this.#paused;
    if (!paused?.asked.answer) return;
    this.#advance(paused.job, paused.steps);
    this.#pump();
  }

  /**
   * Rolls back the open transaction, whose later calls then fail with `error`.
   * With `rewound`, the commits that wait to be stored are lost too.
   */
  abort(error: Error, rewound: boolean): void {
    const paused = this.#paused;
    const isLoneWrite = this.#runner.transactions.all[0]?.kind === "write";
    this.#paused = undefined;
    this.#runner.rollBack(0, () => (error instanceof Conflict ? new TransactionError(error.message) : error));
    if (rewound) for (const journal of [...this.#storing.values()].reverse()) journal.undo();
    if (paused) this.#retryOrReject(paused.job, error, isLoneWrite);
    queueMicrotask(() => this.#pump());
  }

  /** Resolves once the writes sent so far are settled, apart from those that an open transaction holds up. */
  drain(all: boolean = false): Promise<void> {
    return new Promise((resolve) => {
      this.#drains.push({ order: this.#lastOrder, all, resolve });
      this.#pump();
    });
  }

  /** Refuses the transactions that wait, lets all else finish, and drops gathered writes. The page ends its own. */
  async close(): Promise<void> {
    const error = new TransactionError("The database was closed, so the transaction was rolled back.");
    expel(this.#jobs, ({ work }) => work.kind === "begin" && !work.upgrade, error);
    await this.drain(true);
    this.#runner.rollBack(0, () => error);
  }

  /** The queue that may move. */
  get #innermostJobs(): Job[] {
    const open = this.#runner.transactions.all.findLast(({ kind }) => kind === "user" || kind === "upgrade");
    return open?.jobs ?? this.#jobs;
  }

  #isInside(transaction: TransactionId): boolean {
    const runner = this.#runner;
    if (transaction === NO_TRANSACTION) return false;
    if (transaction > 0) return Boolean(runner.transactions.find(transaction));
    if (runner.gatheredFailure) throw runner.gatheredFailure;
    // Gathered writes have resolved, so a read must not miss them while they are being stored.
    return runner.isGathering || this.#storing.size > 0;
  }

  #pump(): void {
    while (!this.#paused) {
      if (this.#heldReads.length > 0) for (const read of this.#heldReads.splice(0)) read();
      const jobs = this.#innermostJobs;
      const job = jobs[0];
      if (!job || this.#waitsForStore(job.work)) break;
      const needsLock = this.#runner.needsLock(job.work);
      if (needsLock && this.#answerWithoutWriting(job)) jobs.shift();
      else if (needsLock && !this.#store.canWrite) {
        this.#acquireLock();
        break;
      } else this.#advance(job, this.#runner.run(jobs.shift() as Job));
    }
    this.#store.onQueueIdle();
    this.#announceGathering();
    this.#releaseDrains();
    this.#watchForTimeouts();
  }

  /** The page applies replies as they come, so one that needs no storing must not overtake one about the same rows. */
  #waitsForStore(work: Work): boolean {
    if (this.#storing.size === 0) return false;
    if (work.kind !== "write") return work.kind === "begin" && Boolean(work.upgrade);
    if (work.reportsEarly || (work.tryAsRead && !this.#autoCommit)) return true;
    return Boolean(work.followsEarlier) && (!this.#autoCommit || this.isBusy);
  }

  #answerWithoutWriting({ work, caller }: Job): boolean {
    try {
      const read = work.kind === "write" ? work.tryAsRead?.() : undefined;
      if (read) caller.resolve(read.value);
      else if (this.refusal) caller.reject(this.refusal);
      else return false;
    } catch (error) {
      this.#engine.survives(error);
      caller.reject(error);
    }
    return true;
  }

  #acquireLock(): void {
    if (this.#awaitingLock) return;
    this.#awaitingLock = true;
    void this.#store
      .acquireLock()
      .catch((error: unknown) => expel(this.#jobs, ({ work }) => work.kind !== "rollback", error))
      .then(() => {
        this.#awaitingLock = false;
        this.#pump();
      });
  }

  /** Runs a job until it ends or has to wait for the page. */
  #advance(job: Job, steps: Steps<JobResult>): void {
    this.#paused = undefined;
    try {
      const step = steps.next();
      if (step.done) this.#finish(job, step.value);
      else this.#paused = { job, steps, asked: step.value };
    } catch (error) {
      this.#announceGathering();
      job.caller.reject(error);
    }
    this.#activeAt = performance.now();
  }

  #finish(job: Job, { value, commit, ended }: JobResult): void {
    const settle = (failure?: { error: unknown }): void => {
      this.#storing.delete(job);
      if (commit && ended !== undefined) this.#runner.transactions.announceEnd(ended, !failure);
      this.#announceGathering();
      if (failure) this.#retryOrReject(job, failure.error, true);
      else job.caller.resolve(value);
    };
    const stored = commit && this.#store.commit(commit.tables);
    if (!stored) {
      settle();
      return;
    }
    this.#storing.set(job, commit.journal);
    const settleLater = (failure?: { error: unknown }): void => {
      settle(failure);
      if (this.#storing.size === 0) this.#pump();
      else this.#releaseDrains();
    };
    stored.then(
      () => settleLater(),
      (error: unknown) => settleLater({ error }),
    );
  }

  #retryOrReject(job: Job, error: unknown, standsAlone: boolean): void {
    const { work } = job;
    if (!(error instanceof Conflict)) {
      job.caller.reject(error);
    } else if (standsAlone && work.kind === "write" && !work.reportsEarly && ++job.attempts < MAX_ATTEMPTS) {
      // Back in the order of arrival: it may be ahead of writes that have not run yet.
      this.#jobs.splice(this.#jobs.findLastIndex(({ order }) => order < job.order) + 1, 0, job);
    } else {
      job.caller.reject(new TransactionError(error.message));
    }
  }

  #announceGathering(): void {
    if (this.#autoCommit) return;
    const { isGathering, gatheredFailure, gatheredId } = this.#runner;
    const stillStoring = this.#announcedGathering !== NO_TRANSACTION && this.#storing.size > 0;
    const transaction = isGathering || gatheredFailure || stillStoring ? gatheredId : NO_TRANSACTION;
    if (transaction !== this.#announcedGathering) this.#notify({ type: "gathering", transaction });
    this.#announcedGathering = transaction;
  }

  #releaseDrains(): void {
    if (this.#drains.length === 0) return;
    const oldestOf = (items: readonly ({ order: number } | undefined)[]): number =>
      Math.min(...items.map((item) => item?.order ?? Infinity));
    const open = this.#runner.transactions.all.filter(({ kind }) => kind !== "gathered");
    const [storing] = this.#storing.keys();
    // A migration that awaits `flush()` has fallen idle, and must not be waited for.
    const upgrade = open.find(({ kind }) => kind === "upgrade" && !this.#isOverdue());
    const moving = oldestOf([storing, this.#paused?.job, this.#innermostJobs[0], upgrade]);
    const any = Math.min(moving, oldestOf([this.#jobs[0], ...open]));
    this.#drains = this.#drains.filter(
      ({ order, all, resolve }) => order >= (all ? any : moving) || resolve(),
    );
  }

  #watchForTimeouts(): void {
    const isWaiting =
      this.#jobs.length + this.#drains.length > 0 ||
      this.#runner.transactions.all.some(({ jobs }) => jobs.length > 0);
    if (isWaiting) this.#watch ??= setInterval(() => this.#expelOverdue(), WATCH_INTERVAL_MS);
    else if (this.#watch !== undefined) {
      clearInterval(this.#watch);
      this.#watch = undefined;
    }
  }

  /** Whether the transaction that holds up the queue, in this tab or another, has been idle for too long. */
  #isOverdue(): boolean {
    if (this.#paused || (this.isBusy && this.#innermostJobs.length > 0)) return false;
    const idleMs = this.isBusy ? performance.now() - this.#activeAt : this.#store.holderIdleMs;
    return idleMs > 0 && idleMs >= this.#busyTimeoutMs;
  }

  #expelOverdue(): void {
    if (!this.#isOverdue()) return;
    const now = performance.now();
    const error = new DatabaseBusyError(
      this.isBusy
        ? `A write gave up after the open transaction was idle for ${this.#busyTimeoutMs} ms. The usual cause is writing through db, or an outer transaction, where tx was meant.`
        : `A write gave up after a transaction in another tab was idle for ${this.#busyTimeoutMs} ms.`,
    );
    const isLate = ({ queuedAt }: Job): boolean => now - queuedAt >= this.#busyTimeoutMs;
    const { all } = this.#runner.transactions;
    const queues = [this.#jobs, ...all.map(({ jobs }) => jobs)];
    for (const jobs of queues) expel(jobs, (job) => job.work.kind !== "rollback" && isLate(job), error);
    // A rollback never gives up. It takes the idle savepoint along.
    const depth = all.findIndex(({ kind, jobs }) => (kind === "gathered" ? this.#jobs : jobs).some(isLate));
    if (depth >= 0) this.#runner.rollBack(depth + 1, transactionEnded);
    this.#pump();
  }
}
