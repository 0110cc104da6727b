// One record of the log: a header of five 64-bit floats, then the sealed content. That is 32-bit words: the length of
// the table list, the list as JSON, and ranges of (offset, length, changed words), all counted in words.

import { BLOCK_BYTES, type Layer } from "../pages/pages.js";
import type { Touched } from "../pages/touched.js";
import { bytesOf, isWords, jsonWords, wordsOf } from "./checksum.js";
import { type Codec, placeOf } from "./codec.js";
import { damaged, type RecordRef } from "./format.js";

const HEADER_BYTES = 40;
const BLOCK_WORDS: number = BLOCK_BYTES / 4;
/** A commit that needs more goes straight to packs. */
const MAX_WORDS: number = 2 ** 18;
/** Equal words that a range runs across, since a new range would cost as much. */
const MAX_GAP = 3;

/**
 * `changes` is a commit that the record holds. The others put the manifest that was stored with them in force: `direct` is a
 * commit that went straight to packs, and `checkpoint` leaves the file as it is.
 */
const KINDS = ["changes", "direct", "checkpoint"] as const;

/** What can be read of a record without the data key. */
export interface RecordHeader extends RecordRef {
  /** The id of the record before it. */
  previous: number;
  kind: (typeof KINDS)[number];
  /** The file's size after it. */
  size: number;
}

export interface LogRecord extends RecordHeader {
  tables: Touched;
  content: Int32Array;
}

const decoder: TextDecoder = new TextDecoder();
let scratch: Int32Array | undefined;
/** The last table list, encoded with its length. Most commits have the list of the one before. */
let lastList: { tables: Touched; words: Int32Array } | undefined;

function listOf(tables: Touched): Int32Array {
  if (lastList?.tables !== tables) {
    const json = wordsOf(jsonWords(tables));
    const words = new Int32Array(1 + json.length).fill(json.length);
    words.set(json, 1);
    lastList = { tables, words };
  }
  return lastList.words;
}

function numbersOf({ number, id, previous, kind, size }: RecordHeader): number[] {
  return [number, id, previous, KINDS.indexOf(kind), size];
}

/** Appends the ranges in which two blocks differ, and returns the new end. */
function appendRanges(
  out: Int32Array,
  from: number,
  first: number,
  before: Int32Array,
  after: Int32Array,
): number {
  let at = from;
  for (let start = 0; start < BLOCK_WORDS; start++) {
    if (before[start] === after[start]) continue;
    let last = start;
    for (let next = start + 1; next < BLOCK_WORDS && next - last <= MAX_GAP; next++) {
      if (before[next] !== after[next]) last = next;
    }
    out[at++] = first + start;
    out[at++] = last + 1 - start;
    for (; start <= last; start++) out[at++] = after[start] as number;
  }
  return at;
}

export function recordWithoutRanges(header: RecordHeader, tables: Touched): LogRecord {
  return { ...header, tables, content: listOf(tables) };
}

/** The record of a layer's changes, or `undefined` if they are too large or cut the file short. */
export function recordOfChanges(header: RecordHeader, tables: Touched, layer: Layer): LogRecord | undefined {
  const list = listOf(tables);
  if (layer.cutAt < Infinity || list.length > MAX_WORDS) return undefined;
  scratch ??= new Int32Array(MAX_WORDS + 2 * BLOCK_WORDS);
  scratch.set(list);
  let at = list.length;
  for (const [index, block] of layer.blocks) {
    at = appendRanges(scratch, at, index * BLOCK_WORDS, wordsOf(layer.below.block(index)), wordsOf(block));
    if (at > MAX_WORDS) return undefined;
  }
  return { ...header, tables, content: scratch.slice(0, at) };
}

/** Calls `visit` with the offset in bytes of each range in `content`, and the places where its words start and end. */
export function forEachRange(
  content: Int32Array,
  visit: (offset: number, start: number, end: number) => void,
): void {
  for (let at = 1 + (content[0] as number); at < content.length; ) {
    const end = at + 2 + (content[at + 1] as number);
    visit((content[at] as number) * 4, at + 2, end);
    at = end;
  }
}

export function sealRecord(record: LogRecord, epoch: number, codec: Codec): Uint8Array {
  const numbers = numbersOf(record);
  const stored = new Uint8Array(HEADER_BYTES + record.content.byteLength + codec.overhead);
  new Float64Array(stored.buffer, 0, numbers.length).set(numbers);
  codec.sealInto(
    stored.subarray(HEADER_BYTES),
    bytesOf(record.content),
    placeOf("record", epoch, ...numbers),
  );
  return stored;
}

/** Nothing in it is checked until the record is opened. */
export function headerOf(stored: unknown): RecordHeader {
  if (!isWords(stored) || stored.length < HEADER_BYTES) throw damaged("a log record is cut short");
  const view = new DataView(stored.buffer, stored.byteOffset);
  const at = (place: number): number => view.getFloat64(place * 8, true);
  const kind = KINDS[at(3)];
  if (!kind) throw damaged("a log record is of no known kind");
  return { number: at(0), id: at(1), previous: at(2), kind, size: at(4) };
}

export function openRecord(stored: unknown, epoch: number, codec: Codec): LogRecord {
  const header = headerOf(stored);
  const place = placeOf("record", epoch, ...numbersOf(header));
  const bytes = codec.open((stored as Uint8Array).subarray(HEADER_BYTES), place, "a log record");
  const content = wordsOf(bytes);
  const tables: Touched = JSON.parse(decoder.decode(bytes.subarray(4, 4 + (content[0] as number) * 4)));
  return { ...header, tables, content };
}
