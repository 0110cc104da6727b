// One record of the log, in 32-bit words: checksum, number (two words), id, kind, file size, length of the table
// list in words, the table list as JSON, then ranges of (offset, length, changed words), all counted in words.

import { BLOCK_BYTES, type Layer } from "../pages/pages.js";
import type { Touched } from "../pages/touched.js";
import { checksum, jsonWords } from "./checksum.js";
import { damaged, type RecordRef } from "./format.js";

const HEADER_WORDS = 7;
const BLOCK_WORDS: number = BLOCK_BYTES / 4;
/** A commit that needs more goes straight to segments. */
const MAX_WORDS: number = 2 ** 18;
/** Equal words that a range runs across, since a new range would cost as much. */
const MAX_GAP = 3;

/**
 * `changes` is a commit that the record holds. The others put the manifest that was stored with them in force: `direct` is a
 * commit that went straight to segments, and `checkpoint` leaves the file as it is.
 */
const KINDS = ["changes", "direct", "checkpoint"] as const;

export interface RecordHeader extends RecordRef {
  kind: (typeof KINDS)[number];
  size: number;
  tables: Touched;
}

export interface LogRecord extends RecordHeader {
  byteLength: number;
  ranges: [offset: number, bytes: Uint8Array][];
}

const decoder: TextDecoder = new TextDecoder();
let scratch: Int32Array | undefined;
/** The last table list, encoded. Most commits have the list of the one before. */
let lastList: { tables: Touched; words: Int32Array } | undefined;

function wordsOf(bytes: Uint8Array): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >>> 2);
}

function listOf(tables: Touched): Int32Array {
  if (lastList?.tables !== tables) lastList = { tables, words: wordsOf(jsonWords(tables)) };
  return lastList.words;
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

/** Starts a record, and returns its end. */
function writeHeader(out: Int32Array, { number, id, kind, size }: RecordHeader, list: Int32Array): number {
  out.set([0, number % 2 ** 32, Math.floor(number / 2 ** 32), id, KINDS.indexOf(kind), size, list.length]);
  out.set(list, HEADER_WORDS);
  return HEADER_WORDS + list.length;
}

function finish(out: Int32Array, end: number): Uint8Array {
  out[0] = checksum(new Uint8Array(out.buffer, 4, (end - 1) * 4));
  return new Uint8Array(out.buffer.slice(0, end * 4));
}

/** A record without ranges. */
export function encodeHeader(header: RecordHeader): Uint8Array {
  const list = listOf(header.tables);
  const out = new Int32Array(HEADER_WORDS + list.length);
  return finish(out, writeHeader(out, header, list));
}

/** The record of a layer's changes, or `undefined` if they are too large or cut the file short. */
export function encodeChanges(layer: Layer, header: RecordHeader): Uint8Array | undefined {
  const list = listOf(header.tables);
  if (layer.floor < Infinity || HEADER_WORDS + list.length > MAX_WORDS) return undefined;
  scratch ??= new Int32Array(MAX_WORDS + 2 * BLOCK_WORDS);
  let at = writeHeader(scratch, header, list);
  for (const [index, block] of layer.blocks) {
    at = appendRanges(scratch, at, index * BLOCK_WORDS, wordsOf(layer.below.block(index)), wordsOf(block));
    if (at > MAX_WORDS) return undefined;
  }
  return finish(scratch, at);
}

/** Checks that `stored` is a whole record. */
export function decodeRecord(stored: unknown): LogRecord {
  const bytes = stored instanceof Uint8Array && stored.length >= HEADER_WORDS * 4 ? stored : undefined;
  const word = (index: number): number => (words[index] as number) >>> 0;
  const words = wordsOf(bytes ?? new Uint8Array());
  if (!bytes || word(0) !== checksum(bytes.subarray(4))) throw damaged("a log record fails its checksum");

  let at = HEADER_WORDS + word(6);
  const tables: Touched = JSON.parse(decoder.decode(bytes.subarray(HEADER_WORDS * 4, at * 4)));
  const ranges: LogRecord["ranges"] = [];
  for (; at < words.length; at += 2 + word(at + 1)) {
    ranges.push([word(at) * 4, bytes.subarray((at + 2) * 4, (at + 2 + word(at + 1)) * 4)]);
  }
  const number = word(1) + word(2) * 2 ** 32;
  const kind = KINDS[word(4)] as LogRecord["kind"];
  return { number, id: word(3), kind, size: word(5), tables, ranges, byteLength: bytes.length };
}
