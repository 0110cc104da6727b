import type { SqlValue } from "../../protocol/messages.js";
import { NUMBER_CELL, OTHER_CELL, type PackedRows, TEXT_CELL } from "../../protocol/packed-rows.js";
import { decodeText } from "./sqlite.js";

/** A long read is sent in pieces, so that the page works beside the worker and never for long. */
const CELLS_PER_PIECE = 4000;
const BYTES_PER_PIECE: number = 2 ** 17;
/** SQLite's limit on columns: the last row of a piece may run over by this much. */
const MAX_WIDTH = 2000;

/** Gathers the cells of one piece after another. */
export class RowPacker {
  readonly #kinds: Uint8Array = new Uint8Array(CELLS_PER_PIECE + MAX_WIDTH);
  readonly #numbers: Float64Array = new Float64Array(CELLS_PER_PIECE + MAX_WIDTH);
  readonly #bytes: Uint8Array = new Uint8Array(BYTES_PER_PIECE);
  #others: SqlValue[] = [null];
  #cells = 0;
  #used = 0;

  get isFull(): boolean {
    return this.#cells >= CELLS_PER_PIECE || this.#used > BYTES_PER_PIECE - 4096;
  }

  add(value: SqlValue): void {
    if (typeof value === "number") this.#push(NUMBER_CELL, value);
    else this.#push(OTHER_CELL, value === null ? 0 : this.#others.push(value) - 1);
  }

  /** Adds the UTF-8 text that stands in `heap`. */
  addText(heap: Uint8Array, address: number, length: number): void {
    const bytes = this.#bytes;
    const used = this.#used;
    if (used + length > BYTES_PER_PIECE) {
      this.add(decodeText(heap.subarray(address, address + length)));
      return;
    }
    // Making a view costs as much as copying a short text by hand.
    if (length < 32) for (let at = 0; at < length; at++) bytes[used + at] = heap[address + at] as number;
    else bytes.set(heap.subarray(address, address + length), used);
    this.#used += length;
    this.#push(TEXT_CELL, length);
  }

  /** The piece so far, if it has any cell. The packer is empty afterwards. */
  take(): PackedRows | undefined {
    if (this.#cells === 0) return undefined;
    const piece: PackedRows = {
      kinds: this.#kinds.slice(0, this.#cells),
      numbers: this.#numbers.slice(0, this.#cells),
      text: decodeText(this.#bytes.subarray(0, this.#used)),
      others: this.#others,
    };
    if (piece.text.length !== this.#used) this.#countUnits(piece);
    this.#others = [null];
    this.#cells = this.#used = 0;
    return piece;
  }

  #push(kind: number, number: number): void {
    this.#kinds[this.#cells] = kind;
    this.#numbers[this.#cells++] = number;
  }

  /** Beyond ASCII, a text's length in bytes is not its length in the string. */
  #countUnits(piece: PackedRows): void {
    const { kinds, numbers } = piece;
    const bytes = this.#bytes;
    const isDoubtful = piece.text.includes("\uFFFD");
    for (let cell = 0, start = 0; cell < kinds.length; cell++) {
      if (kinds[cell] !== TEXT_CELL) continue;
      const end = start + (numbers[cell] as number);
      let units = 0;
      for (let at = start; at < end; at++) {
        const byte = bytes[at] as number;
        units += byte >= 0xf0 ? 2 : Number((byte & 0xc0) !== 0x80);
      }
      if (isDoubtful || (end > start && ((bytes[start] as number) & 0xc0) === 0x80)) {
        this.#separate(piece);
        return;
      }
      numbers[cell] = units;
      start = end;
    }
  }

  /** A file may hold invalid UTF-8, whose length cannot be told. Then each text is decoded by itself. */
  #separate(piece: PackedRows): void {
    const { kinds, numbers, others } = piece;
    for (let cell = 0, start = 0; cell < kinds.length; cell++) {
      if (kinds[cell] !== TEXT_CELL) continue;
      const end = start + (this.#numbers[cell] as number);
      kinds[cell] = OTHER_CELL;
      numbers[cell] = others.push(decodeText(this.#bytes.subarray(start, end))) - 1;
      start = end;
    }
    piece.text = "";
  }
}
