import type { Image } from "./image.js";

/** The calls that follow an opening or a commit go first. */
const DELAY_MS = 100;

/** Reads a file that fits in its cache bit by bit in the background, so that soon no call has to wait for storage. */
export class CacheFiller {
  readonly #image: Image;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isStopped = false;

  constructor(image: Image) {
    this.#image = image;
  }

  start(delayMs: number = DELAY_MS): void {
    if (this.#isStopped) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#step()) this.start(0);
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
      return this.#image.fillSome();
    } catch {
      // The call that needs that segment will meet the failure, and report it.
      this.stop();
      return false;
    }
  }
}
