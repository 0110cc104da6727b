// The keys and records in IndexedDB. docs/storage-format.md describes them; a change needs a new version.
import { DatabaseCorruptError, StorageError } from "../../errors.js";
import { checksum, jsonWords } from "./checksum.js";

export const FORMAT_VERSION = 1;
export const STORE_NAME = "keyval";
/** The segment size of a new database. */
export const SEGMENT_BYTES: number = 256 * 1024;

export const META_KEY = "meta";

/** Never changes. */
export interface Meta {
  /** Tells this database from an earlier or later one of the same name. */
  epoch: number;
  segmentBytes: number;
}

/** A record's number, and the random id that tells it from another tab's try at that number. */
export interface RecordRef {
  number: number;
  id: number;
}

/** The record that a segment was stored with, and the segment's checksum. */
export type SegmentEntry = [number: number, id: number, checksum: number];

/** The segments that are in force from the record named here on. */
export interface Manifest extends RecordRef {
  /** The segments hold every commit up to this one. The log is kept from here on. */
  base: number;
  size: number;
  /** `null` for a segment that was never written. */
  segments: (SegmentEntry | null)[];
}

export function markKey(epoch: number): IDBValidKey {
  return ["head", epoch];
}

export function manifestKey({ number, id }: RecordRef): IDBValidKey {
  return ["manifest", number, id];
}

/** The manifests stored with record `first` or a later one. */
export function manifestRange(first: number): IDBKeyRange {
  return IDBKeyRange.bound(["manifest", first], ["manifest", Infinity]);
}

export function segmentKey(index: number, [number, id]: SegmentEntry): IDBValidKey {
  return ["segment", index, number, id];
}

/** All manifests and all segments. */
export function snapshotRange(): IDBKeyRange {
  return IDBKeyRange.bound(["manifest"], ["segment", Infinity]);
}

export function logKey(epoch: number, number: number): IDBValidKey {
  return ["log", epoch, number];
}

export function logRange(epoch: number, first: number, last: number = Infinity): IDBKeyRange {
  return IDBKeyRange.bound(logKey(epoch, first), logKey(epoch, last));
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
    `The browser found this site's IndexedDB damaged, and has deleted it: ${reason}. Opening again starts afresh.`,
  );
}

export function seal(value: Meta | Manifest | number): object {
  return { format: FORMAT_VERSION, value, checksum: checksum(jsonWords(value)) };
}

export function unseal<T extends Meta | Manifest | number>(record: unknown, key: string): T {
  const sealed: { format?: unknown; value?: T; checksum?: number } = Object(record);
  if (typeof sealed.format === "number" && sealed.format !== FORMAT_VERSION) {
    throw new StorageError(
      `The database has storage format ${sealed.format}, and this release of sqliter-web reads format ${FORMAT_VERSION}. Update the app. Nothing stored was changed.`,
    );
  }
  if (
    sealed.format !== FORMAT_VERSION ||
    sealed.value === undefined ||
    sealed.checksum !== checksum(jsonWords(sealed.value))
  ) {
    throw damaged(`its ${key} record is missing or fails its checksum`);
  }
  return sealed.value;
}
