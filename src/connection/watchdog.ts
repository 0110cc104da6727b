import { isLockHeld } from "../protocol/held-lock.js";

const TICK_MS = 600;
/** Ticks in a row on which the lifeline must be missing, so that a slow worker is not taken for dead. */
const DEAD_AFTER_TICKS = 4;
const START_TICKS: number = 30_000 / TICK_MS;

/** Notices a worker that never starts, or that dies without an event. See the worker's `Lifeline`. */
export class Watchdog {
  readonly #isWaiting: () => boolean;
  readonly #onDead: (cause: Error) => void;
  #lifeline: string | undefined;
  #started = false;
  #misses = 0;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(isWaiting: () => boolean, onDead: (cause: Error) => void) {
    this.#isWaiting = isWaiting;
    this.#onDead = onDead;
  }

  started(lifeline: string | undefined): void {
    this.#started = true;
    this.#lifeline = lifeline;
    if (lifeline === undefined) this.stop();
  }

  heard(): void {
    this.#misses = 0;
  }

  watch(): void {
    if (this.#started && this.#lifeline === undefined) return;
    this.#timer ??= setInterval(() => void this.#check(), TICK_MS);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #check(): Promise<void> {
    if (!this.#isWaiting()) return this.stop();
    if (!this.#started) {
      if (++this.#misses > START_TICKS) this.#onDead(new Error("it did not start within 30 seconds"));
      return;
    }
    if (++this.#misses < 2) return;
    if ((await isLockHeld(this.#lifeline as string)) ?? true) this.#misses = 0;
    else if (this.#misses > DEAD_AFTER_TICKS) this.#onDead(new Error("it was terminated"));
  }
}
