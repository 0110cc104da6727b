import { BLOCK_BYTES, Pages, ZEROS } from "./pages.js";
import { SegmentCache } from "./segment-cache.js";

/** The unit in which a file is read, cached and stored. Part of the storage format. */
export const SEGMENT_BYTES: number = 2 ** 16;
export const BLOCKS_PER_SEGMENT: number = SEGMENT_BYTES / BLOCK_BYTES;

const MIN_CACHED_SEGMENTS = 2;
/** A read costs about a millisecond however short it is, so a scan reads more and more at once, up to this. */
const MAX_READ_AHEAD = 64;
/** A scan may skip so many segments, which hold other tables, and still count as one. */
const MAX_SCAN_GAP = 4;
/** A call may have to wait for one step of filling the cache. */
const SEGMENTS_PER_FILL_STEP = 16;

export function segmentCount(size: number): number {
  return Math.ceil(size / SEGMENT_BYTES);
}

/** Gives segment `first` and as many after it as come easily, `most` in all at most, each in an array of its own. */
export type SegmentSource = (first: number, most: number) => Uint8Array[];

/** A file that is read on demand, and of which only a part stays in memory. */
export class Image extends Pages {
  size: number;
  readonly #source: SegmentSource;
  readonly #cache: SegmentCache;
  /** Where the last run of reads in ascending order has got to, and the length of its last read. */
  #scan: { next: number; length: number } = { next: Infinity, length: 0 };
  #lastMiss: number = Infinity;

  constructor(source: SegmentSource, size: number, cacheBytes: number) {
    super();
    this.size = size;
    this.#source = source;
    this.#cache = new SegmentCache(Math.max(MIN_CACHED_SEGMENTS, Math.floor(cacheBytes / SEGMENT_BYTES)));
  }

  /** How many segments it can keep. */
  get capacity(): number {
    return this.#cache.capacity;
  }

  get fitsInCache(): boolean {
    return segmentCount(this.size) <= this.capacity;
  }

  block(index: number): Uint8Array {
    if (index * BLOCK_BYTES >= this.size) return ZEROS;
    const place = index % BLOCKS_PER_SEGMENT;
    const segment = (index - place) / BLOCKS_PER_SEGMENT;
    const bytes = this.#cache.get(segment) ?? this.#readMissing(segment);
    return bytes.subarray(place * BLOCK_BYTES, (place + 1) * BLOCK_BYTES);
  }

  /** The segment if it is in memory. Whoever changes the source must change this too. */
  cached(index: number): Uint8Array | undefined {
    return this.#cache.get(index);
  }

  keep(index: number, bytes: Uint8Array): void {
    this.#cache.set(index, bytes, true);
  }

  forget(isOutdated: (index: number) => boolean): void {
    this.#cache.deleteWhere(isOutdated);
  }

  /** Reads a little more of a file that fits in the cache. Returns false if there was nothing to read. */
  fillSome(): boolean {
    if (!this.fitsInCache) return false;
    let index = 0;
    while (this.#cache.has(index)) index++;
    if (index >= segmentCount(this.size)) return false;
    this.#read(index, SEGMENTS_PER_FILL_STEP);
    return true;
  }

  #readMissing(index: number): Uint8Array {
    const follows = (next: number): boolean => index >= next && index - next <= MAX_SCAN_GAP;
    const length = follows(this.#scan.next) ? 2 * this.#scan.length : follows(this.#lastMiss + 1) ? 2 : 1;
    const most = Math.min(length, MAX_READ_AHEAD, this.#cache.scanRoom);
    const segments = this.#read(index, most);
    this.#lastMiss = index;
    if (length > 1) this.#scan = { next: index + segments.length, length: most };
    return segments[0] as Uint8Array;
  }

  #read(first: number, most: number): Uint8Array[] {
    const end = Math.min(first + most, segmentCount(this.size));
    let count = 1;
    while (first + count < end && !this.#cache.has(first + count)) count++;
    const segments = this.#source(first, count);
    for (const [at, bytes] of segments.entries()) this.#cache.set(first + at, bytes, most > 1);
    return segments;
  }
}
