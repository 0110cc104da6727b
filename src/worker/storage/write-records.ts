// The IndexedDB transactions that change a stored database. Nothing that is in force is ever overwritten: what a
// tab stores counts only through the log record that it adds. So safety never rests on the lock.
import type { Protection } from "./encryption.js";
import {
  type Entry,
  envelop,
  foreignRanges,
  logKey,
  logRange,
  type Manifest,
  META_KEY,
  manifestKey,
  manifestRange,
  markKey,
  packKey,
  packRange,
  randomId,
} from "./format.js";
import type { KeyValue } from "./key-value.js";
import { recordWithoutRanges, sealRecord } from "./log-record.js";
import { manifestEntry } from "./manifest.js";
import { PackSet } from "./pack-set.js";
import { Conflict, type Position } from "./position.js";
import { checkHistory } from "./read-records.js";

/** A write may have to wait for a sweep, and Chromium takes tens of milliseconds over a whole log. */
const RECORDS_PER_SWEEP = 256;

function isTaken(error: unknown): boolean {
  return error instanceof Error && error.name === "ConstraintError";
}

export function putAll(store: IDBObjectStore, entries: readonly Entry[]): void {
  for (const [key, value] of entries) store.put(value, key);
}

/** The start of a database whose file is `packs`: the position, and all entries but the packs and the meta record. */
export function firstRecord(
  epoch: number,
  protection: Protection,
  packs: PackSet,
  size: number,
): { position: Position; entries: Entry[] } {
  const { codec, key } = protection;
  const ref = { number: 0, id: randomId() };
  const manifest: Manifest = { ...ref, base: 0, packs: packs.entries, key };
  const record = recordWithoutRanges({ ...ref, previous: 0, kind: "direct", size }, null);
  return {
    position: { ...ref, epoch, manifest, packs, protection },
    entries: [
      [markKey(epoch), envelop(0)],
      manifestEntry(manifest, epoch, codec),
      [logKey(epoch, 0), sealRecord(record, epoch, codec)],
    ],
  };
}

/** Stores an empty database if there is none, or with `overwrite` in any case. */
export async function initialise(kv: KeyValue, protection: Protection, overwrite: boolean): Promise<void> {
  const epoch = randomId();
  try {
    await kv.write((store) => {
      if (overwrite) store.clear();
      store.add(envelop({ epoch }), META_KEY);
      putAll(store, firstRecord(epoch, protection, PackSet.EMPTY, 0).entries);
    });
  } catch (error) {
    if (!isTaken(error)) throw error;
  }
}

/** Deletes what this tab has stored in vain. If that fails, a later sweep does it. */
export async function deleteStrays(kv: KeyValue, keys: readonly IDBValidKey[]): Promise<void> {
  await kv.write((store) => keys.map((key) => store.delete(key))).catch(() => undefined);
}

/**
 * Adds the record after `position`, and the `entries` that it puts in force.
 *
 * `add` fails if another tab has taken the number. If that tab's record has been swept away since, so has the manifest
 * that this tab knows. Ours then lands before the base, or in a dead epoch, where no reader looks.
 */
export async function appendRecord(
  kv: KeyValue,
  position: Position,
  record: Uint8Array,
  entries: readonly Entry[],
): Promise<void> {
  const key = logKey(position.epoch, position.number + 1);
  let known: IDBRequest<IDBValidKey | undefined> | undefined;
  try {
    await kv.write((store) => {
      known = store.getKey(manifestKey(position.manifest));
      store.add(record, key);
      putAll(store, entries);
    });
  } catch (error) {
    throw isTaken(error) ? new Conflict() : error;
  }
  if (known?.result !== undefined) return;
  await deleteStrays(kv, [key, ...entries.map(([entryKey]) => entryKey)]);
  // Throws if the manifest is missing for a worse reason: the database is another one, or damaged.
  await checkHistory(kv, position.epoch);
  throw new Conflict();
}

/**
 * Deletes what was stored up to `position` and is not in force there, and returns whether more is left. No later
 * manifest can name it, so it does not matter what other tabs do between the two transactions.
 */
export async function sweep(kv: KeyValue, { epoch, number, manifest, packs }: Position): Promise<boolean> {
  const ownKey = String(manifestKey(manifest));
  const used = new Set([ownKey, ...packs.members.map(({ pack }) => String(packKey(pack)))]);
  let unused: IDBValidKey[] = [];
  let records: IDBValidKey[] = [];
  await kv.read((store, then) => {
    const old = store.getAllKeys(logRange(epoch, -1, manifest.base - 1), RECORDS_PER_SWEEP);
    const others = [packRange(0, number), ...foreignRanges(epoch)].map((range) => store.getAllKeys(range));
    then(store.getAllKeys(manifestRange(0, number)), (keys) => {
      // Without its own manifest the tab is behind, or this is another database.
      if (!keys.some((key) => String(key) === ownKey)) return;
      unused = [...keys, ...others.flatMap(({ result }) => result)].filter((key) => !used.has(String(key)));
      records = old.result;
    });
  });
  if (unused.length + records.length === 0) return false;
  // Stale tabs rely on the order: no record goes before the older manifests, or before an older record.
  await kv.write((store) => {
    for (const key of unused) store.delete(key);
    if (records.length > 0) store.delete(IDBKeyRange.bound(records[0], records.at(-1)));
  });
  return records.length === RECORDS_PER_SWEEP;
}

/** Notes how long the log is, so that the loss of its last records would be noticed. A late note only says less. */
export function markHead(kv: KeyValue, { epoch, number }: Position): Promise<void> {
  return kv.write((store) => store.put(envelop(number), markKey(epoch)));
}
