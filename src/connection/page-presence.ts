import {
  ANNOUNCEMENT_GAP_MS,
  type LockMessage,
  lockChannelName,
  type OpenOptions,
  storageName,
} from "../protocol/messages.js";

/**
 * The page's part in getting along with other tabs. A message on an open channel evicts a page from the back/forward
 * cache, and a worker may be frozen before it hears that it should close its own. So the page listens for commits.
 */
export class PagePresence {
  readonly #name: string;
  readonly #handle: number;
  readonly #tell: (op: "look" | "pause") => void;
  readonly #listening: AbortController = new AbortController();
  #commits: BroadcastChannel | undefined;
  #lockRequests: BroadcastChannel | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(name: string, { handle }: OpenOptions, tell: (op: "look" | "pause") => void) {
    this.#name = name;
    this.#handle = handle;
    this.#tell = tell;
    this.#listen();
    if (typeof document === "undefined") return;
    const options = { signal: this.#listening.signal };
    const sleep = (): void => {
      this.#stopListening();
      tell("pause");
    };
    const wake = (): void => {
      this.#listen();
      tell("look");
    };
    addEventListener("pagehide", sleep, options);
    addEventListener("pageshow", wake, options);
    document.addEventListener("freeze", sleep, options);
    document.addEventListener("resume", wake, options);
    document.addEventListener("visibilitychange", () => document.hidden || wake(), options);
  }

  /** While its worker holds the lock the page answers for it, since the worker may be too busy to. */
  setHolding(held: boolean): void {
    this.#lockRequests?.close();
    const channel = held ? new BroadcastChannel(lockChannelName(this.#name)) : undefined;
    channel?.addEventListener("message", ({ data }: MessageEvent<LockMessage>) => {
      // Chromium delivers messages to a frozen page, whose worker is frozen and must lose the lock.
      if (data.type === "want" && this.#commits) channel.postMessage({ type: "alive" } satisfies LockMessage);
    });
    this.#lockRequests = channel;
  }

  end(): void {
    this.setHolding(false);
    this.#stopListening();
    this.#listening.abort();
  }

  #listen(): void {
    this.#commits ??= new BroadcastChannel(storageName(this.#name));
    this.#commits.onmessage = ({ data }): void => {
      if (data === this.#handle) return;
      this.#tell("look");
      // The commits that follow at once are not announced, and the writer may be gone after them.
      clearTimeout(this.#timer);
      this.#timer = setTimeout(this.#tell, 2 * ANNOUNCEMENT_GAP_MS, "look");
    };
  }

  #stopListening(): void {
    clearTimeout(this.#timer);
    this.#commits?.close();
    this.#commits = undefined;
  }
}
