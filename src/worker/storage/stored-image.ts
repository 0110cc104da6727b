import { messageOf, SqliterError, StorageError } from "../../errors.js";
import { PASSING_BYTES } from "../pages/blobs.js";
import { Image, SEGMENT_BYTES } from "../pages/image.js";
import type { Pages } from "../pages/pages.js";
import { Backlog, replay } from "./backlog.js";
import { damaged } from "./format.js";
import type { KeyValue } from "./key-value.js";
import type { LogRecord } from "./log-record.js";
import { PackSet } from "./pack-set.js";
import type { Position } from "./position.js";
import { readStoredPacks } from "./read-records.js";

/** How browsers say that a Blob's file is gone. */
const LOST_FILE: readonly string[] = ["NotReadableError", "NotFoundError"];

/** The stored file as of one record: its packs, and on them the commits that are in the log only. */
export class StoredImage {
  readonly pages: Image;
  readonly backlog: Backlog = new Backlog();
  readonly #kv: KeyValue;
  readonly #onUnreadable: () => void;
  #packs: PackSet = PackSet.EMPTY;
  /** A file of format 1, which stands in for the packs until it is converted. */
  #loaded: Pages | undefined;
  /** The connection from which the oldest Blobs come. They may die with it. */
  #blobsFrom = 0;

  /** `onUnreadable` hears when the browser has failed to read a Blob. It should see to `renewBlobs`. */
  constructor(kv: KeyValue, cacheBytes: number, onUnreadable: () => void) {
    this.#kv = kv;
    this.#onUnreadable = onUnreadable;
    const source = (first: number, most: number): Uint8Array[] =>
      this.#loaded
        ? [this.#loaded.slice(first * SEGMENT_BYTES, (first + 1) * SEGMENT_BYTES)]
        : this.#read(this.#packs, this.backlog, first, most);
    this.pages = new Image(source, 0, cacheBytes);
  }

  /** Becomes a file that is all in memory. */
  show(file: Pages): void {
    this.#loaded = file;
    this.pages.forget(() => true);
    this.pages.size = file.size;
  }

  /**
   * Moves on to `position` through `records`. With `outdatedAfter`, the segments that were stored after that record
   * hold commits that the records do not.
   */
  advance({ manifest, packs }: Position, records: readonly LogRecord[], outdatedAfter?: number): void {
    const { pages, backlog } = this;
    const hasNewManifest = packs !== this.#packs;
    if (this.#packs.members.length === 0) this.#blobsFrom = this.#kv.generation;
    this.#packs = packs;
    this.#loaded = undefined;
    if (outdatedAfter !== undefined)
      pages.forget((index) => (packs.packOf(index)?.number ?? Infinity) > outdatedAfter);
    for (const record of records) {
      replay(record, (index) => pages.cached(index));
      backlog.add(record);
      pages.size = record.size;
    }
    if (hasNewManifest) backlog.settle(manifest.base, (index) => packs.packOf(index)?.number ?? -1);
  }

  /** The file as it is now, whatever is committed later. It has a small cache of its own. */
  snapshot(): Pages {
    const [packs, backlog] = [this.#packs, this.backlog.copy()];
    const source = (first: number, most: number): Uint8Array[] => this.#read(packs, backlog, first, most);
    return this.#loaded ?? new Image(source, this.pages.size, PASSING_BYTES);
  }

  async renewBlobs(): Promise<void> {
    const packs = this.#packs.members.map(({ pack }) => pack);
    for (const [at, stored] of (await readStoredPacks(this.#kv, packs)).entries())
      if (stored) await packs[at]?.readFrom(stored);
    this.#blobsFrom = this.#kv.generation;
  }

  /** Types the failure to read a Blob. */
  explain(cause: unknown, isFresh: boolean = this.#blobsFrom === this.#kv.generation): Error {
    if (cause instanceof SqliterError || cause instanceof RangeError) return cause;
    this.#onUnreadable();
    if (this.#kv.refusal) return this.#kv.refusal;
    return isFresh && LOST_FILE.includes(Object(cause).name)
      ? damaged("the browser cannot read one of its files", cause)
      : new StorageError(`The browser has failed to read stored data. Try again. ${messageOf(cause)}`, {
          cause,
        });
  }

  #read(packs: PackSet, backlog: Backlog, first: number, most: number): Uint8Array[] {
    try {
      const segments = packs.read(first, most);
      for (const [at, segment] of segments.entries()) backlog.patch(first + at, segment);
      return segments;
    } catch (cause) {
      throw this.explain(cause);
    }
  }
}
