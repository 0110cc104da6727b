/** The unit in which changes are held. It need not be the database's page size. */
export const BLOCK_BYTES = 4096;

export const ZEROS: Uint8Array = new Uint8Array(BLOCK_BYTES);

/** Blocks that are free for the next commit. Allocating one costs several times more than filling it. */
const spareBlocks: Uint8Array[] = [];
const MAX_SPARE_BLOCKS = 32;

function spare(block: Uint8Array | undefined): void {
  if (block && spareBlocks.length < MAX_SPARE_BLOCKS) spareBlocks.push(block);
}

/** One version of the database file. Bytes past `size` are zero. */
export abstract class Pages {
  abstract readonly size: number;

  /** The caller must not change the block. Throws if it has to be read from storage, and that fails. */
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
  slice(start: number, end: number): Uint8Array<ArrayBuffer> {
    const bytes = new Uint8Array(end - start);
    this.read(bytes, start);
    return bytes;
  }
}

/** A file whose bytes are all in one array. */
export class BytesFile extends Pages {
  readonly size: number;
  readonly #bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    super();
    this.size = bytes.length;
    this.#bytes = bytes;
  }

  block(index: number): Uint8Array {
    const part = this.#bytes.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
    if (part.length === 0) return ZEROS;
    return part.length === BLOCK_BYTES ? part : padded(part, BLOCK_BYTES);
  }
}

export const EMPTY_FILE: Pages = new BytesFile(new Uint8Array());

/** A copy of `bytes` that is filled up with zeros. */
export function padded(bytes: Uint8Array, length: number): Uint8Array {
  const copy = new Uint8Array(length);
  copy.set(bytes);
  return copy;
}

/** Changes on top of another version of the file. */
export class Layer extends Pages {
  readonly below: Pages;
  blocks: Map<number, Uint8Array> = new Map();
  /** From this block on, what lies under the changes was cut off. */
  #floor: number = Infinity;
  /** A file that has replaced what lies below. */
  #replacement: Pages | undefined;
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

  /** From this block on, nothing of what lies below shows. */
  get cutAt(): number {
    return this.#replacement ? 0 : this.#floor;
  }

  /** Whether no change lies between this version and a lower one. */
  sameAs(lower: Pages): boolean {
    return this === lower || (this.isEmpty && (!(this.below instanceof Layer) || this.below.sameAs(lower)));
  }

  block(index: number): Uint8Array {
    if (this.#size === undefined) return this.below.block(index);
    return (
      this.blocks.get(index) ??
      (index >= this.#floor ? ZEROS : (this.#replacement ?? this.below).block(index))
    );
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

  /** Makes `file` the whole content. It is read when needed, so it must not change. */
  replace(file: Pages): void {
    this.clear();
    this.#replacement = file;
    this.#size = file.size;
  }

  /** Takes over the changes of the layer above. */
  absorb(upper: Layer): void {
    if (upper.isEmpty) return;
    if (upper.#replacement) this.replace(upper.#replacement);
    this.#size = upper.size;
    if (upper.#floor < Infinity) this.#cut(upper.#floor);
    if (this.blocks.size === 0) [this.blocks, upper.blocks] = [upper.blocks, this.blocks];
    else {
      for (const [index, block] of upper.blocks) {
        spare(this.blocks.get(index));
        this.blocks.set(index, block);
      }
    }
    upper.clear();
  }

  /** The same changes on a copy of what lies below. Later writes to this layer leave the result as it is. */
  copyOnto(below: Pages): Layer {
    const copy = new Layer(below);
    for (const [index, block] of this.blocks) copy.blocks.set(index, block.slice());
    [copy.#size, copy.#floor, copy.#replacement] = [this.#size, this.#floor, this.#replacement];
    return copy;
  }

  /** Like `clear`, for a layer whose blocks nothing else holds. */
  recycle(): void {
    for (const block of this.blocks.values()) spare(block);
    this.clear();
  }

  clear(): void {
    if (this.blocks.size > 0) this.blocks = new Map();
    this.#floor = Infinity;
    this.#size = this.#replacement = undefined;
  }

  #cut(floor: number): void {
    this.#floor = Math.min(this.#floor, floor);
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
