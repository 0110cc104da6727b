/** While the app is busy, a re-run is earned by waiting so many times as long as it takes. */
const WAIT_FACTOR = 8;
/** Commits this close together are a burst, in which the app is busy even between two of its calls. */
const BURST_GAP_MS = 25;
const POLL_MS = 4;

/** A live query whose result is out of date. */
export interface Rerun {
  /** How many milliseconds of work its last run took, in the worker and on the page. */
  readonly cost: number;
  /** It does not start before this time. */
  readonly restUntil: number;
  run(): unknown;
}

/**
 * Decides when live queries run again. While the app is idle, they all do. While it is busy, they share a fixed part
 * of the time, the longest waiting first, so none starves. A query waits here once, however many commits concern it.
 */
export class RerunQueue {
  readonly #waiting: Set<Rerun> = new Set();
  readonly #hasCalls: () => boolean;
  /** The waiting up to this time has been spent on re-runs. */
  #spentUntil = 0;
  #lastCommitAt: number = -Infinity;
  #burstUntil = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** `hasCalls` tells whether a call of the app's own is unanswered. */
  constructor(hasCalls: () => boolean) {
    this.#hasCalls = hasCalls;
  }

  add(rerun: Rerun): void {
    if (this.#waiting.size === 0) this.#spentUntil = performance.now();
    this.#waiting.add(rerun);
    // By the next task, the code that awaited the write has made its next call, if it has one.
    this.#checkIn(0);
  }

  delete(rerun: Rerun): void {
    this.#waiting.delete(rerun);
  }

  onCommit(): void {
    const now = performance.now();
    if (now - this.#lastCommitAt < BURST_GAP_MS) this.#burstUntil = now + BURST_GAP_MS;
    this.#lastCommitAt = now;
    // Timers cannot be relied on: a hidden tab slows them, and a loop of writes without a worker lets none fire.
    void this.#start(true);
  }

  #checkIn(ms: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      if (this.#waiting.size === 0) return;
      this.#checkIn(POLL_MS);
      void this.#start(this.#hasCalls() || performance.now() < this.#burstUntil);
    }, ms);
  }

  async #start(isBusy: boolean): Promise<void> {
    const now = performance.now();
    for (const rerun of this.#waiting) {
      if (rerun.restUntil > now) continue;
      const earnedAt = isBusy ? this.#spentUntil + WAIT_FACTOR * rerun.cost : now;
      if (earnedAt > now) return;
      this.#spentUntil = earnedAt;
      this.#waiting.delete(rerun);
      rerun.run();
      // Each gets a message of its own, so that a quick query's answer does not wait for a slow one's.
      await undefined;
    }
  }
}
