import { DatabaseConnectionError, DatabaseCorruptError, messageOf } from "../../errors.js";
import { type OpenOptions, type Secret, storageName } from "../../protocol/messages.js";
import { BLOCKS_PER_SEGMENT, SEGMENT_BYTES, segmentCount } from "../pages/image.js";
import type { Layer, Pages } from "../pages/pages.js";
import { joinTouched, type Touched } from "../pages/touched.js";
import { PackReaders } from "../tabs/pack-readers.js";
import { type Protection, protect, UNPROTECTED } from "./encryption.js";
import { formatOf, META_KEY, type Meta, valueIn } from "./format.js";
import { type Format1File, isStillStored, readFormat1, replaceFormat1 } from "./format-1.js";
import { isTransient, KeyValue, toStorageError } from "./key-value.js";
import { recordOfChanges } from "./log-record.js";
import { type Pack, SEGMENTS_PER_PACK } from "./pack.js";
import { PackWriter, type Segments } from "./pack-writer.js";
import { Vanished } from "./position.js";
import { readMeta, readUpdate, type Update } from "./read-records.js";
import { StoredImage } from "./stored-image.js";
import { StoredLog } from "./stored-log.js";
import { initialise } from "./write-records.js";

/** What a tab finds in the store. */
export type Found = Update | Format1File;

/** Asks for a commit to be stored under another secret, or under none. */
export interface SecretChange {
  to: Secret | null;
}

export interface StoredFileListener {
  /** The browser has closed the connection, or someone has deleted the database. */
  onDrop(deleted: boolean): void;
  onUnreadable(pack: Pack): void;
}

/** Keeps an image equal to the database in IndexedDB. Its asynchronous methods must be called one at a time. */
export class StoredFile {
  readonly image: StoredImage;
  readonly readers: PackReaders;
  readonly #kv: KeyValue;
  readonly #packWriter: PackWriter;
  #secret: Secret | null;
  /** Once the file is open, one of these two is set. The first commit converts a file of format 1. */
  #log: StoredLog | undefined;
  #format1: Format1File | undefined;
  /** Merging stops at damage, which must not keep the checkpoints from running. */
  #mayMerge = true;

