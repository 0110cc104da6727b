// The IndexedDB transactions that read a stored database.
import type { Secret } from "../../protocol/messages.js";
import { unlock } from "./encryption.js";
import {
  damaged,
  logRange,
  type Manifest,
  META_KEY,
  manifestRange,
  markKey,
  packKey,
  packRange,
  type RecordRef,
  valueIn,
} from "./format.js";
import type { KeyValue } from "./key-value.js";
import { headerOf, type LogRecord, openRecord, type RecordHeader } from "./log-record.js";
import { checkProof, findManifest, type StoredManifest } from "./manifest.js";
import { Pack, type StoredPack } from "./pack.js";
import { type Member, PackSet } from "./pack-set.js";
import { checkEpoch, type Position } from "./position.js";

/** What brings a tab to the stored head. All of it is checked, apart from the content of packs. */
export interface Update {
  position: Position;
  /** The records that are new to the tab. */
  records: LogRecord[];
  /** Whether records between the tab's last one and these have been swept away. */
  hasGap: boolean;
  /** Whether the store holds records or manifests that are no longer in force. */
  isUnswept: boolean;
}

/** The end of the log as far as it can be read without the data key. */
interface History {
  /** Oldest first and without a gap. Whatever lies before the base is left out: a stale tab may have put it there. */
  records: { header: RecordHeader; stored: unknown }[];
  /** The manifest in force, if it came after the record from which the log was read. */
  newest: StoredManifest | undefined;
  packs: StoredPack[];
  isUnswept: boolean;
}

/** The meta record, which may be of any format or missing; `undefined` if the store is empty. */
export async function readMeta(kv: KeyValue): Promise<{ record: unknown } | undefined> {
  let meta: { record: unknown } | undefined;
  await kv.read((store, then) => {
    const anyKey = store.getAllKeys(null, 1);
    then(store.get(META_KEY), (record) => {
      if (anyKey.result.length > 0) meta = { record };
    });
  });
  return meta;
}

/** Reads from record `known` on, or all. It is one transaction, so no other tab's sweep can come between the parts. */
async function readHistory(kv: KeyValue, epoch: number, from?: RecordRef): Promise<History> {
  const known = from?.number ?? -1;
  const found = { mark: undefined as unknown, manifests: [] as unknown[], log: [] as unknown[], packs: [] };
  await kv.read((store, then) => {
    then(store.get(META_KEY), (record) => checkEpoch(record, epoch));
    then(store.get(markKey(epoch)), (mark) => Object.assign(found, { mark }));
    then(store.getAll(manifestRange(known + 1)), (manifests) => Object.assign(found, { manifests }));
    then(store.getAll(packRange(known + 1)), (packs) => Object.assign(found, { packs }));
    then(store.getAll(logRange(epoch, known)), (log) => Object.assign(found, { log }));
  });

  const records: History["records"] = [];
  let newest: StoredManifest | undefined;
  for (const stored of found.log.reverse()) {
    const next = records.at(-1)?.header;
    if (next && next.number === newest?.manifest.base) break;
    const header = headerOf(stored);
    if (next && (header.number !== next.number - 1 || header.id !== next.previous))
      throw damaged(`record ${next.number - 1} is missing`);
    records.push({ header, stored });
    if (header.kind !== "changes" && header.number !== known)
      newest ??= findManifest(header, found.manifests);
  }
  if (!((records[0]?.header.number ?? -1) >= valueIn<number>(found.mark, "head")))
    throw damaged("the end of its log is missing");
  const first = records.at(-1)?.header;
  if (first?.number !== Math.max(known, newest?.manifest.base ?? -1))
    throw damaged("the start of its log is missing");
  // Storage that crashed may have lost records that this tab holds. Nothing may be built on those.
  if (from && first.number <= known + 1 && (first.number === known ? first.id : first.previous) !== from.id)
    throw damaged(`record ${known} is missing`);
  const isUnswept = found.manifests.length > 1 || found.log.length > records.length;
  return { records: records.reverse(), newest, packs: found.packs, isUnswept };
}

function findPack(packs: StoredPack[], { number, id }: RecordRef): StoredPack | undefined {
  return packs.find((pack) => pack?.number === number && pack.id === id);
}

async function openPacks(
  manifest: Manifest,
  stored: StoredPack[],
  { epoch, protection, packs }: Pick<Position, "epoch" | "protection" | "packs">,
): Promise<PackSet> {
  const known = new Map(packs.members.map(({ pack }) => [`${pack.number} ${pack.id}`, pack]));
  const members: Member[] = [];
  for (const [number, id, limit] of manifest.packs) {
    let pack = known.get(`${number} ${id}`);
    if (!pack) {
      const record = findPack(stored, { number, id });
      if (!record) throw damaged("a pack is missing");
      pack = await Pack.open(record, epoch, protection.codec);
    }
    members.push({ pack, limit });
  }
  return new PackSet(members);
}

/**
 * What has been stored since `from`, or all without it. A tab that has read before passes its protection as
 * `current`, which spares it the secret while the data key stays the same.
 */
export async function readUpdate(
  kv: KeyValue,
  epoch: number,
  secret: Secret | null,
  from?: Position,
  current: Position["protection"] | undefined = from?.protection,
): Promise<Update> {
  const { records, newest, packs, isUnswept } = await readHistory(kv, epoch, from);
  let inForce: Omit<Position, keyof RecordRef> = from as Position;
  if (newest) {
    const { manifest } = newest;
    const protection = await unlock(manifest.key, secret, current);
    checkProof(newest, epoch, protection.codec);
    const known = { epoch, protection, packs: from?.packs ?? PackSet.EMPTY };
    inForce = { ...known, manifest, packs: await openPacks(manifest, packs, known) };
  }
  const opened = records.map(({ stored }) => openRecord(stored, epoch, inForce.protection.codec));
  const [first, { number, id }] = [opened[0] as LogRecord, opened.at(-1) as LogRecord];
  const hasGap = !from || first.number > from.number + 1;
  const startsWithOwn = first.number === from?.number;
  const position = { ...inForce, number, id };
  return { position, records: opened.slice(Number(startsWithOwn)), hasGap, isUnswept };
}

/** Throws if the store is another database than that of `epoch`, if its log is damaged, or if it has lost `own`. */
export async function checkHistory(kv: KeyValue, epoch: number, own?: RecordRef): Promise<void> {
  await readHistory(kv, epoch, own);
}

/** Whether a record was stored although its transaction reported a failure; `undefined` if it is too late to tell. */
export async function hasLanded(
  kv: KeyValue,
  epoch: number,
  { number, id }: RecordRef,
): Promise<boolean | undefined> {
  const { records } = await readHistory(kv, epoch);
  const place = number - (records[0]?.header.number as number);
  if (place === -1) return records[0]?.header.previous === id;
  return place < 0 ? undefined : records[place]?.header.id === id;
}

/** For each pack its record, with a fresh Blob; `undefined` if it has been swept away. */
export async function readStoredPacks(
  kv: KeyValue,
  packs: readonly Pack[],
): Promise<(StoredPack | undefined)[]> {
  const stored: (StoredPack | undefined)[] = [];
  await kv.read((store, then) => {
    packs.forEach((pack, at) => {
      then(store.get(packKey(pack)), (record) => {
        stored[at] = record;
      });
    });
  });
  return stored;
}

/** Whether packs are stored for a record that the log has not reached. */
export async function hasStagedPacks(kv: KeyValue, head: number): Promise<boolean> {
  let found = false;
  await kv.read((store, then) => {
    then(store.getKey(packRange(head + 1)), (key) => {
      found = key !== undefined;
    });
  });
  return found;
}
