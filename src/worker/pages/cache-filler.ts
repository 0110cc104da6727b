import type { Image } from "./image.js";

/** The calls that follow an opening or a commit go first. */
const DELAY_MS = 100;
const MAX_FAILURES = 6;

/** Reads a file that fits in its cache bit by bit in the background, so that soon no call has to wait for storage. */
export class CacheFiller {
  readonly #image: Image;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isStopped = false;
  /** Since the last read that worked. */
  #failures = 0;

  constructor(image: Image) {
    this.#image = image;
  }

  start(delayMs: number = DELAY_MS): void {
    if (this.#isStopped || this.#failures >= MAX_FAILURES) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#step()) this.start(0);
      else if (this.#failures > 0) this.start(DELAY_MS * 4 ** this.#failures);
    }, delayMs);
  }

  /** Reads all the rest now. */
  finish(): void {
    while (this.#step());
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #step(): boolean {
    try {
      const hasRead = this.#image.fillSome();
      this.#failures = 0;
      return hasRead;
    } catch {
      // If it lasts, the call that needs that segment will meet the failure, and report it.
      this.#failures++;
      return false;
    }
  }
}
