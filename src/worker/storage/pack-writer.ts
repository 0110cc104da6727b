import { SqliterError, StorageQuotaError } from "../../errors.js";
import type { Codec } from "./codec.js";
import { type Entry, packKey } from "./format.js";
import { type KeyValue, toStorageError } from "./key-value.js";
import { Pack, SEGMENTS_PER_PACK } from "./pack.js";
import { Conflict } from "./position.js";
import { readStoredPacks } from "./read-records.js";
import { deleteStrays, putAll } from "./write-records.js";

/** Segments that are to be stored for a record. */
export interface Segments {
  /** In ascending order. */
  indexes: number[];
  read(index: number): Uint8Array;
}

/**
 * Stages packs: each is stored in a transaction of its own, ahead of the record that puts it in force. So only one is
 * ever in memory, and its Blob is whole by the time it counts. WebKit puts a Blob's file in place only after the commit,
 * so a kill would otherwise leave a record without it.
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
    putInForce: (packs: Pack[]) => Promise<void>,
  ): Promise<void> {
    const staged: Pack[] = [];
    let mayBeInForce = false;
    try {
      for (let start = 0; start < indexes.length; start += SEGMENTS_PER_PACK) {
        const pack = Pack.build(number, indexes.slice(start, start + SEGMENTS_PER_PACK), read, epoch, codec);
        staged.push(pack);
        await this.#stage(pack);
      }
      mayBeInForce = true;
      await putInForce(staged);
    } catch (error) {
      const isRefused = error instanceof Conflict || toStorageError(error) instanceof StorageQuotaError;
      if (staged.length > 0 && (isRefused || !mayBeInForce))
        await deleteStrays(this.#kv, staged.map(packKey));
      throw error;
    }
  }

  async #stage(pack: Pack): Promise<void> {
    if (this.#canStoreBlobs && (await this.#stageAsBlob(pack))) return;
    await this.#put(pack.entry(false));
    this.#canStoreBlobs = false;
  }

  /** Returns false if the browser refuses the Blob, or has lost it without saying so. */
  async #stageAsBlob(pack: Pack): Promise<boolean> {
    try {
      await this.#put(pack.entry(true));
      const [stored] = await readStoredPacks(this.#kv, [pack]);
      // It has been swept, so another tab has taken its record's number.
      if (!stored) throw new Conflict();
      if ((await (stored.slots as Blob).slice(-1).arrayBuffer()).byteLength === 0) return false;
      await pack.readFrom(stored);
      return true;
    } catch (error) {
      if (error instanceof SqliterError || toStorageError(error) instanceof StorageQuotaError) throw error;
      return false;
    }
  }

  #put(entry: Entry): Promise<void> {
    return this.#kv.retry(() => this.#kv.write((store) => putAll(store, [entry])));
  }
}
