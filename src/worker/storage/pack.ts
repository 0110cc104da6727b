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

/** Segments that are stored together, as they were at record `number`. Holding it keeps them readable, even once swept. */
export class Pack implements RecordRef {
  readonly number: number;
  readonly id: number;
  readonly indexes: Int32Array;
  readonly #epoch: number;
  readonly #codec: Codec;
  #slots: StoredPack["slots"] = new Uint8Array();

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
    const slots = this.#slots;
    const [start, end] = [first * this.#slotBytes, (first + count) * this.#slotBytes];
    const bytes = slots instanceof Blob ? readBlob(slots, start, end) : slots.subarray(start, end);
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
    const slots = this.#slots;
    const bytes = slots instanceof Blob ? new Uint8Array(await slots.arrayBuffer()) : slots;
    for (const slot of this.indexes.keys()) this.#open(bytes, slot, slot);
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
    const what = `segment ${this.indexes[slot]}`;
    if (sealed.length < this.#slotBytes) throw damaged(`${what} is cut short`);
    return this.#codec.open(sealed, this.#placeOf(slot), what);
  }
}
