import { DatabaseConnectionError, DatabaseCorruptError, messageOf } from "../../errors.js";
import { type Durability, storageName } from "../../protocol/messages.js";
import { BLOCK_BYTES, type Image, type Layer, type Pages } from "../pages/pages.js";
import { joinTouched, type Touched } from "../pages/touched.js";
import { Backlog } from "./backlog.js";
import { checksum } from "./checksum.js";
import {
  deletedByBrowser,
  type Manifest,
  manifestKey,
  randomId,
  type SegmentEntry,
  seal,
  segmentKey,
} from "./format.js";
import { isTransient, KeyValue, toStorageError } from "./key-value.js";
import { encodeChanges, encodeHeader, type LogRecord, type RecordHeader } from "./log-record.js";
import { Vanished } from "./position.js";
import { readMeta, readSnapshot, type Update } from "./read-records.js";
import { StoredLog } from "./stored-log.js";
import { type Entry, initialise } from "./write-records.js";

/** Keeps an image in memory equal to the database in IndexedDB. Its methods must be called one at a time. */
export class StoredFile {
  readonly #kv: KeyValue;
  readonly #image: Image;
  readonly #backlog: Backlog = new Backlog();
  #log: StoredLog | undefined;

  constructor(name: string, durability: Durability, image: Image, onDrop: (deleted: boolean) => void) {
    this.#kv = new KeyValue(storageName(name), durability === "strict", onDrop);
    this.#image = image;
  }

  /** Valid once the file is open. */
  get log(): StoredLog {
    return this.#log as StoredLog;
  }

  get stalledMs(): number {
    return this.#kv.stalledMs;
  }

  /** Whether a sweep or a step of a checkpoint is due. */
  needsMaintenance(paused: boolean): boolean {
    return this.log.isUnswept || this.#backlog.isDue(this.#image.segmentBytes, paused);
  }

