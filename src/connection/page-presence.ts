import { type LockMessage, lockChannelName } from "../protocol/messages.js";

/** The page's part in getting along with other tabs. */
export class PagePresence {
  readonly #name: string;
  readonly #listening: AbortController = new AbortController();
  #channel: BroadcastChannel | undefined;
  #active = true;

  /** `onActive` hears when the page is put to sleep, and whenever it may have missed something. */
  constructor(name: string, onActive: (active: boolean) => void) {
    this.#name = name;
    if (typeof document === "undefined") return;
    const options = { signal: this.#listening.signal };
    const set = (active: boolean): void => {
      this.#active = active;
      onActive(active);
    };
    addEventListener("pagehide", () => set(false), options);
    addEventListener("pageshow", () => set(true), options);
    document.addEventListener("freeze", () => set(false), options);
    document.addEventListener("resume", () => set(true), options);
    document.addEventListener("visibilitychange", () => document.hidden || set(true), options);
  }

  /** While its worker holds the lock the page answers for it, since the worker may be too busy to. */
  setHolding(held: boolean): void {
    this.#channel?.close();
    const channel = held ? new BroadcastChannel(lockChannelName(this.#name)) : undefined;
    channel?.addEventListener("message", ({ data }: MessageEvent<LockMessage>) => {
      // Chromium delivers messages to a frozen page, whose worker is frozen and must lose the lock.
      if (data.type === "want" && this.#active) channel.postMessage({ type: "alive" } satisfies LockMessage);
    });
    this.#channel = channel;
  }

  end(): void {
    this.setHolding(false);
    this.#listening.abort();
  }
}
