import type { TaskQueue } from "./task-queue.js";
import { WebLock } from "./web-lock.js";

/** A page that holds a Web Lock cannot enter the back/forward cache. */
const IDLE_RELEASE_MS = 500;
/** After the lock was taken from a sleeper, a read that gets no answer for this long is held up by it. */
const STALLED_MS = 2000;

export interface WriteLockOwner {
  /** Whether a transaction is open. */
  isBusy(): boolean;
  /** How long the open transaction has been idle. */
  idleMs(): number;
  /** How long IndexedDB has left a read unanswered. */
  stalledMs(): number;
  /** Whether commits wait to be stored. */
  hasUnstored(): boolean;
  catchUp(): Promise<void>;
  /** The last task before the lock is released because nothing more is written. */
  onIdle(): Promise<void>;
  onLock(held: boolean): void;
  onStolen(): void;
}

/**
 * A tab's right to write. The tab holds it once it has the Web Lock and has caught up. It keeps it across writes,
 * until another tab asks or this one falls idle, and never releases it by choice before its commits are stored.
 */
export class WriteLock {
  readonly #webLock: WebLock;
  readonly #tasks: TaskQueue;
  readonly #owner: WriteLockOwner;
  #current: { used: boolean; idleSince: number } | undefined;
  #stolen = false;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(name: string, busyTimeoutMs: number, tasks: TaskQueue, owner: WriteLockOwner) {
    this.#tasks = tasks;
    this.#owner = owner;
    this.#webLock = new WebLock(name, busyTimeoutMs, {
      idleMs: () => (this.#isStalled ? Infinity : owner.idleMs()),
      onWanted: () => this.onQueueIdle(),
      onStolen: () => {
        this.#stolen = true;
        this.release();
        owner.onStolen();
      },
    });
  }

  /** While it is, the image changes only by this tab's own commits. */
  get isHeld(): boolean {
    return this.#current !== undefined;
  }

  /** The writes that waited for the lock may run. Later ones let other tabs go first. */
  get admitsWrites(): boolean {
    return this.#current !== undefined && !(this.#current.used && this.#webLock.wanted);
  }

  get holderIdleMs(): number {
    return this.#isStalled ? Infinity : this.#webLock.holderIdleMs;
  }

  /** A process that is stopped while it hands a write to IndexedDB keeps the store locked. No page can end that. */
  get #isStalled(): boolean {
    return this.#webLock.wasTaken && !this.#current && this.#owner.stalledMs() > STALLED_MS;
  }

  /** Resolves without the lock if another tab took it while this one slept. */
  async acquire(): Promise<void> {
    // Only this tab's own writes are waited for here. A read may be held up by the sleeper that has the lock.
    if (this.#current || this.#owner.hasUnstored()) await this.#tasks.add(() => this.release());
    this.#stolen = false;
    await this.#webLock.acquire();
    this.#owner.onLock(true);
    await this.#tasks.add(async () => {
      try {
        await this.#owner.catchUp();
        if (!this.#stolen) this.#current = { used: false, idleSince: 0 };
      } finally {
        if (!this.#current) this.release();
      }
    });
  }

  /** The writes that could run have run. */
  onQueueIdle(): void {
    const hold = this.#current;
    if (!hold) return;
    hold.used = true;
    if (this.#owner.isBusy()) return;
    hold.idleSince = performance.now();
    if (this.#webLock.wanted) this.releaseWhenStored();
    else this.#idleTimer ??= setTimeout(() => this.#onIdleTimer(), IDLE_RELEASE_MS);
  }

  /** Releases the lock once its commits are stored, unless more work has started by then. */
  releaseWhenStored(): void {
    const hold = this.#current;
    void this.#tasks.add(() => {
      if (hold && hold === this.#current && !this.#owner.hasUnstored() && !this.#owner.isBusy())
        this.release();
    });
  }

  release(): void {
    this.#current = undefined;
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    this.#webLock.release();
    this.#owner.onLock(false);
  }

  #onIdleTimer(): void {
    this.#idleTimer = undefined;
    if (!this.#current || this.#owner.isBusy()) return;
    const left = this.#current.idleSince + IDLE_RELEASE_MS - performance.now();
    if (left > 0) {
      this.#idleTimer = setTimeout(() => this.#onIdleTimer(), left);
      return;
    }
    void this.#tasks.add(() => this.#owner.onIdle());
    this.releaseWhenStored();
  }
}
