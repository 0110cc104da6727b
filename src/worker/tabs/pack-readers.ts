import { isLockHeld } from "../../protocol/held-lock.js";
import { storageName } from "../../protocol/messages.js";

/**
 * Lets a long read of one state of the file ask every tab not to sweep meanwhile. In WebKit, a Blob dies with its record.
 * It is a courtesy only: a read whose Blob has died fails, and loses nothing.
 */
export class PackReaders {
  readonly #lockName: string;

  constructor(name: string) {
    this.#lockName = storageName(name).replace(":", "-readers:");
  }

  /** Starts `read` at once, and holds a shared Web Lock until it is over. */
  during<T>(read: () => Promise<T>): Promise<T> {
    const reading = read();
    navigator.locks?.request(this.#lockName, { mode: "shared" }, () => reading).catch(() => undefined);
    return reading;
  }

  async areThere(): Promise<boolean> {
    return (await isLockHeld(this.#lockName)) ?? false;
  }
}
