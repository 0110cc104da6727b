import { DatabaseBusyError, ForeignKeyConstraintError, TransactionError } from "../../errors.js";
import type { TransactionId } from "../../protocol/messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import type { Engine } from "../engine/engine.js";
import type { FileStore } from "../storage/file-store.js";
import { Conflict } from "../storage/position.js";

const WATCH_INTERVAL_MS = 25;
/** Without Web Locks, a write that loses the race for the head runs again. */
const MAX_ATTEMPTS = 200;

export interface Caller {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export type Work =
  | { kind: "write"; run(): unknown; bare?: boolean }
  | { kind: "begin"; id: TransactionId; file?: Uint8Array; upgrade?: boolean }
  | { kind: "commit" };

interface Job {
  work: Work;
  caller: Caller;
  /** Counts up in the order of arrival. */
  order: number;
  queuedAt: number;
  attempts: number;
}

/** The database, its open transaction, or a savepoint. Only the innermost one runs its jobs. */
interface Scope {
  id: TransactionId;
  jobs: Job[];
  upgrade?: boolean;
}

function ended(cause?: unknown): TransactionError {
  return new TransactionError("The transaction has ended, and was rolled back.", { cause });
}

/** A deferred foreign key fails at the commit, where no model is there to name it. */
function commitError(cause: unknown): unknown {
  if (brokenRule(cause)?.constraint !== "foreignKey") return cause;
  const message = "Cannot commit: a foreign key points at a row that does not exist.";
  return new ForeignKeyConstraintError(message, { constraint: "foreignKey", cause });
}

/** Gives writes and transactions their turns, and answers each once its outcome is final. */
export class WriteQueue {
  /** While set, nothing may start writing. */
  refusal: Error | undefined;
  readonly #engine: Engine;
  readonly #store: FileStore;
  readonly #busyTimeoutMs: number;
  readonly #root: Scope = { id: 0, jobs: [] };
  readonly #scopes: Scope[] = [this.#root];
  /** The last transaction that ended without being asked to, and why. */
  #aborted: { ids: TransactionId[]; error: Error } | undefined;
  #activeAt = 0;
  #awaitingTurn = false;
  #watch: ReturnType<typeof setInterval> | undefined;
  #lastOrder = 0;
  /** Jobs that have run, and wait to be stored. */
  readonly #storing: Set<Job> = new Set();
  /** Each waits for the jobs up to `order`. */
  readonly #drains: { order: number; resolve(): void }[] = [];

  constructor(engine: Engine, store: FileStore, busyTimeoutMs: number) {
    this.#engine = engine;
    this.#store = store;
    this.#busyTimeoutMs = busyTimeoutMs;
  }

  get inTransaction(): boolean {
    return this.#scopes.length > 1;
  }

  /** The idle time that other tabs are told. */
  get idleMs(): number {
    return this.inTransaction && !this.#scopes[1]?.upgrade ? performance.now() - this.#activeAt : 0;
  }

