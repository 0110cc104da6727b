// Decides when to sync: soon after a commit, when the server has news, and ever more rarely while that fails.
import { DatabaseBusyError } from "../errors.js";

/** Commits that follow each other within this time share a push. */
const GATHER_MS = 50;
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 30_000;

export interface AutoSyncTarget {
  /** Whether the device has work of its own. */
  isBehind(): boolean;
  /** With `force` false, it does nothing if another tab has done that work by the time of its turn. */
  exchange(force: boolean): Promise<void>;
  /** Resolves to whether the server has news. */
  wait(signal: AbortSignal): Promise<boolean>;
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", end);
  });
}

export class AutoSync {
  readonly #target: AutoSyncTarget;
  /** Ends the wait for news, or the pause, that is under way. */
  #rest: AbortController = new AbortController();
  #isWaitingForNews = false;
  #failures = 0;
  #isStopped = false;
  /** Resolves when it has stopped. */
  readonly done: Promise<void>;

  constructor(target: AutoSyncTarget) {
    this.#target = target;
    globalThis.addEventListener?.("online", this.retryNow);
    this.done = this.#run();
  }

  /** Call it when the stored state has changed. A commit does not shorten the pause after a failure. */
  onState(): void {
    if (this.#isWaitingForNews && this.#target.isBehind()) this.#rest.abort();
  }

  /** Call it on a sign that the server can be reached again. */
  readonly retryNow = (): void => {
    if (this.#failures > 0) this.#rest.abort();
  };

  stop(): void {
    this.#isStopped = true;
    globalThis.removeEventListener?.("online", this.retryNow);
    this.#rest.abort();
  }

  async #run(): Promise<void> {
    for (let hasNews = true; !this.#isStopped; ) {
      let pauseMs = GATHER_MS;
      try {
        if (hasNews || this.#target.isBehind()) await this.#target.exchange(hasNews);
        hasNews = await this.#waitForNews();
        this.#failures = 0;
        if (hasNews) pauseMs = 0;
      } catch (error) {
        // An open transaction says nothing about the server, and its commit is to be sent soon.
        if (error instanceof DatabaseBusyError) this.#failures = 0;
        // The status has the error. Chance spreads out the devices that lost the server at the same moment.
        pauseMs = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
        hasNews = true;
      }
      if (pauseMs > 0 && !this.#isStopped) await pause(pauseMs, this.#startRest());
    }
  }

  #startRest(): AbortSignal {
    this.#rest = new AbortController();
    return this.#rest.signal;
  }

  async #waitForNews(): Promise<boolean> {
    if (this.#isStopped || this.#target.isBehind()) return false;
    const signal = this.#startRest();
    this.#isWaitingForNews = true;
    try {
      return await this.#target.wait(signal);
    } catch (error) {
      if (signal.aborted) return false;
      throw error;
    } finally {
      this.#isWaitingForNews = false;
    }
  }
}
