import { StorageQuotaError } from "../../errors.js";
import type { Codec } from "./codec.js";
import { type Entry, packKey } from "./format.js";
import { isTransient, type KeyValue, toStorageError } from "./key-value.js";
import { Pack, SEGMENTS_PER_PACK } from "./pack.js";
import { Conflict } from "./position.js";
import { takeStoredBlobs } from "./read-records.js";
import { deleteStrays, putAll } from "./write-records.js";

/** Segments that are to be stored for a record. */
export interface Segments {
  /** In ascending order. */
  indexes: number[];
  read(index: number): Uint8Array;
}

/** Stores the record that puts `packs` in force, and `entries` with it. */
export type PutInForce = (packs: Pack[], entries: Entry[]) => Promise<void>;

/**
 * Stores segments as packs. One pack goes into the same transaction as its record. Several are staged: each is stored
 * ahead of the record by itself, so that only one is ever in memory.
 */
export class PackWriter {
  readonly #kv: KeyValue;
  /** Some private windows refuse Blobs. */
  #canStoreBlobs = true;

  constructor(kv: KeyValue) {
    this.#kv = kv;
  }

  async write(
    { number, epoch, codec }: { number: number; epoch: number; codec: Codec },
    { indexes, read }: Segments,
    putInForce: PutInForce,
  ): Promise<void> {
    const build = (start: number): Pack =>
      Pack.build(number, indexes.slice(start, start + SEGMENTS_PER_PACK), read, epoch, codec);
    if (indexes.length === 0) return putInForce([], []);
    if (indexes.length <= SEGMENTS_PER_PACK) {
      const pack = build(0);
      return this.#store(pack, (entry) => putInForce([pack], [entry]));
    }

    const kv = this.#kv;
    const staged: Pack[] = [];
    let mayBeInForce = false;
    try {
      for (let start = 0; start < indexes.length; start += SEGMENTS_PER_PACK) {
        const pack = build(start);
        staged.push(pack);
        await this.#store(pack, (entry) => kv.retry(() => kv.write((store) => putAll(store, [entry]))));
      }
      mayBeInForce = true;
      await putInForce(staged, []);
    } catch (error) {
      if (!mayBeInForce || error instanceof Conflict || toStorageError(error) instanceof StorageQuotaError)
        await deleteStrays(kv, staged.map(packKey));
      throw error;
    }
  }

  /** If `write` fails with an error of IndexedDB's own, it must have stored nothing that counts. */
  async #store(pack: Pack, write: (entry: Entry) => Promise<void>): Promise<void> {
    try {
      await write(pack.entry(this.#canStoreBlobs));
    } catch (error) {
      if (!this.#canStoreBlobs || !isTransient(error)) throw error;
      await write(pack.entry(false));
      this.#canStoreBlobs = false;
    }
    // If this fails, the pack only stays in memory.
    if (this.#canStoreBlobs) await takeStoredBlobs(this.#kv, [pack]).catch(() => undefined);
  }
}
