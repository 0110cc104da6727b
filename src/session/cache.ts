import type { Change } from "../protocol/messages.js";
import { lengthOf, type SqlValue } from "../sql/fragment.js";
import type { CacheOptions } from "./executor.js";

/** How well the result cache is doing. */
export interface CacheStats {
  /** Queries answered from the cache. */
  hits: number;
  /** Queries that could have been, and went to the worker. */
  misses: number;
  /** Hits and misses together. */
  total: number;
  /** In percent. */
  hitRate: number;
}

export interface CacheLimits {
  /** Results for each table. */
  maxSize: number;
  ttl: number;
  maxBytes: number;
}

/** Rows as the worker sent them. Each caller makes its own instances from them, so nothing mutable is shared. */
export type Pieces = readonly (readonly SqlValue[])[];

interface Entry {
  key: string;
  pieces: Pieces;
  bytes: number;
  storedAt: number;
  ttl: number;
  /** The sets that hold it: its table's share, and one for each table that it read. */
  share: Set<Entry>;
  sources: Set<Entry>[];
}

function sizeOf(key: string, pieces: Pieces): number {
  let bytes = 200 + 2 * key.length;
  for (const values of pieces) {
    for (const value of values) bytes += 16 + lengthOf(value) * (typeof value === "string" ? 2 : 1);
  }
  return bytes;
}

function setAt(sets: Map<string, Set<Entry>>, name: string): Set<Entry> {
  const set = sets.get(name) ?? new Set();
  sets.set(name, set);
  return set;
}

/** Results of queries. Maps and sets keep their order, so the least recently used entry is always first. */
export class ResultCache {
  /** Goes up with every change, so that a result read before one is not stored after it. */
  version = 0;
  readonly #limits: CacheLimits;
  readonly #entries: Map<string, Entry> = new Map();
  readonly #shares: Map<string, Set<Entry>> = new Map();
  readonly #readers: Map<string, Set<Entry>> = new Map();
  #bytes = 0;
  #hits = 0;
  #misses = 0;

  constructor(limits: CacheLimits) {
    this.#limits = limits;
  }

  get stats(): CacheStats {
    const total = this.#hits + this.#misses;
    return {
      hits: this.#hits,
      misses: this.#misses,
      total,
      hitRate: total && Math.round((this.#hits / total) * 10_000) / 100,
    };
  }

  resetStats(): void {
    this.#hits = this.#misses = 0;
  }

  get(key: string, { ttl = this.#limits.ttl }: CacheOptions): Pieces | undefined {
    const entry = this.#entries.get(key);
    if (!entry || (Date.now() - entry.storedAt) / 1000 >= Math.min(ttl, entry.ttl)) {
      if (entry) this.#remove(entry);
      this.#misses++;
      return undefined;
    }
    this.#hits++;
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.share.delete(entry);
    entry.share.add(entry);
    return entry.pieces;
  }

  set(
    key: string,
    pieces: Pieces,
    tables: readonly string[],
    { table, ttl = this.#limits.ttl }: CacheOptions,
  ): void {
    const { maxSize, maxBytes } = this.#limits;
    const bytes = maxBytes === Infinity ? 0 : sizeOf(key, pieces);
    if (bytes > maxBytes || this.#entries.has(key)) return;
    const share = setAt(this.#shares, table);
    const sources = tables.map((name) => setAt(this.#readers, name));
    const entry: Entry = { key, pieces, bytes, storedAt: Date.now(), ttl, share, sources };
    this.#entries.set(key, entry);
    for (const set of [share, ...sources]) set.add(entry);
    this.#bytes += bytes;
    if (share.size > maxSize) this.#remove(share.values().next().value as Entry);
    while (this.#bytes > maxBytes) this.#remove(this.#entries.values().next().value as Entry);
  }

  invalidate({ tables, everything }: Change): void {
    this.version++;
    const outdated = everything
      ? [this.#entries.values()]
      : tables.map((name) => this.#readers.get(name) ?? []);
    for (const entries of outdated) for (const entry of entries) this.#remove(entry);
  }

  clear(): void {
    this.invalidate({ tables: [], everything: true });
  }

  #remove(entry: Entry): void {
    this.#entries.delete(entry.key);
    for (const set of [entry.share, ...entry.sources]) set.delete(entry);
    this.#bytes -= entry.bytes;
  }
}
