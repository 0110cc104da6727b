// Reads a database of storage format 1, and replaces its records by those of today's format.
import { segmentCount } from "../pages/image.js";
import { EMPTY_FILE, Layer, type Pages } from "../pages/pages.js";
import { checksum, isWords, wordsOf } from "./checksum.js";
import type { Protection } from "./encryption.js";
import {
  damaged,
  envelop,
  formatOf,
  logKey,
  logRange,
  META_KEY,
  type Meta,
  manifestKey,
  manifestRange,
  markKey,
  packKey,
  packRange,
  type RecordRef,
  randomId,
  valueIn,
} from "./format.js";
import type { Then } from "./idb-transaction.js";
import { type KeyValue, outcomeUnknown } from "./key-value.js";
import { PackSet } from "./pack-set.js";
import type { PackWriter, Segments } from "./pack-writer.js";
import { Conflict, type Position } from "./position.js";
import { readMeta } from "./read-records.js";
import { firstRecord, putAll } from "./write-records.js";

const HEADER_WORDS = 7;

interface Manifest1 extends RecordRef {
  base: number;
  size: number;
  segments: ([number: number, id: number, checksum: number] | null)[];
}

interface Record1 extends RecordRef {
  hasManifest: boolean;
  size: number;
  ranges: [offset: number, bytes: Uint8Array][];
}

/** The whole file, and what tells whether it is still the stored one. */
export interface Format1File {
  pages: Pages;
  epoch: number;
  head: number;
  manifest: RecordRef;
}

function decodeRecord(bytes: unknown): Record1 {
  const words = wordsOf(isWords(bytes) ? bytes : new Uint8Array());
  const word = (index: number): number => (words[index] as number) >>> 0;
  if (!isWords(bytes) || words.length < HEADER_WORDS || word(0) !== checksum(bytes.subarray(4)))
    throw damaged("a log record fails its checksum");
  const ranges: Record1["ranges"] = [];
  for (let at = HEADER_WORDS + word(6); at < words.length; at += 2 + word(at + 1))
    ranges.push([word(at) * 4, bytes.subarray((at + 2) * 4, (at + 2 + word(at + 1)) * 4)]);
  return {
    number: word(1) + word(2) * 2 ** 32,
    id: word(3),
    hasManifest: word(4) !== 0,
    size: word(5),
    ranges,
  };
}

/** The manifest in force, and the records from its base on. */
function historyOf(log: unknown[], manifests: unknown[], mark: unknown): [Manifest1, Record1[]] {
  const records: Record1[] = [];
  let manifest: Manifest1 | undefined;
  while (!manifest || records.at(-1)?.number !== manifest.base) {
    if (log.length === 0) throw damaged("the start of its log is missing");
    const [record, next] = [decodeRecord(log.pop()), records.at(-1)];
    if (next && record.number !== next.number - 1) throw damaged(`record ${next.number - 1} is missing`);
    records.push(record);
    if (manifest || !record.hasManifest) continue;
    manifest = manifests
      .map((stored) => valueIn<Manifest1>(stored, "manifest", 1))
      .find(({ number, id }) => number === record.number && id === record.id);
    if (!manifest) throw damaged("its manifest is missing");
  }
  if ((records[0] as Record1).number < valueIn<number>(mark, "head", 1))
    throw damaged("the end of its log is missing");
  return [manifest, records.reverse()];
}

