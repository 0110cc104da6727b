/** How the `memoryMb` option is shared out among the caches of the file. */
export interface MemoryBudget {
  /** SQLite's own cache of pages, in the connection that writes. */
  mainCacheKib: number;
  /** The same in the connection that reads beside an open transaction. */
  snapshotCacheKib: number;
  segmentCacheBytes: number;
}

export function shareOut(memoryMb: number): MemoryBudget {
  const kib = memoryMb * 1024;
  const mainCacheKib = Math.min(32_768, Math.ceil((kib * 3) / 8));
  const snapshotCacheKib = Math.min(2048, Math.ceil(kib / 32));
  return {
    mainCacheKib,
    snapshotCacheKib,
    segmentCacheBytes: (kib - mainCacheKib - snapshotCacheKib) * 1024,
  };
}
