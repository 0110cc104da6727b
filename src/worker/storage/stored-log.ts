import { StorageQuotaError } from "../../errors.js";
import type { Secret } from "../../protocol/messages.js";
import { segmentCount } from "../pages/image.js";
import type { Touched } from "../pages/touched.js";
import type { Protection } from "./encryption.js";
import { type Entry, type Manifest, type RecordRef, randomId } from "./format.js";
import { type KeyValue, outcomeUnknown, toStorageError } from "./key-value.js";
import { type LogRecord, type RecordHeader, recordWithoutRanges, sealRecord } from "./log-record.js";
import { manifestEntry } from "./manifest.js";
import type { PackWriter, Segments } from "./pack-writer.js";
import { type Position, Vanished } from "./position.js";
import { checkHistory, hasLanded, hasStagedPacks, readUpdate, type Update } from "./read-records.js";
import { appendRecord, markHead, sweep } from "./write-records.js";

/** A record that puts a new manifest in force. */
export interface ManifestChange {
  kind: "direct" | "checkpoint";
  size: number;
  tables: Touched;
  segments: Segments;
  /** The manifest's base, given the record's number. */
  base(number: number): number;
  protection: Protection;
}

/** A tab's place in the stored log, and its writes from there, each of which outlasts a dropped connection. */
export class StoredLog {
  position: Position;
  /** Whether the store may hold records and packs that are no longer in force. */
  isUnswept = false;
  readonly #kv: KeyValue;
  readonly #packWriter: PackWriter;
  /** Whether this tab has added records since it last marked the head. */
  #unmarked = false;
  /** Whether the last write has met the quota. What a killed tab has left may be what fills it. */
  #wasFull = false;
  /** The last connection on which the store was seen to hold this tab's head. */
  #verifiedOn: number | undefined;

  constructor(kv: KeyValue, packWriter: PackWriter, position: Position) {
    this.#kv = kv;
    this.#packWriter = packWriter;
    this.position = position;
  }

  /** Reads what other tabs have stored. The position stays. */
  async fetch(secret: Secret | null): Promise<Update> {
    const update = await readUpdate(this.#kv, this.position.epoch, secret, this.position);
    this.#verifiedOn = this.#kv.generation;
    return update;
  }

  nextHeader(kind: RecordHeader["kind"], size: number): RecordHeader {
    const { number, id } = this.position;
    return { number: number + 1, id: randomId(), previous: id, kind, size };
  }

  get wasFull(): boolean {
    return this.#wasFull;
  }

  /**
   * A tab that died in a large commit has left packs for the next record, which a sweep must spare: it cannot tell that
   * they will never be put in force. This settles that by storing a record that changes nothing.
   */
  async freeStagedPacks(size: number): Promise<void> {
    this.#wasFull = false;
    const { number, manifest, protection } = this.position;
    if (!(await hasStagedPacks(this.#kv, number))) return;
    const segments = { indexes: [], read: (): Uint8Array => new Uint8Array() };
    const base = (): number => manifest.base;
    await this.appendManifest({ kind: "checkpoint", size, tables: [], segments, base, protection });
    await this.sweep();
  }

  /** Adds a record that holds a commit. */
  append(record: LogRecord): Promise<void> {
    return this.#noticingQuota(this.#append(record, this.position, []));
  }

  /** Adds a record with its manifest and packs, and gives the record. */
  async appendManifest({
    kind,
    size,
    tables,
    segments,
    base,
    protection,
  }: ManifestChange): Promise<LogRecord> {
    const record = recordWithoutRanges(this.nextHeader(kind, size), tables);
    const { number, id } = record;
    const { epoch, packs: before } = this.position;
    const { codec, key } = protection;
    const writing = this.#packWriter.write({ number, epoch, codec }, segments, (added) => {
      const packs = before.with(added, segmentCount(size));
      const manifest: Manifest = { number, id, base: base(number), packs: packs.entries, key };
      const inForce = { epoch, manifest, packs, protection };
      return this.#append(record, inForce, [manifestEntry(manifest, epoch, codec)]);
    });
    await this.#noticingQuota(writing);
    this.isUnswept = true;
    return record;
  }

  sweep(): Promise<void> {
    this.isUnswept = false;
    return this.#write(async () => {
      this.isUnswept = await sweep(this.#kv, this.position);
    });
  }

  /** For when the writing pauses or ends. It also sweeps up after tabs that were killed, while there is time. */
  async tidyUp(hasTime: () => boolean): Promise<void> {
    if (this.#unmarked) {
      this.#unmarked = false;
      await this.#write(() => markHead(this.#kv, this.position));
      this.isUnswept = true;
    }
    while (this.isUnswept && hasTime()) await this.sweep();
  }

  async #append(
    record: LogRecord,
    inForce: Omit<Position, keyof RecordRef>,
    entries: Entry[],
  ): Promise<void> {
    const { epoch, manifest, packs, protection } = inForce;
    const sealed = sealRecord(record, epoch, protection.codec);
    await this.#write(
      () => appendRecord(this.#kv, this.position, sealed, entries),
      (cause) => this.#hasLanded(record, cause),
    );
    this.position = { number: record.number, id: record.id, epoch, manifest, packs, protection };
    this.#unmarked = true;
  }

  #noticingQuota(writing: Promise<void>): Promise<void> {
    return writing.catch((error: unknown) => {
      if (toStorageError(error) instanceof StorageQuotaError) this.isUnswept = this.#wasFull = true;
      throw error;
    });
  }

  /** A dropped connection fails a transaction that may have been stored. */
  async #hasLanded(ref: RecordRef, cause: unknown): Promise<boolean> {
    const landed = await hasLanded(this.#kv, this.position.epoch, ref).catch((failure: unknown) => {
      if (failure instanceof Vanished) throw failure;
      return undefined;
    });
    if (landed === undefined) throw outcomeUnknown(cause);
    return landed;
  }

  #write(write: () => Promise<void>, isDone?: (cause: unknown) => Promise<boolean>): Promise<void> {
    // A write learns afterwards where it landed, which is too late if the store is not the one it was.
    const before = (): Promise<void> | undefined =>
      this.#verifiedOn === this.#kv.generation ? undefined : this.#checkOwnRecord();
    return this.#kv.retry(write, { before, isDone });
  }

  async #checkOwnRecord(): Promise<void> {
    await checkHistory(this.#kv, this.position.epoch, this.position);
    this.#verifiedOn = this.#kv.generation;
  }
}