  submit(id: TransactionId, work: Work, caller: Caller): void {
    this.#scope(id).jobs.push({
      work,
      caller,
      order: ++this.#lastOrder,
      queuedAt: performance.now(),
      attempts: 0,
    });
    this.#pump();
  }

  /** Runs a read that belongs to an open scope. */
  within<T>(id: TransactionId, read: () => T): T {
    this.#scope(id);
    try {
      return read();
    } catch (error) {
      if (!this.#engine.survives(error)) this.abort(ended(error));
      throw error;
    } finally {
      this.#activeAt = performance.now();
    }
  }

  rollback(id: TransactionId): void {
    const depth = this.#scopes.findIndex((scope) => scope.id === id);
    if (depth > 0) this.#unwind(depth, ended());
    this.#pump();
  }

  /** Rolls back the open transaction, whose later calls then fail with `error`. */
  abort(error: Error): void {
    if (!this.inTransaction) return;
    this.#aborted = { ids: this.#scopes.map((scope) => scope.id), error };
    this.#unwind(1, error);
    queueMicrotask(() => this.#pump());
  }

  /** Resolves once the writes sent so far are settled, apart from those that an open transaction holds up. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.#drains.push({ order: this.#lastOrder, resolve });
      this.#releaseDrains();
    });
  }

  /** Rolls back the open transaction, refuses those that wait, and lets single writes finish. */
  async close(): Promise<void> {
    const error = new TransactionError("The database was closed, so the transaction was rolled back.");
    this.#expel(this.#root, (job) => job.work.kind === "begin", error);
    this.abort(error);
    this.#pump();
    await this.drain();
  }

  #scope(id: TransactionId): Scope {
    const scope = this.#scopes.find((open) => open.id === id);
    if (!scope) throw this.#aborted?.ids.includes(id) ? this.#aborted.error : ended();
    return scope;
  }

  #releaseDrains(): void {
    if (this.#drains.length === 0) return;
    const [storing] = this.#storing;
    const queued = this.inTransaction ? undefined : this.#root.jobs[0];
    const oldest = Math.min(storing?.order ?? Infinity, queued?.order ?? Infinity);
    while ((this.#drains[0]?.order ?? Infinity) < oldest) this.#drains.shift()?.resolve();
  }

  #pump(): void {
    for (;;) {
      const scope = this.#scopes.at(-1) as Scope;
      if (scope === this.#root && this.refusal) this.#expel(scope, () => true, this.refusal);
      if (scope.jobs.length === 0) break;
      if (scope === this.#root && !this.#store.canWrite) {
        this.#awaitTurn();
        break;
      }
      this.#run(scope.jobs.shift() as Job);
      this.#activeAt = performance.now();
    }
    this.#store.onQueueIdle();
    this.#releaseDrains();
    if (this.#scopes.some((scope) => scope.jobs.length > 0)) {
      this.#watch ??= setInterval(() => this.#expelOverdue(), WATCH_INTERVAL_MS);
    } else if (this.#watch !== undefined) {
      clearInterval(this.#watch);
      this.#watch = undefined;
    }
  }

  #awaitTurn(): void {
    if (this.#awaitingTurn) return;
    this.#awaitingTurn = true;
    void this.#store
      .acquireLock()
      .catch((error: Error) => this.#expel(this.#root, () => true, error))
      .then(() => {
        this.#awaitingTurn = false;
        this.#pump();
      });
  }

  #run(job: Job): void {
    const { work, caller } = job;
    const engine = this.#engine;
    const depth = this.#scopes.length - (work.kind === "commit" ? 2 : 1);
    try {
      if (work.kind === "begin") {
        if (depth > 0) engine.beforeMigration();
        engine.begin(depth, work.file);
        this.#scopes.push({ id: work.id, jobs: [], upgrade: work.upgrade });
        caller.resolve(work.id);
        return;
      }
      const bare = work.kind === "write" && work.bare && depth === 0;
      if (work.kind === "write" && !bare) engine.begin(depth);
      const value = work.kind === "write" ? work.run() : undefined;
      if (!bare) engine.commit(depth);
      if (work.kind === "commit") this.#drop(depth + 1, new TransactionError("The transaction has ended."));
      if (depth === 0) this.#persist(job, value);
      else caller.resolve(value);
    } catch (error) {
      this.#unwind(depth + 1, ended(error));
      caller.reject(work.kind === "commit" ? commitError(error) : error);
    }
  }

  #persist(job: Job, value: unknown): void {
    const stored = this.#store.commit(this.#engine.finish());
    if (!stored) {
      job.caller.resolve(value);
      return;
    }
    this.#storing.add(job);
    stored.then(
      () => {
        this.#storing.delete(job);
        job.caller.resolve(value);
        this.#releaseDrains();
      },
      (error: unknown) => {
        this.#storing.delete(job);
        this.#retryOrReject(job, error);
        this.#pump();
      },
    );
  }

  #retryOrReject(job: Job, error: unknown): void {
    if (!(error instanceof Conflict)) {
      job.caller.reject(error);
    } else if (job.work.kind === "write" && ++job.attempts < MAX_ATTEMPTS) {
      // Back in the order of arrival: it may be ahead of writes that have not run yet.
      const { jobs } = this.#root;
      jobs.splice(jobs.findLastIndex(({ order }) => order < job.order) + 1, 0, job);
    } else {
      job.caller.reject(new TransactionError(error.message));
    }
  }

  /** Rolls back the scope at `depth` (1 is the transaction), or the single write that stands in its place. */
  #unwind(depth: number, error: Error): void {
    if (depth === 1) this.#engine.rollback();
    else if (!this.#engine.rollbackTo(depth - 1)) this.abort(error);
    this.#drop(depth, error);
  }

  #drop(depth: number, error: Error): void {
    for (const scope of this.#scopes.splice(depth)) this.#expel(scope, () => true, error);
  }

  #expel(scope: Scope, chosen: (job: Job) => boolean, error: Error): void {
    const jobs = scope.jobs;
    scope.jobs = jobs.filter((job) => !chosen(job));
    for (const job of jobs) if (chosen(job)) job.caller.reject(error);
  }

  #expelOverdue(): void {
    const now = performance.now();
    const idleMs = this.inTransaction ? now - this.#activeAt : this.#store.holderIdleMs;
    if (idleMs === 0 || idleMs < this.#busyTimeoutMs) return;
    const error = new DatabaseBusyError(
      this.inTransaction
        ? `A write gave up after the open transaction was idle for ${this.#busyTimeoutMs} ms. The usual cause is writing through db, or an outer transaction, where tx was meant.`
        : `A write gave up after a transaction in another tab was idle for ${this.#busyTimeoutMs} ms.`,
    );
    for (const scope of this.#scopes)
      this.#expel(scope, (job) => now - job.queuedAt >= this.#busyTimeoutMs, error);
    this.#pump();
  }
}
