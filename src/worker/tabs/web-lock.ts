import { type LockMessage, lockChannelName, storageName } from "../../protocol/messages.js";

const ASK_INTERVAL_MS = 100;
/** A holder gets this long to answer, however short `busyTimeoutMs` is. */
const MIN_SILENCE_MS = 500;
/** The waiter that is elected to steal gets this long to do so. It may be frozen too. */
const ELECTION_MS = 1000;

export interface WebLockOwner {
  /** How long the open transaction has been idle; 0 if there is none. */
  idleMs(): number;
  onWanted(): void;
  onStolen(): void;
}

/**
 * The Web Lock behind the write lock. It gives fairness only: see `write-records.ts` for safety.
 *
 * A waiter keeps asking for the lock. The holder's worker answers, and so does its page, since either may be
 * busy for long. A holder that stays silent for `busyTimeoutMs` is frozen, and loses the lock.
 */
export class WebLock {
  /** Whether another tab has asked since this one began to wait. */
  wanted = false;
  /** While waiting: how long the holder's transaction has been idle. */
  holderIdleMs = 0;
  /** Whether the lock was taken from a silent holder. */
  wasTaken = false;
  readonly #name: string;
  readonly #patienceMs: number;
  readonly #owner: WebLockOwner;
  #channel: BroadcastChannel | undefined;
  #letGo: (() => void) | undefined;
  #silentMs = 0;

  constructor(name: string, busyTimeoutMs: number, owner: WebLockOwner) {
    this.#name = name;
    this.#patienceMs = Math.max(busyTimeoutMs, MIN_SILENCE_MS);
    this.#owner = owner;
  }

  async acquire(): Promise<void> {
    // Without Web Locks the tab acts as if another always waited, so that it catches up before each write.
    this.wanted = !navigator.locks;
    if (!navigator.locks) return;
    this.#channel = new BroadcastChannel(lockChannelName(this.#name));
    this.#channel.onmessage = (event: MessageEvent<LockMessage>): void => this.#hear(event.data);
    try {
      if (!(await this.#request({ ifAvailable: true }))) await this.#wait();
    } catch {
      // Some sandboxed frames have the API but may not use it.
      this.wanted = true;
    }
  }

  release(): void {
    this.#letGo?.();
    this.#letGo = undefined;
    this.wasTaken = false;
    this.#channel?.close();
    this.#channel = undefined;
  }

  /** Resolves to whether the lock was granted. */
  #request(options: LockOptions): Promise<boolean> {
    return new Promise((resolve, reject) => {
      let mine: (() => void) | undefined;
      navigator.locks
        .request(storageName(this.#name), options, (lock) => {
          resolve(lock !== null);
          if (!lock) return undefined;
          return new Promise<void>((letGo) => {
            this.#letGo = mine = letGo;
          });
        })
        .catch((error: unknown) => {
          if (mine && mine === this.#letGo) this.#owner.onStolen();
          reject(error);
        });
    });
  }

  async #wait(): Promise<void> {
    const queued = new AbortController();
    let stealing = false;
    this.#silentMs = 0;
    this.#say({ type: "want" });
    // Silence is counted in ticks, so time that this tab itself spent frozen does not count.
    const timer = setInterval(() => {
      this.#say({ type: "want" });
      this.#silentMs += ASK_INTERVAL_MS;
      if (this.#silentMs < this.#patienceMs) return;
      // Only one of the waiters steals; the others would take the lock from it, one after another.
      void navigator.locks.request(lockChannelName(this.#name), { ifAvailable: true }, async (elected) => {
        if (this.#letGo || this.#silentMs < this.#patienceMs + (elected ? 0 : ELECTION_MS)) return;
        stealing = true;
        queued.abort();
        await new Promise((resolve) => setTimeout(resolve, 2 * ASK_INTERVAL_MS));
      });
    }, ASK_INTERVAL_MS);
    try {
      await this.#request({ signal: queued.signal });
    } catch (error) {
      if (!stealing) throw error;
      await this.#request({ steal: true });
      this.wasTaken = true;
      this.#say({ type: "alive", idleMs: 0 });
    } finally {
      clearInterval(timer);
      this.holderIdleMs = 0;
    }
  }

  #hear(message: LockMessage): void {
    if (message.type === "alive") {
      this.#silentMs = 0;
      if (!this.#letGo) this.holderIdleMs = message.idleMs ?? this.holderIdleMs;
      return;
    }
    this.wanted = true;
    if (!this.#letGo) return;
    this.#say({ type: "alive", idleMs: this.#owner.idleMs() });
    this.#owner.onWanted();
  }

  #say(message: LockMessage): void {
    this.#channel?.postMessage(message);
  }
}