  constructor(name: string, options: OpenOptions, cacheBytes: number, listener: StoredFileListener) {
    this.#kv = new KeyValue(storageName(name), options.durability === "strict", listener.onDrop);
    this.#packWriter = new PackWriter(this.#kv);
    this.#secret = options.secret;
    this.readers = new PackReaders(name);
    this.image = new StoredImage(this.#kv, cacheBytes, listener.onUnreadable);
  }

  get stalledMs(): number {
    return this.#kv.stalledMs;
  }

  /** Whether it is stored in an old format, or is plain although it was opened with a secret. */
  get needsRewriting(): boolean {
    return !this.#log || (this.#secret !== null && !this.#protection.key);
  }

  get isUnswept(): boolean {
    return this.#log?.isUnswept ?? false;
  }

  /** Whether a sweep, a step of a checkpoint or a merge of packs is due. */
  needsMaintenance(paused: boolean): boolean {
    const log = this.#log;
    if (!log) return false;
    if (log.isUnswept || this.image.backlog.isDue(paused)) return true;
    return this.#mayMerge && log.position.packs.needsMerging(paused);
  }

  /** Finds the database, creating it if there is none. With `reset`, a damaged one is thrown away. */
  async open(reset: boolean): Promise<void> {
    try {
      let overwrite = false;
      const found = await this.#readAll().catch((error: unknown) => {
        overwrite = reset && toStorageError(error) instanceof DatabaseCorruptError;
        if (!overwrite) throw error;
      });
      if (!found) await initialise(this.#kv, await protect(UNPROTECTED, this.#secret), overwrite);
      this.apply(found ?? (await this.#readAllAgain()));
    } catch (cause) {
      if (!isTransient(cause)) throw toStorageError(cause);
      throw new DatabaseConnectionError(`IndexedDB cannot be used here: ${messageOf(cause)}`, { cause });
    }
  }

  /** Reads what other tabs have stored, for `apply`. */
  async fetch(): Promise<Found> {
    if (this.#log) return this.#log.fetch(this.#secret);
    const file = this.#format1 as Format1File;
    return (await isStillStored(this.#kv, file)) ? file : this.#readAllAgain();
  }

  /** Returns what the other tabs have touched, or `undefined` if the file is as it was. */
  apply(found: Found): Touched | undefined {
    if ("pages" in found) {
      if (found === this.#format1) return undefined;
      this.#format1 = found;
      this.image.show(found.pages);
      return null;
    }
    const { position, records, hasGap } = found;
    const known = this.#log?.position.number ?? -1;
    let touched: Touched | undefined = hasGap ? null : undefined;
    for (const { kind, tables } of records)
      if (kind !== "checkpoint") touched = touched === undefined ? tables : joinTouched(touched, tables);
    const hasPackedCommits = hasGap || records.some(({ kind }) => kind === "direct");
    this.image.advance(position, records, hasPackedCommits ? known : undefined);
    if (this.#log) this.#log.position = position;
    else {
      // A kill may have left what was stored before the encryption or its last change.
      this.#startLog(position).isUnswept = found.isUnswept && position.protection.key !== null;
    }
    return touched;
  }

  /** Stores a layer that lies on the image as the next commit, and moves it into the image. */
  async commit(layer: Layer, tables: Touched, change?: SecretChange): Promise<void> {
    const log = this.#log;
    if (log?.wasFull) await log.freeStagedPacks(this.image.pages.size);
    const record = log && !change && recordOfChanges(log.nextHeader("changes", layer.size), tables, layer);
    if (record) {
      await log.append(record);
      this.image.advance(log.position, [record]);
    } else {
      await this.#commitToPacks(
        layer,
        tables,
        change ? await protect(this.#protection, change.to) : this.#protection,
      );
      if (change) this.#secret = change.to;
    }
    layer.recycle();
  }

  /** Sweeps, folds the oldest part of the log into a pack, or merges packs. */
  async maintain(paused: boolean): Promise<void> {
    const log = this.#log as StoredLog;
    const { backlog } = this.image;
    if (log.isUnswept) {
      if (await this.readers.areThere()) log.isUnswept = false;
      else await log.sweep();
      return;
    }
    if (backlog.isDue(paused)) return this.#checkpoint(log, backlog.nextStep());
    await this.#checkpoint(log, log.position.packs.segmentsToMerge()).catch((error: unknown) => {
      if (error instanceof DatabaseCorruptError) this.#mayMerge = false;
      throw error;
    });
  }

  /** A sweep that readers put off is made up for after the next commit. */
  async tidyUp(hasTime: () => boolean, waitsForReaders: boolean): Promise<void> {
    const mustSpare = waitsForReaders && (await this.readers.areThere());
    await this.#log?.tidyUp(() => !mustSpare && hasTime());
  }

  /** Reads and checks all but the content of packs afresh, and gives the packs. */
  async readPacks(): Promise<Pack[]> {
    const position = this.#log?.position;
    const found = position
      ? await readUpdate(this.#kv, position.epoch, this.#secret, undefined, position.protection)
      : await this.#readAllAgain();
    return "pages" in found ? [] : found.position.packs.members.map(({ pack }) => pack);
  }

  /** With `refusal`, all later work fails with it. */
  async close(refusal?: Error): Promise<void> {
    this.#kv.close(refusal);
    await this.#kv.guarded;
  }

  get #protection(): Protection {
    return this.#log?.position.protection ?? UNPROTECTED;
  }

  /** `undefined` if there is no database. */
  async #readAll(): Promise<Found | undefined> {
    for (;;) {
      const meta = await readMeta(this.#kv);
      if (!meta) return void (await this.#kv.checkForLoss());
      if (formatOf(meta.record) !== 1)
        return readUpdate(this.#kv, valueIn<Meta>(meta.record, META_KEY).epoch, this.#secret);
      const file = await readFormat1(this.#kv, meta.record);
      if (file) return file;
    }
  }

  async #readAllAgain(): Promise<Found> {
    const found = await this.#readAll();
    if (!found) throw new Vanished();
    return found;
  }

  #startLog(position: Update["position"]): StoredLog {
    this.#format1 = undefined;
    this.#log = new StoredLog(this.#kv, this.#packWriter, position);
    return this.#log;
  }

  async #checkpoint(log: StoredLog, indexes: number[]): Promise<void> {
    const { pages, backlog } = this.image;
    const record = await log.appendManifest({
      kind: "checkpoint",
      size: pages.size,
      tables: [],
      segments: segmentsOf(pages, indexes),
      base: (number) => backlog.baseAfter(new Set(indexes), number),
      protection: this.#protection,
    });
    this.image.advance(log.position, [record]);
  }

  async #commitToPacks(layer: Layer, tables: Touched, protection: Protection): Promise<void> {
    const { pages, backlog } = this.image;
    const { size } = layer;
    const log = this.#log;
    const cutAt = log && protection.codec === this.#protection.codec ? layer.cutAt : 0;
    const indexes = this.#segmentsUnder(layer, cutAt);
    const fresh = indexes.size <= pages.capacity ? new Map<number, Uint8Array>() : undefined;
    const segments = segmentsOf(layer, indexes, fresh);
    if (log) {
      // Without the lock they may be those of a live tab, and two tabs could free each other's for ever.
      if (indexes.size > SEGMENTS_PER_PACK && navigator.locks) await log.freeStagedPacks(pages.size);
      const base = (number: number): number =>
        cutAt < Infinity ? number : backlog.baseAfter(indexes, number);
      const record = await log.appendManifest({ kind: "direct", size, tables, segments, base, protection });
      this.image.advance(log.position, [record], record.number - 1);
    } else {
      const old = this.#format1 as Format1File;
      const position = await replaceFormat1(this.#kv, this.#packWriter, old, { segments, size, protection });
      this.#startLog(position);
      this.image.advance(position, [], -1);
      pages.size = size;
    }
    for (const [index, bytes] of fresh ?? []) pages.keep(index, bytes);
  }

  /** Those that the layer has changed. Where it cuts the file, the log's too: no record is replayed across a cut. */
  #segmentsUnder(layer: Layer, cutAt: number): Set<number> {
    const count = segmentCount(layer.size);
    const indexes = new Set(
      cutAt < Infinity ? this.image.backlog.segments.filter((index) => index < count) : [],
    );
    for (const block of layer.blocks.keys()) indexes.add(Math.floor(block / BLOCKS_PER_SEGMENT));
    for (let index = Math.floor(cutAt / BLOCKS_PER_SEGMENT); index < count; index++) indexes.add(index);
    return indexes;
  }
}

/** Segments of a version of the file. Those that are read are also put into `read`. */
function segmentsOf(pages: Pages, indexes: Iterable<number>, read?: Map<number, Uint8Array>): Segments {
  return {
    indexes: [...indexes].sort((a, b) => a - b),
    read(index: number): Uint8Array {
      const bytes = pages.slice(index * SEGMENT_BYTES, (index + 1) * SEGMENT_BYTES);
      read?.set(index, bytes);
      return bytes;
    },
  };
}
