import { StorageError } from "../../errors.js";
import { canReadBlobsAtOnce, readBlob } from "../pages/blobs.js";
import { SEGMENT_BYTES } from "../pages/image.js";
import { bytesOf, wordsOf } from "./checksum.js";
import { type Codec, placeOf } from "./codec.js";
import { damaged, type Entry, packKey, type RecordRef, randomId } from "./format.js";

/** Opening costs time for each pack, and rewriting one holds up writes in proportion to its size. */
export const SEGMENTS_PER_PACK = 128;

/** A pack as it lies in IndexedDB. */
export interface StoredPack extends RecordRef {
  /** Sealed: the index of the segment in each slot. */
  indexes: Uint8Array;
  /** The slots: the segments, each sealed by itself. Bytes where the browser stores no Blobs. */
  slots: Blob | Uint8Array<ArrayBuffer>;
}

/** How browsers say that a Blob's file is gone. */
const LOST_FILE: readonly string[] = ["NotReadableError", "NotFoundError"];

/**
 * A pack's Blob could not be read, which need not mean damage. It may have died with its connection, and in WebKit it dies
 * when another tab sweeps it.
 */
export class UnreadablePack extends StorageError {
  readonly pack: Pack;

  constructor(pack: Pack, cause: unknown) {
    super("The browser has failed to read stored data. Try again.", { cause });
    this.pack = pack;
  }
}

/** WebKit gives fewer bytes instead of an error when a Blob's file is gone. */
function checkLength(bytes: Uint8Array, length: number): Uint8Array {
  if (bytes.length !== length) throw new DOMException("The Blob has lost its content.", "NotFoundError");
  return bytes;
}

/** Segments that are stored together, as they were at record `number`. */
export class Pack implements RecordRef {
  readonly number: number;
  readonly id: number;
  readonly indexes: Int32Array;
  readonly #epoch: number;
  readonly #codec: Codec;
  #slots: StoredPack["slots"] = new Uint8Array();
  /** Set once the stored record's own, fresh Blob has been found to have no file. */
  #isLost = false;

  private constructor({ number, id }: RecordRef, indexes: Int32Array, epoch: number, codec: Codec) {
    this.number = number;
    this.id = id;
    this.indexes = indexes;
    this.#epoch = epoch;
    this.#codec = codec;
  }

  /** A new pack for record `number`. `read` gives each of its segments, in order. */
  static build(
    number: number,
    indexes: number[],
    read: (index: number) => Uint8Array,
    epoch: number,
    codec: Codec,
  ): Pack {
    const pack = new Pack({ number, id: randomId() }, Int32Array.from(indexes), epoch, codec);
    const length = pack.#slotBytes;
    const slots = new Uint8Array(indexes.length * length);
    for (const [slot, index] of indexes.entries())
      codec.sealInto(slots.subarray(slot * length, (slot + 1) * length), read(index), pack.#placeOf(slot));
    pack.#slots = slots;
    return pack;
  }

  static async open(stored: StoredPack, epoch: number, codec: Codec): Promise<Pack> {
    const indexes = codec.open(stored.indexes, placeOf("pack", epoch, stored.number, stored.id), "a pack");
    const pack = new Pack(stored, wordsOf(indexes), epoch, codec);
    await pack.readFrom(stored);
    return pack;
  }

  /** What to store for a pack that was just built. */
  entry(asBlob: boolean): Entry {
    const { number, id } = this;
    const indexes = this.#codec.seal(bytesOf(this.indexes), placeOf("pack", this.#epoch, number, id));
    const slots = asBlob ? new Blob([this.#slots]) : this.#slots;
    return [packKey(this), { number, id, indexes, slots } satisfies StoredPack];
  }

  /** Reads from the stored Blob from now on. Where that cannot be done on demand, it loads all of it. */
  async readFrom({ slots }: StoredPack): Promise<void> {
    const length = slots instanceof Blob ? slots.size : slots instanceof Uint8Array && slots.length;
    if (length !== this.indexes.length * this.#slotBytes) throw damaged("a pack has the wrong length");
    const mustLoad = slots instanceof Blob && !canReadBlobsAtOnce();
    this.#slots = mustLoad ? new Uint8Array(await slots.arrayBuffer()) : slots;
  }

  /** The segments of `count` slots. Damage after the first only ends the list early: it may be of no concern. */
  read(first: number, count: number): Uint8Array[] {
    const bytes = this.#readSlots(first * this.#slotBytes, (first + count) * this.#slotBytes);
    const segments: Uint8Array[] = [];
    try {
      for (let at = 0; at < count; at++) {
        const segment = this.#open(bytes, at, first + at);
        segments.push(segment.buffer === bytes.buffer ? segment.slice() : segment);
      }
    } catch (error) {
      if (segments.length === 0) throw error;
    }
    return segments;
  }

  /** Reads and checks every slot. */
  async verify(): Promise<void> {
    const bytes = await this.#load().catch((cause: unknown) => Promise.reject(this.failure(cause)));
    for (const slot of this.indexes.keys()) this.#open(bytes, slot, slot);
  }

  /** Call it after a failed read, just after `readFrom`. It finds out whether the failure lasts. */
  async examine(): Promise<void> {
    this.#isLost = await this.#load().then(
      () => false,
      (cause: Error) => LOST_FILE.includes(cause.name),
    );
  }

  /** The error for a failed read, as far as its reason is known. */
  failure(cause: unknown): Error {
    if (cause instanceof RangeError) return cause;
    return this.#isLost
      ? damaged("the browser has lost one of its files", cause)
      : new UnreadablePack(this, cause);
  }

  #readSlots(start: number, end: number): Uint8Array {
    const slots = this.#slots;
    try {
      return slots instanceof Blob
        ? checkLength(readBlob(slots, start, end), end - start)
        : slots.subarray(start, end);
    } catch (cause) {
      throw this.failure(cause);
    }
  }

  async #load(): Promise<Uint8Array> {
    const slots = this.#slots;
    return slots instanceof Blob ? checkLength(new Uint8Array(await slots.arrayBuffer()), slots.size) : slots;
  }

  get #slotBytes(): number {
    return SEGMENT_BYTES + this.#codec.overhead;
  }

  #placeOf(slot: number): Uint8Array {
    return placeOf("segment", this.#epoch, this.number, this.id, this.indexes[slot] as number);
  }

  /** Opens `slot`, which comes `at` that place among the slots in `bytes`. */
  #open(bytes: Uint8Array, at: number, slot: number): Uint8Array {
    const sealed = bytes.subarray(at * this.#slotBytes, (at + 1) * this.#slotBytes);
    return this.#codec.open(sealed, this.#placeOf(slot), `segment ${this.indexes[slot]}`);
  }
}
