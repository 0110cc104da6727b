import { StorageError, StorageQuotaError } from "../../errors.js";
import type { Manifest, RecordRef } from "./format.js";
import { isTransient, type KeyValue, toStorageError } from "./key-value.js";
import { type Position, Vanished } from "./position.js";
import { hasLanded, readUpdate, type Update } from "./read-records.js";
import { appendRecord, type Entry, markHead, sweep } from "./write-records.js";

const WRITE_ATTEMPTS = 3;

/** A tab's place in the stored log, and its writes from there, each of which outlasts a dropped connection. */
export class StoredLog {
  readonly #kv: KeyValue;
  #position: Position;
  #unswept = false;
  /** Whether this tab has added records since it last marked the head. */
  #unmarked = false;
  /** The last connection on which the store was seen to hold this tab's head. */
  #verifiedOn: number | undefined;

  constructor(kv: KeyValue, position: Position) {
    this.#kv = kv;
    this.#position = position;
  }

  get position(): Position {
    return this.#position;
  }

  /** Whether the store may hold records and segments that are no longer in force. */
  get isUnswept(): boolean {
    return this.#unswept;
  }

  /** Reads what other tabs have stored. The position stays. */
  async fetch(): Promise<Update> {
    const update = await readUpdate(this.#kv, this.#position);
    this.#verifiedOn = this.#kv.generation;
    return update;
  }

  moveTo({ number, id }: RecordRef, manifest: Manifest = this.#position.manifest): void {
    this.#position = { epoch: this.#position.epoch, number, id, manifest };
  }

  /** Adds the next record. If it puts a manifest in force, `entries` are that and its new segments. */
  async append(ref: RecordRef, record: Uint8Array, manifest?: Manifest, entries?: Entry[]): Promise<void> {
    try {
      await this.#write(
        () => appendRecord(this.#kv, this.#position, record, entries),
        (cause) => this.#hasLanded(ref, cause),
      );
    } catch (error) {
      // What a killed tab has left may be what fills the quota.
      if (toStorageError(error) instanceof StorageQuotaError) this.#unswept = true;
      throw error;
    }
    this.moveTo(ref, manifest);
    this.#unmarked = true;
    if (manifest) this.#unswept = true;
  }

  sweep(): Promise<void> {
    this.#unswept = false;
    return this.#write(async () => {
      this.#unswept = await sweep(this.#kv, this.#position);
    });
  }

  /** For when the writing pauses or ends. It also sweeps up after tabs that were killed, while there is time. */
  async tidyUp(hasTime: () => boolean): Promise<void> {
    if (!this.#unmarked) return;
    this.#unmarked = false;
    await this.#write(() => markHead(this.#kv, this.#position));
    this.#unswept = true;
    while (this.#unswept && hasTime()) await this.sweep();
  }

  /** A dropped connection fails a transaction that may have been stored. */
  async #hasLanded(ref: RecordRef, cause: unknown): Promise<boolean> {
    const landed = await hasLanded(this.#kv, this.#position.epoch, ref).catch((failure: unknown) => {
      if (failure instanceof Vanished) throw failure;
      return undefined;
    });
    if (landed !== undefined) return landed;
    const message = "The connection to IndexedDB was lost, so the outcome of the write is unknown.";
    throw new StorageError(message, { cause });
  }

  /** Tries again on a new connection, unless `isDone` finds no need. */
  async #write(write: () => Promise<void>, isDone?: (cause: unknown) => Promise<boolean>): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      // A write learns afterwards where it landed, which is too late if the store is not the one it was.
      if (this.#verifiedOn !== this.#kv.generation) await this.fetch();
      try {
        return await write();
      } catch (cause) {
        if (!isTransient(cause)) throw cause;
        this.#kv.close();
        if (await isDone?.(cause)) return;
        if (attempt === WRITE_ATTEMPTS) throw cause;
      }
    }
  }
}