/** Reads and checks all of it. Gives `undefined` if the database is no longer the one of that meta record. */
export async function readFormat1(kv: KeyValue, meta: unknown): Promise<Format1File | undefined> {
  const { epoch, segmentBytes } = valueIn<Meta & { segmentBytes: number }>(meta, META_KEY, 1);
  let found: { pages: Layer; manifest: Manifest1; records: Record1[] } | undefined;
  await kv.read((store, then) => {
    found = undefined;
    const [metaNow, mark] = [store.get(META_KEY), store.get(markKey(epoch))];
    const manifests = store.getAll(manifestRange(0));
    then(store.getAll(logRange(epoch, 0)), (log) => {
      if (!isFormat1(metaNow.result, epoch)) return;
      const [manifest, records] = historyOf(log, manifests.result, mark.result);
      const pages = new Layer(EMPTY_FILE);
      found = { pages, manifest, records };
      manifest.segments.forEach((entry, index) => {
        if (!entry) return;
        then(store.get(["segment", index, entry[0], entry[1]]), (bytes) => {
          if (!isWords(bytes) || checksum(bytes) !== entry[2])
            throw damaged(`segment ${index} is missing or fails its checksum`);
          pages.write(bytes, index * segmentBytes);
        });
      });
    });
  }, true);
  if (!found) return undefined;
  const { pages, manifest, records } = found;
  // A segment may be ahead of some records. Replaying them all, in order, still ends at the head.
  for (const { ranges } of records.slice(1)) for (const [offset, bytes] of ranges) pages.write(bytes, offset);
  const head = records.at(-1) as Record1;
  pages.truncate(head.size);
  return { pages, epoch, head: head.number, manifest };
}

function isFormat1(meta: unknown, epoch: number): boolean {
  return formatOf(meta) === 1 && Object(meta).value?.epoch === epoch;
}

/** Calls `next` within the transaction, with whether no tab has added a record since `file` was read. */
function checkHead(
  store: IDBObjectStore,
  then: Then,
  file: Format1File,
  next: (isHead: boolean) => void,
): void {
  const meta = store.get(META_KEY);
  const later = store.getKey(logKey(file.epoch, file.head + 1));
  // If that record has been swept away, the manifest went with it.
  then(store.getKey(manifestKey(file.manifest)), (manifest) =>
    next(isFormat1(meta.result, file.epoch) && later.result === undefined && manifest !== undefined),
  );
}

export async function isStillStored(kv: KeyValue, file: Format1File): Promise<boolean> {
  let answer = false;
  await kv.read((store, then) =>
    checkHead(store, then, file, (isHead) => {
      answer = isHead;
    }),
  );
  return answer;
}

/** Runs `work` in a transaction, unless another tab has written since `file` was read. */
function writeAtHead(
  kv: KeyValue,
  file: Format1File,
  work: (store: IDBObjectStore, then: Then) => void,
): Promise<void> {
  return kv.write((store, then) => {
    checkHead(store, then, file, (isHead) => {
      if (!isHead) throw new Conflict();
      work(store, then);
    });
  }, true);
}

/**
 * Stores `segments`, which are the whole of a file of `size`, in place of the database of format 1. That stays whole
 * and in force until one transaction swaps the two. Its tabs then find their manifest gone, and stop writing.
 */
export async function replaceFormat1(
  kv: KeyValue,
  packWriter: PackWriter,
  old: Format1File,
  { segments, size, protection }: { segments: Segments; size: number; protection: Protection },
): Promise<Position> {
  const epoch = randomId();
  let start: ReturnType<typeof firstRecord> | undefined;
  const isDone = async (cause: unknown): Promise<boolean> => {
    const meta = await readMeta(kv).catch(() => Promise.reject(outcomeUnknown(cause)));
    return Object(meta?.record).value?.epoch === epoch;
  };
  // An earlier try may have been killed.
  await kv.retry(() => writeAtHead(kv, old, (store) => store.delete(packRange(0))));
  await packWriter.write({ number: 0, epoch, codec: protection.codec }, segments, (packs) => {
    start = firstRecord(epoch, protection, PackSet.EMPTY.with(packs, segmentCount(size)), size);
    const { entries } = start;
    const swap = (store: IDBObjectStore, then: Then): void => {
      then(store.getAllKeys(packRange(0)), (keys) => {
        // Another tab's try has deleted them.
        if (!packs.every((pack) => keys.map(String).includes(String(packKey(pack))))) throw new Conflict();
        store.delete(markKey(old.epoch));
        store.delete(IDBKeyRange.bound(["log"], ["segment", Infinity]));
        putAll(store, [[META_KEY, envelop({ epoch })], ...entries]);
      });
    };
    return kv.retry(() => writeAtHead(kv, old, swap), { isDone });
  });
  return (start as NonNullable<typeof start>).position;
}
