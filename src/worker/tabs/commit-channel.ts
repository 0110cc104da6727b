import { storageName } from "../../protocol/messages.js";

/** A writer announces at most one commit in this time. */
const QUIET_MS = 20;

/** Tells other tabs to look for new commits. Messages carry no data, so a lost one delays and never corrupts. */
export class CommitChannel {
  readonly #name: string;
  readonly #onCommit: () => void;
  #channel: BroadcastChannel | undefined;
  #announcedAt: number = -Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(name: string, onCommit: () => void) {
    this.#name = storageName(name);
    this.#onCommit = onCommit;
  }

  listen(): void {
    this.#channel ??= new BroadcastChannel(this.#name);
    this.#channel.onmessage = (): void => {
      this.#onCommit();
      // The listener looks again after the quiet time, because the writer may be gone by then.
      clearTimeout(this.#timer);
      this.#timer = setTimeout(this.#onCommit, 2 * QUIET_MS);
    };
  }

  /** Works without listening too: a page that is being put to sleep may still finish a write. */
  announce(): void {
    const now = performance.now();
    if (now - this.#announcedAt < QUIET_MS) return;
    this.#announcedAt = now;
    const channel = this.#channel ?? new BroadcastChannel(this.#name);
    channel.postMessage(0);
    if (!this.#channel) channel.close();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#channel?.close();
    this.#channel = undefined;
  }
}
