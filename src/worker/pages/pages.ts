/** The unit in which changes are held. It need not be the database's page size. */
export const BLOCK_BYTES = 4096;

const ZEROS: Uint8Array = new Uint8Array(BLOCK_BYTES);

/** Blocks that are free for the next commit. Allocating one costs several times more than filling it. */
const spareBlocks: Uint8Array[] = [];
const MAX_SPARE_BLOCKS = 32;

/** One version of the database file. Bytes past `size` are zero. */
export abstract class Pages {
  abstract readonly size: number;

  /** The caller must not change the block. */
  abstract block(index: number): Uint8Array;

  read(target: Uint8Array, offset: number): void {
    for (let done = 0; done < target.length; ) {
      const start = (offset + done) % BLOCK_BYTES;
      const length = Math.min(BLOCK_BYTES - start, target.length - done);
      const block = this.block((offset + done - start) / BLOCK_BYTES);
      target.set(length === BLOCK_BYTES ? block : block.subarray(start, start + length), done);
      done += length;
    }
  }

  /** A copy of a part of the file. */
  slice(start: number, end: number): Uint8Array {
    const bytes = new Uint8Array(end - start);
    this.read(bytes, start);
    return bytes;
  }
}

/** The file as it is stored, in the same segments. A segment may be short or absent where it holds zeros. */
export class Image extends Pages {
  size = 0;
  readonly segments: (Uint8Array | undefined)[] = [];
  segmentBytes: number;

  constructor(segmentBytes: number) {
    super();
    this.segmentBytes = segmentBytes;
  }

  block(index: number): Uint8Array {
    const offset = index * BLOCK_BYTES;
    const start = offset % this.segmentBytes;
    const segment = this.segments[(offset - start) / this.segmentBytes];
    return segment && start < segment.length ? segment.subarray(start, start + BLOCK_BYTES) : ZEROS;
  }

  /** Writes bytes that lie within one block, and returns the index of their segment. */
  patch(bytes: Uint8Array, offset: number): number {
    const index = Math.floor(offset / this.segmentBytes);
    const start = index * this.segmentBytes;
    let segment = this.segments[index];
    if (!segment || segment.length < this.segmentBytes) {
      segment = this.slice(start, start + this.segmentBytes);
      this.segments[index] = segment;
    }
    segment.set(bytes, offset - start);
    return index;
  }

  /** Copies in a layer's blocks and size, and returns the segments written to. It does not clear what the layer cuts off. */
  patchFrom(layer: Layer): number[] {
    const segments: number[] = [];
    this.size = layer.size;
    layer.blocks.forEach((block, index) => {
      segments.push(this.patch(block, index * BLOCK_BYTES));
    });
    return segments;
  }

  /** Takes over a layer's changes, where nothing is stored. */
  absorb(layer: Layer): void {
    const { size } = layer;
    const kept = Math.min(layer.floor, Math.ceil(size / BLOCK_BYTES)) * BLOCK_BYTES;
    if (kept < this.size) {
      const last = Math.floor(kept / this.segmentBytes);
      this.segments[last]?.fill(0, kept % this.segmentBytes);
      this.segments.splice(last + 1);
    }
    this.patchFrom(layer);
    layer.recycle();
  }
}

/** Changes on top of another version of the file. */
export class Layer extends Pages {
  readonly below: Pages;
  blocks: Map<number, Uint8Array> = new Map();
  /** From this block on, what lies below was cut off. */
  floor: number = Infinity;
  #size: number | undefined;

  constructor(below: Pages) {
    super();
    this.below = below;
  }

  get size(): number {
    return this.#size ?? this.below.size;
  }

  get isEmpty(): boolean {
    return this.#size === undefined;
  }

  /** Whether no change lies between this version and a lower one. */
  sameAs(lower: Pages): boolean {
    return this === lower || (this.isEmpty && (!(this.below instanceof Layer) || this.below.sameAs(lower)));
  }

  block(index: number): Uint8Array {
    if (this.#size === undefined) return this.below.block(index);
    return this.blocks.get(index) ?? (index >= this.floor ? ZEROS : this.below.block(index));
  }

  write(source: Uint8Array, offset: number): void {
    this.#size = Math.max(this.size, offset + source.length);
    for (let done = 0; done < source.length; ) {
      const start = (offset + done) % BLOCK_BYTES;
      const length = Math.min(BLOCK_BYTES - start, source.length - done);
      const index = (offset + done - start) / BLOCK_BYTES;
      const piece = length === source.length ? source : source.subarray(done, done + length);
      this.#own(index, length < BLOCK_BYTES).set(piece, start);
      done += length;
    }
  }

  truncate(size: number): void {
    this.#size = size;
    this.#cut(Math.ceil(size / BLOCK_BYTES));
    if (size % BLOCK_BYTES) this.#own(Math.floor(size / BLOCK_BYTES)).fill(0, size % BLOCK_BYTES);
  }

  /** Makes `file` the whole content, and keeps its memory. */
  replace(file: Uint8Array): void {
    this.truncate(0);
    const whole = Math.floor(file.length / BLOCK_BYTES);
    for (let index = 0; index < whole; index++) {
      this.blocks.set(index, file.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES));
    }
    this.write(file.subarray(whole * BLOCK_BYTES), whole * BLOCK_BYTES);
  }

  /** Takes over the changes of the layer above. */
  absorb(upper: Layer): void {
    if (upper.isEmpty) return;
    this.#size = upper.size;
    if (upper.floor < Infinity) this.#cut(upper.floor);
    if (this.blocks.size === 0) [this.blocks, upper.blocks] = [upper.blocks, this.blocks];
    else {
      for (const [index, block] of upper.blocks) {
        this.#spare(this.blocks.get(index));
        this.blocks.set(index, block);
      }
    }
    upper.clear();
  }

  /** Like `clear`, for a layer whose blocks nothing else holds. */
  recycle(): void {
    for (const block of this.blocks.values()) this.#spare(block);
    this.clear();
  }

  clear(): void {
    if (this.blocks.size > 0) this.blocks = new Map();
    this.floor = Infinity;
    this.#size = undefined;
  }

  #spare(block: Uint8Array | undefined): void {
    // The blocks of an imported file are views, which would keep all of it alive.
    if (block && this.floor === Infinity && spareBlocks.length < MAX_SPARE_BLOCKS) spareBlocks.push(block);
  }

  #cut(floor: number): void {
    this.floor = Math.min(this.floor, floor);
    for (const index of this.blocks.keys()) if (index >= floor) this.blocks.delete(index);
  }

  #own(index: number, keepContent: boolean = true): Uint8Array {
    let block = this.blocks.get(index);
    if (!block) {
      block = spareBlocks.pop() ?? new Uint8Array(BLOCK_BYTES);
      if (keepContent) block.set(this.block(index));
      this.blocks.set(index, block);
    }
    return block;
  }
}