  /** Loads the database, creating it if there is none. With `reset`, a damaged one is thrown away. */
  async open(reset: boolean): Promise<void> {
    try {
      let overwrite = false;
      try {
        if (await this.#load()) return;
      } catch (error) {
        overwrite = reset && toStorageError(error) instanceof DatabaseCorruptError;
        if (!overwrite) throw error;
      }
      await initialise(this.#kv, overwrite);
      if (!(await this.#load())) throw new Vanished();
    } catch (cause) {
      if (!isTransient(cause)) throw toStorageError(cause);
      throw new DatabaseConnectionError(`IndexedDB cannot be used here: ${messageOf(cause)}`, { cause });
    }
  }

  /** Returns what the update touched, or `undefined` if it left the file as it was. */
  apply({ head, log, manifest, segments }: Update): Touched | undefined {
    if (manifest && segments) this.#takeSegments(manifest, segments);
    // A segment may be ahead of these records. Replaying them all, in order, still ends at the head.
    let touched: Touched | undefined = segments && null;
    for (const record of log) {
      if (record.kind !== "changes") continue;
      this.#replay(record);
      touched = touched === undefined ? record.tables : joinTouched(touched, record.tables);
    }
    if (manifest) this.#backlog.settle(manifest.base);
    this.log.moveTo(head, manifest);
    return touched;
  }

  /** Stores a layer that lies on the image as the next commit, and moves it into the image. */
  async commit(layer: Layer, tables: Touched): Promise<void> {
    const header = this.#nextHeader("changes", layer.size, tables);
    const record = encodeChanges(layer, header);
    if (record) {
      await this.log.append(header, record);
      this.#backlog.add(header.number, record.length, this.#image.patchFrom(layer));
    } else {
      const segments = this.#cut(layer, this.#segmentsUnder(layer));
      await this.#appendSegments({ ...header, kind: "direct" }, segments, header.number);
      this.#takeSegments(this.log.position.manifest, segments);
    }
    layer.recycle();
  }

  /** Sweeps, or else folds the oldest part of the log into segments. */
  async maintain(): Promise<void> {
    if (this.log.isUnswept) return this.log.sweep();
    const { manifest } = this.log.position;
    const image = this.#image;
    const { indexes, base } = this.#backlog.nextStep(image.segmentBytes, manifest.segments);
    const header = this.#nextHeader("checkpoint", image.size, []);
    await this.#appendSegments(header, this.#cut(image, indexes), Math.max(base, manifest.base));
  }

  /** With `refusal`, all later work fails with it. */
  async close(refusal?: Error): Promise<void> {
    this.#kv.close(refusal);
    await this.#kv.guarded;
  }

  /** Returns whether there is a database. */
  async #load(): Promise<boolean> {
    const meta = await readMeta(this.#kv);
    if (!meta) {
      const loss = await this.#kv.guarded;
      if (loss) throw deletedByBrowser(loss);
      return false;
    }
    this.#image.segmentBytes = meta.segmentBytes;
    const snapshot = await readSnapshot(this.#kv, meta.epoch);
    this.#log = new StoredLog(this.#kv, { ...snapshot.head, epoch: meta.epoch, manifest: snapshot.manifest });
    this.apply(snapshot);
    return true;
  }

  #takeSegments(manifest: Manifest, segments: Map<number, Uint8Array>): void {
    const image = this.#image;
    image.size = manifest.size;
    image.segments.length = manifest.segments.length;
    manifest.segments.forEach((entry, index) => {
      image.segments[index] = entry ? (segments.get(index) ?? image.segments[index]) : undefined;
    });
  }

  #replay(record: LogRecord): void {
    const segments = record.ranges.map(([offset, bytes]) => this.#image.patch(bytes, offset));
    this.#image.size = record.size;
    this.#backlog.add(record.number, record.byteLength, segments);
  }

  #nextHeader(kind: RecordHeader["kind"], size: number, tables: Touched): RecordHeader {
    return { number: this.log.position.number + 1, id: randomId(), kind, size, tables };
  }

  /** Those that the layer or the log has changed, so that no record is ever replayed across a cut in the file. */
  #segmentsUnder(layer: Layer): number[] {
    const { segmentBytes } = this.#image;
    const blocksPerSegment = segmentBytes / BLOCK_BYTES;
    const count = Math.ceil(layer.size / segmentBytes);
    const indexes = new Set(this.#backlog.segments);
    for (const block of layer.blocks.keys()) indexes.add(Math.floor(block / blocksPerSegment));
    for (let index = Math.floor(layer.floor / blocksPerSegment); index < count; index++) indexes.add(index);
    return [...indexes].filter((index) => index < count);
  }

  /** Copies segments out of a version of the file. The last one ends with the file's last block. */
  #cut(pages: Pages, indexes: number[]): Map<number, Uint8Array> {
    const { segmentBytes } = this.#image;
    const end = Math.ceil(pages.size / BLOCK_BYTES) * BLOCK_BYTES;
    return new Map(
      indexes.map((index) => [
        index,
        pages.slice(index * segmentBytes, Math.min(end, (index + 1) * segmentBytes)),
      ]),
    );
  }

  async #appendSegments(
    header: RecordHeader,
    segments: Map<number, Uint8Array>,
    base: number,
  ): Promise<void> {
    const { number, id, size } = header;
    const length = Math.ceil(size / this.#image.segmentBytes);
    const list = Array.from({ length }, (_, index) => this.log.position.manifest.segments[index] ?? null);
    const entries = [...segments].map(([index, bytes]): Entry => {
      const entry: SegmentEntry = [number, id, checksum(bytes)];
      list[index] = entry;
      return [segmentKey(index, entry), bytes];
    });
    const manifest: Manifest = { number, id, base, size, segments: list };
    entries.unshift([manifestKey(manifest), seal(manifest)]);
    await this.log.append(header, encodeHeader(header), manifest, entries);
    this.#backlog.settle(base);
  }
}
