// The IndexedDB transactions that read a stored database. All that they return is verified.
import { checksum } from "./checksum.js";
import {
  damaged,
  logRange,
  type Manifest,
  META_KEY,
  type Meta,
  manifestRange,
  markKey,
  type RecordRef,
  segmentKey,
  unseal,
} from "./format.js";
import type { KeyValue } from "./key-value.js";
import { decodeRecord, type LogRecord } from "./log-record.js";
import { checkEpoch, type Position } from "./position.js";

/** What brings a tab from its position to the stored head. */
export interface Update {
  head: RecordRef;
  /** The records to replay. */
  log: LogRecord[];
  /** Present when it is newer than the tab's. */
  manifest?: Manifest;
  /** Present when the log alone is not enough. Segments that are not in the map are unchanged. */
  segments?: Map<number, Uint8Array>;
}

/** The end of the log, oldest first and without a gap, and the manifest of its last record that has one. */
interface History {
  records: LogRecord[];
  manifest?: Manifest;
}

/** `undefined` if the store is empty. */
export async function readMeta(kv: KeyValue): Promise<Meta | undefined> {
  let meta: Meta | undefined;
  await kv.read((store, then) => {
    const anyKey = store.getAllKeys(null, 1);
    then(store.get(META_KEY), (record) => {
      if (anyKey.result.length > 0) meta = unseal<Meta>(record, META_KEY);
    });
  });
  return meta;
}

function manifestOf({ number, id }: RecordRef, stored: unknown[]): Manifest {
  const manifest = stored
    .map((record) => unseal<Manifest>(record, "manifest"))
    .find((candidate) => candidate.number === number && candidate.id === id);
  if (!manifest) throw damaged("its manifest is missing");
  return manifest;
}

/** Reads the log from `from` on. Whatever lies before the base is left out: a stale tab may have put it there. */
async function readHistory(kv: KeyValue, epoch: number, from?: RecordRef): Promise<History> {
  const stored: { mark?: unknown; manifests: unknown[]; log: unknown[] } = { manifests: [], log: [] };
  await kv.read((store, then) => {
    then(store.get(META_KEY), (record) => checkEpoch(record, epoch));
    then(store.get(markKey(epoch)), (mark) => Object.assign(stored, { mark }));
    then(store.getAll(manifestRange((from?.number ?? -1) + 1)), (manifests) =>
      Object.assign(stored, { manifests }),
    );
    then(store.getAll(logRange(epoch, from?.number ?? 0)), (log) => Object.assign(stored, { log }));
  });

  const records: LogRecord[] = [];
  let manifest: Manifest | undefined;
  for (const bytes of stored.log.reverse()) {
    const next = records.at(-1);
    if (next && manifest && next.number === manifest.base) break;
    const record = decodeRecord(bytes);
    if (next && record.number !== next.number - 1) throw damaged(`record ${next.number - 1} is missing`);
    records.push(record);
    if (record.kind !== "changes" && record.number !== from?.number)
      manifest ??= manifestOf(record, stored.manifests);
  }
  if ((records[0]?.number ?? -1) < unseal<number>(stored.mark, "head"))
    throw damaged("the end of its log is missing");
  return { records: records.reverse(), manifest };
}

/** All that the stored database rests on. */
export async function readWholeHistory(kv: KeyValue, epoch: number): Promise<Required<History>> {
  const { records, manifest } = await readHistory(kv, epoch);
  if (!manifest || records[0]?.number !== manifest.base) throw damaged("the start of its log is missing");
  return { records, manifest };
}

/**
 * Adds the segments that are newer than record `known` to `loaded`, which goes by key.
 * Gives them by index, or the index of one that is not there.
 */
async function readSegments(
  kv: KeyValue,
  manifest: Manifest,
  known: number,
  loaded: Map<string, Uint8Array>,
): Promise<Map<number, Uint8Array> | number> {
  const segments = new Map<number, Uint8Array>();
  let missing: number | undefined;
  await kv.read((store, then) => {
    manifest.segments.forEach((entry, index) => {
      if (!entry || entry[0] <= known) return;
      const key = segmentKey(index, entry);
      const earlier = loaded.get(String(key));
      if (earlier) segments.set(index, earlier);
      else {
        then(store.get(key), (bytes) => {
          if (bytes === undefined) missing ??= index;
          else if (bytes instanceof Uint8Array && checksum(bytes) === entry[2]) {
            loaded.set(String(key), bytes);
            segments.set(index, bytes);
          } else throw damaged(`segment ${index} fails its checksum`);
        });
      }
    });
  });
  return missing ?? segments;
}

/** The whole log, and the segments that are newer than record `known`. */
export async function readSnapshot(
  kv: KeyValue,
  epoch: number,
  known: number = -1,
): Promise<Required<Update>> {
  const loaded = new Map<string, Uint8Array>();
  let failed: { manifest: number; segment: number } | undefined;
  for (;;) {
    const { records, manifest } = await readWholeHistory(kv, epoch);
    // Storage that crashed may have lost records that this tab holds. Nothing may be built on those.
    if (manifest.base <= known) throw damaged(`record ${known} is missing`);
    // Another tab may replace a segment between the two reads, but only together with the manifest.
    if (failed?.manifest === manifest.number) throw damaged(`segment ${failed.segment} is missing`);
    const segments = await readSegments(kv, manifest, known, loaded);
    if (segments instanceof Map)
      return { head: records.at(-1) as RecordRef, log: records.slice(1), manifest, segments };
    failed = { manifest: manifest.number, segment: segments };
  }
}

/** What has been stored since `position`. */
export async function readUpdate(kv: KeyValue, position: Position): Promise<Update> {
  const { records, manifest } = await readHistory(kv, position.epoch, position);
  const [own, ...log] = records;
  const follows = own?.number === position.number && own.id === position.id;
  if (follows && !log.some(({ kind }) => kind === "direct"))
    return { head: records.at(-1) as RecordRef, log, manifest };
  return readSnapshot(kv, position.epoch, position.number);
}

/** Whether a record was stored although its transaction reported a failure; `undefined` if it is too late to tell. */
export async function hasLanded(
  kv: KeyValue,
  epoch: number,
  { number, id }: RecordRef,
): Promise<boolean | undefined> {
  const { records, manifest } = await readWholeHistory(kv, epoch);
  return number < manifest.base ? undefined : records[number - manifest.base]?.id === id;
}
