import { ANNOUNCEMENT_GAP_MS, storageName } from "../../protocol/messages.js";

/**
 * Tells other tabs to look for new commits. Messages carry no data, so a lost one delays and never corrupts. It is the
 * pages that listen, and this end is open only while the tab writes.
 */
export class CommitChannel {
  readonly #name: string;
  readonly #handle: number;
  #channel: BroadcastChannel | undefined;
  #announcedAt: number = -Infinity;

  /** `handle` lets this worker's own page tell its announcements from others. */
  constructor(name: string, handle: number) {
    this.#name = storageName(name);
    this.#handle = handle;
  }

  announce(): void {
    const now = performance.now();
    if (now - this.#announcedAt < ANNOUNCEMENT_GAP_MS) return;
    this.#announcedAt = now;
    this.#channel ??= new BroadcastChannel(this.#name);
    this.#channel.postMessage(this.#handle);
  }

  close(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }
}
