import { createStore } from "idb-keyval";
import { messageOf, SqliterError, StorageError, StorageQuotaError } from "../../errors.js";
import { guardLevelDb, watchingForLoss } from "./chromium.js";
import { damaged, deletedByBrowser, STORE_NAME } from "./format.js";
import { type Body, runTransaction } from "./idb-transaction.js";

/** An open request waits silently behind a deletion that another tab blocks. */
const OPEN_TIMEOUT_MS = 30_000;
const WRITE_ATTEMPTS = 3;

export function toStorageError(cause: unknown): SqliterError {
  if (cause instanceof SqliterError) return cause;
  const name = cause instanceof Error && cause.name;
  // Browsers keep a Blob or a large value in a file of its own, and say this when the file is gone.
  if (name === "NotReadableError") return damaged("the browser has lost a record", cause);
  return name === "QuotaExceededError"
    ? new StorageQuotaError("The browser's storage quota is used up. The write was not stored.", { cause })
    : new StorageError(`IndexedDB failed: ${messageOf(cause)}`, { cause });
}

/** Whether a failure may be the connection's, so that a new one is worth a try. */
export function isTransient(cause: unknown): boolean {
  return !(cause instanceof SqliterError) && toStorageError(cause).name === "StorageError";
}

export function outcomeUnknown(cause: unknown): StorageError {
  const message = "The connection to IndexedDB was lost, so the outcome of the write is unknown.";
  return new StorageError(message, { cause });
}

/** An idb-keyval store whose connection is reopened when it drops. */
export class KeyValue {
  readonly #name: string;
  readonly #options: IDBTransactionOptions | undefined;
  readonly #onDrop: (deleted: boolean) => void;
  #db: IDBDatabase | undefined;
  #refusal: Error | undefined;
  #askedAt: number | undefined;
  /** Why the browser may have deleted the database as damaged. */
  #loss: string | undefined;
  /** Goes up whenever a connection ends. */
  generation = 0;
  /** Resolves when it is safe to write or to leave. See `guardLevelDb`. */
  guarded: Promise<void> = Promise.resolve();

  /** `onDrop` hears when the browser closes the connection, or someone deletes the database. */
  constructor(name: string, strict: boolean, onDrop: (deleted: boolean) => void) {
    this.#name = name;
    this.#options = strict ? { durability: "strict" } : undefined;
    this.#onDrop = onDrop;
  }

  /** How long the read under way has waited for its first answer. */
  get stalledMs(): number {
    return this.#askedAt === undefined ? 0 : performance.now() - this.#askedAt;
  }

  /** Call it on finding the store empty. Throws if the browser has emptied it. */
  async checkForLoss(): Promise<void> {
    await this.guarded;
    if (this.#loss) throw deletedByBrowser(this.#loss);
  }

  /** Resolves when the transaction is complete. Call it for one transaction at a time. */
  async write(body: Body, inSteps: boolean = false): Promise<void> {
    const db = await this.#connection();
    await this.guarded;
    // idb-keyval's own transactions cannot carry the durability hint.
    return runTransaction(db.transaction(STORE_NAME, "readwrite", this.#options), body, inSteps);
  }

  /** Runs `write` again on a new connection if it fails by the old one, unless `isDone` finds no need. */
  async retry(
    write: () => Promise<void>,
    {
      before,
      isDone,
    }: { before?(): Promise<unknown> | undefined; isDone?(cause: unknown): Promise<boolean> } = {},
  ): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      await before?.();
      try {
        return await write();
      } catch (cause) {
        if (!isTransient(cause)) throw cause;
        this.close();
        if (await isDone?.(cause)) return;
        if (attempt === WRITE_ATTEMPTS) throw cause;
      }
    }
  }

  /** Tries once more on a new connection: Safari drops idle ones. */
  async read(body: Body, inSteps: boolean = false): Promise<void> {
    try {
      await this.#readOnce(body, inSteps);
    } catch (error) {
      if (!isTransient(error)) throw error;
      // Chromium may delete the database in answer to damage that a read has met.
      if (/^Corruption/.test(messageOf(error))) this.#loss = messageOf(error);
      this.close();
      await this.#readOnce(body, inSteps);
    }
  }

  /** With `refusal`, later transactions fail with it: opening a deleted database would create it again. */
  close(refusal?: Error): void {
    this.#refusal ??= refusal;
    this.#db?.close();
    this.#db = undefined;
    this.generation++;
  }

  #connection(): IDBDatabase | Promise<IDBDatabase> {
    if (this.#refusal) throw this.#refusal;
    return this.#db ?? this.#open();
  }

  async #readOnce(body: Body, inSteps: boolean): Promise<void> {
    const transaction = (await this.#connection()).transaction(STORE_NAME, "readonly", this.#options);
    const answered = (): void => {
      this.#askedAt = undefined;
    };
    this.#askedAt = performance.now();
    transaction.addEventListener("success", answered, { capture: true, once: true });
    return runTransaction(transaction, body, inSteps).finally(answered);
  }

  async #open(): Promise<IDBDatabase> {
    const onLoss = (reason: string): void => {
      this.#loss = reason;
    };
    this.guarded = guardLevelDb(onLoss);
    const db = await new Promise<IDBDatabase>((resolve, reject) => {
      const opening = watchingForLoss(this.#name, onLoss, () =>
        createStore(this.#name, STORE_NAME)("readonly", (store) => store.transaction.db),
      );
      const timer = setTimeout(() => {
        reject(new StorageError("IndexedDB does not answer. Another tab may be blocking it."));
        opening.then((late) => late.close(), reject);
      }, OPEN_TIMEOUT_MS);
      opening.then(resolve, reject).finally(() => clearTimeout(timer));
    });
    const drop = (deleted: boolean): void => {
      if (this.#db === db) this.close();
      this.#onDrop(deleted);
    };
    db.onclose = (): void => drop(false);
    db.onversionchange = (event): void => drop(event.newVersion === null);
    this.#db = db;
    return db;
  }
}
