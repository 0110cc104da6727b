// Reads a `-wal` file, as "The Write-Ahead Log" in SQLite's file format describes it.

const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
/** With its last bit set, checksums read their words as big-endian. */
const MAGIC = 0x377f0682;

/** A checksum that runs on through the header and all the frames. */
class Checksum {
  readonly #isBigEndian: boolean;
  #first = 0;
  #second = 0;

  constructor(isBigEndian: boolean) {
    this.#isBigEndian = isBigEndian;
  }

  add(bytes: Buffer): this {
    const word = (at: number): number =>
      this.#isBigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
    for (let at = 0; at < bytes.length; at += 8) {
      this.#first = (this.#first + word(at) + this.#second) >>> 0;
      this.#second = (this.#second + word(at + 4) + this.#first) >>> 0;
    }
    return this;
  }

  isAt(bytes: Buffer, offset: number): boolean {
    return bytes.readUInt32BE(offset) === this.#first && bytes.readUInt32BE(offset + 4) === this.#second;
  }
}

/** The frames up to the last commit. The log ends at the first that is torn, or is left from before a checkpoint. */
function committedFrames(log: Buffer): Buffer[] {
  if (log.length < HEADER_BYTES || (log.readUInt32BE(0) & ~1) !== MAGIC) return [];
  const checksum = new Checksum(log.readUInt32BE(0) !== MAGIC);
  const pageSize = log.readUInt32BE(8);
  if (pageSize < 512 || pageSize % 512 !== 0 || !checksum.add(log.subarray(0, 24)).isAt(log, 24)) return [];
  const frameSize = FRAME_HEADER_BYTES + pageSize;
  const frames: Buffer[] = [];
  let committed = 0;
  for (let at = HEADER_BYTES; at + frameSize <= log.length; at += frameSize) {
    const frame = log.subarray(at, at + frameSize);
    const hasSalt = frame.subarray(8, 16).equals(log.subarray(16, 24));
    checksum.add(frame.subarray(0, 8)).add(frame.subarray(FRAME_HEADER_BYTES));
    if (!hasSalt || frame.readUInt32BE(0) === 0 || !checksum.isAt(frame, 16)) break;
    frames.push(frame);
    // The last frame of a transaction has the database's new size.
    if (frame.readUInt32BE(4) > 0) committed = frames.length;
  }
  return frames.slice(0, committed);
}

/** What a checkpoint would make of the database. Neither argument is changed. */
export function applyLog(database: Buffer, log: Buffer): Buffer {
  const frames = committedFrames(log);
  const last = frames.at(-1);
  if (!last) return database;
  const pageSize = last.length - FRAME_HEADER_BYTES;
  const result = Buffer.alloc(last.readUInt32BE(4) * pageSize);
  database.copy(result);
  for (const frame of frames) {
    const offset = (frame.readUInt32BE(0) - 1) * pageSize;
    if (offset < result.length) frame.copy(result, offset, FRAME_HEADER_BYTES);
  }
  return result;
}
