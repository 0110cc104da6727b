/** The share of the cache that a scan may take from the segments that are in use. */
const SCAN_SHARE: number = 1 / 8;

/** Keeps a bounded number of segments. Those that a scan brings in go first, so that it cannot flush the others. */
export class SegmentCache {
  readonly capacity: number;
  /** The most segments that a scan should bring in at once. */
  readonly scanRoom: number;
  readonly #entries: Map<number, { bytes: Uint8Array; wasUsed: boolean }> = new Map();
  /** Both are in the order of arrival. */
  readonly #scanned: Set<number> = new Set();
  readonly #asked: Set<number> = new Set();

  constructor(capacity: number) {
    this.capacity = capacity;
    this.scanRoom = Math.ceil(capacity * SCAN_SHARE);
  }

  has(index: number): boolean {
    return this.#entries.has(index);
  }

  get(index: number): Uint8Array | undefined {
    const entry = this.#entries.get(index);
    if (entry) entry.wasUsed = true;
    return entry?.bytes;
  }

  set(index: number, bytes: Uint8Array, byScan: boolean): void {
    this.#delete(index);
    if (this.#entries.size >= this.capacity) this.#evict();
    this.#entries.set(index, { bytes, wasUsed: false });
    (byScan ? this.#scanned : this.#asked).add(index);
  }

  deleteWhere(isChosen: (index: number) => boolean): void {
    for (const index of this.#entries.keys()) if (isChosen(index)) this.#delete(index);
  }

  #delete(index: number): void {
    this.#entries.delete(index);
    this.#scanned.delete(index);
    this.#asked.delete(index);
  }

  /** A segment that was asked for gets a second chance if it has been used since its last. */
  #evict(): void {
    const queue = this.#scanned.size >= this.scanRoom ? this.#scanned : this.#asked;
    for (const index of queue) {
      const entry = this.#entries.get(index) as { wasUsed: boolean };
      queue.delete(index);
      if (queue === this.#scanned || !entry.wasUsed) {
        this.#entries.delete(index);
        return;
      }
      entry.wasUsed = false;
      queue.add(index);
    }
  }
}
