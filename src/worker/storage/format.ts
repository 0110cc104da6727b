// The keys and records in IndexedDB. docs/storage-format.md describes them; a change needs a new version.
import { DatabaseCorruptError, StorageError } from "../../errors.js";
import { checksum, jsonWords } from "./checksum.js";

export const FORMAT_VERSION = 2;
export const STORE_NAME = "keyval";

export const META_KEY = "meta";

/** Never changes. */
export interface Meta {
  /** Tells this database from an earlier or later one of the same name. */
  epoch: number;
}

/** A record's number, and the random id that tells it from another tab's try at that number. */
export interface RecordRef {
  number: number;
  id: number;
}

/** The data key, encrypted under the user's key or passphrase. The arrays hold bytes. */
export interface WrappedKey {
  /** Tells one data key from another. */
  id: number;
  /** Of the derivation from a passphrase; 0 for a key. */
  iterations: number;
  salt: number[];
  iv: number[];
  wrapped: number[];
}

/** The record that a pack was stored for, its own id, and the index from which its segments were cut off. */
export type PackEntry = [number: number, id: number, limit: number];

/** The packs and the key that are in force from the record named here on. */
export interface Manifest extends RecordRef {
  /** The packs hold every commit up to this one. The log is kept from here on. */
  base: number;
  /** Oldest first. The last one that has a segment counts. */
  packs: PackEntry[];
  key: WrappedKey | null;
}

/** A key and its value. */
export type Entry = [IDBValidKey, unknown];

export function markKey(epoch: number): IDBValidKey {
  return ["head", epoch];
}

export function manifestKey({ number, id }: RecordRef): IDBValidKey {
  return ["manifest", number, id];
}

/** The manifests stored with the records from `first` to `last`. */
export function manifestRange(first: number, last: number = Infinity): IDBKeyRange {
  return IDBKeyRange.bound(["manifest", first], ["manifest", last, Infinity]);
}

/** The word must sort before "manifest": a tab of format 1 sweeps away the keys that it finds after that. */
export function packKey({ number, id }: RecordRef): IDBValidKey {
  return ["blob", number, id];
}

/** The packs stored for the records from `first` to `last`. */
export function packRange(first: number, last: number = Infinity): IDBKeyRange {
  return IDBKeyRange.bound(["blob", first], ["blob", last, Infinity]);
}

export function logKey(epoch: number, number: number): IDBValidKey {
  return ["log", epoch, number];
}

export function logRange(epoch: number, first: number, last: number = Infinity): IDBKeyRange {
  return IDBKeyRange.bound(logKey(epoch, first), logKey(epoch, last));
}

/** The logs of other databases of this name, and the segments of format 1. Only a stale tab leaves any. */
export function foreignRanges(epoch: number): IDBKeyRange[] {
  return [
    IDBKeyRange.bound(["log"], ["log", epoch]),
    IDBKeyRange.bound(["log", epoch + 1], ["log", Infinity]),
    IDBKeyRange.bound(["segment"], ["segment", Infinity]),
  ];
}

export function randomId(): number {
  return Math.floor(Math.random() * 2 ** 32);
}

export function damaged(what: string, cause?: unknown): DatabaseCorruptError {
  const message = `The stored database is damaged: ${what}. Nothing stored was changed.`;
  return new DatabaseCorruptError(message, { cause });
}

export function deletedByBrowser(reason: string): DatabaseCorruptError {
  return new DatabaseCorruptError(
    `The browser found this site's IndexedDB damaged, and has deleted it: ${reason.replace(/\.$/, "")}. Opening again starts afresh.`,
  );
}

/** A value that can be read without any key, with its format and a checksum. */
export function envelop(value: Meta | Manifest | number): object {
  return { format: FORMAT_VERSION, value, checksum: checksum(jsonWords(value)) };
}

export function formatOf(envelope: unknown): unknown {
  return Object(envelope).format;
}

/** Checks an envelope, and gives its value. */
export function valueIn<T>(envelope: unknown, key: string, format: number = FORMAT_VERSION): T {
  const stored: { format?: unknown; value?: T; checksum?: number } = Object(envelope);
  if (typeof stored.format === "number" && stored.format > FORMAT_VERSION) {
    throw new StorageError(
      `The database has storage format ${stored.format}, and this release of sqliter-web reads format ${FORMAT_VERSION}. Update the app. Nothing stored was changed.`,
    );
  }
  if (
    stored.format !== format ||
    stored.value === undefined ||
    stored.checksum !== checksum(jsonWords(stored.value))
  ) {
    throw damaged(`its ${key} record is missing or fails its checksum`);
  }
  return stored.value;
}
