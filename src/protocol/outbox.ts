/** Gathers the messages of one tick, and sends them as one. */
export class Outbox<T> {
  readonly #send: (messages: T[], transfer?: ArrayBuffer[]) => void;
  #messages: T[] = [];
  /** Absent when nothing is handed over, since even an empty list slows `postMessage` down. */
  #transfer: ArrayBuffer[] | undefined;

  constructor(send: (messages: T[], transfer?: ArrayBuffer[]) => void) {
    this.#send = send;
  }

  /** The buffer of `moved` is handed over instead of copied. */
  add(message: T, moved?: Uint8Array): void {
    if (moved) this.#transfer = [...(this.#transfer ?? []), moved.buffer as ArrayBuffer];
    if (this.#messages.push(message) === 1) void Promise.resolve().then(() => this.flush());
  }

  flush(): void {
    const messages = this.#messages;
    const transfer = this.#transfer;
    if (messages.length === 0) return;
    this.#messages = [];
    this.#transfer = undefined;
    this.#send(messages, transfer);
  }
}
