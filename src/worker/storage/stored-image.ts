import { PASSING_BYTES } from "../pages/blobs.js";
import { Image, SEGMENT_BYTES } from "../pages/image.js";
import type { Pages } from "../pages/pages.js";
import { Backlog, replay } from "./backlog.js";
import type { KeyValue } from "./key-value.js";
import type { LogRecord } from "./log-record.js";
import { type Pack, UnreadablePack } from "./pack.js";
import { PackSet } from "./pack-set.js";
import type { Position } from "./position.js";
import { readStoredPacks } from "./read-records.js";

/** The stored file as of one record: its packs, and on them the commits that are in the log only. */
export class StoredImage {
  readonly pages: Image;
  readonly backlog: Backlog = new Backlog();
  readonly #kv: KeyValue;
  readonly #onUnreadable: (pack: Pack) => void;
  #packs: PackSet = PackSet.EMPTY;
  /** A file of format 1, which stands in for the packs until it is converted. */
  #loaded: Pages | undefined;

  /** `onUnreadable` hears when the browser has failed to read a Blob. It should see to `renewBlobs`. */
  constructor(kv: KeyValue, cacheBytes: number, onUnreadable: (pack: Pack) => void) {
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

  /** Takes fresh Blobs for the packs in force, and for `suspect`, which is then examined if it is still stored. */
  async renewBlobs(suspect?: Pack): Promise<void> {
    const packs = [
      ...new Set([...this.#packs.members.map(({ pack }) => pack), ...(suspect ? [suspect] : [])]),
    ];
    for (const [at, stored] of (await readStoredPacks(this.#kv, packs)).entries()) {
      if (!stored) continue;
      await packs[at]?.readFrom(stored);
      if (packs[at] === suspect) await suspect?.examine();
    }
  }

  #read(packs: PackSet, backlog: Backlog, first: number, most: number): Uint8Array[] {
    try {
      const segments = packs.read(first, most);
      for (const [at, segment] of segments.entries()) backlog.patch(first + at, segment);
      return segments;
    } catch (error) {
      if (error instanceof UnreadablePack) this.#onUnreadable(error.pack);
      throw error;
    }
  }
}
