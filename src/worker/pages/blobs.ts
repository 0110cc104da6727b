// Reads and makes Blobs, whose bytes the browser keeps outside this worker's memory.
import { messageOf, StorageError, StorageQuotaError } from "../../errors.js";
import { Image, SEGMENT_BYTES, segmentCount } from "./image.js";
import { type Pages, padded } from "./pages.js";

declare const FileReaderSync: (new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer }) | undefined;

/** What is kept in memory of a file that is only passed through. */
export const PASSING_BYTES: number = 16 * 2 ** 20;
const PIECE_BYTES: number = 4 * 2 ** 20;

/** SQLite cannot wait for a read. Where this is false, a Blob must be loaded whole before it is used. */
export function canReadBlobsAtOnce(): boolean {
  return typeof FileReaderSync !== "undefined";
}

export function readBlob(blob: Blob, start: number, end: number): Uint8Array {
  const reader = new (FileReaderSync as NonNullable<typeof FileReaderSync>)();
  return new Uint8Array(reader.readAsArrayBuffer(blob.slice(start, end)));
}

export function unreadableFile(cause: unknown): StorageError {
  const message = `The file to import cannot be read: ${messageOf(cause)} The current data is unchanged.`;
  return new StorageError(message, { cause });
}

/** A file to import, which is read on demand. */
export function fileOfBlob(blob: Blob): Pages {
  function read(first: number, most: number): Uint8Array[] {
    const start = first * SEGMENT_BYTES;
    const end = Math.min(blob.size, start + most * SEGMENT_BYTES);
    try {
      const bytes = readBlob(blob, start, end);
      if (bytes.length !== end - start) throw new Error("It has become shorter.");
      return Array.from({ length: segmentCount(bytes.length) }, (_, at) =>
        padded(bytes.subarray(at * SEGMENT_BYTES, (at + 1) * SEGMENT_BYTES), SEGMENT_BYTES),
      );
    } catch (cause) {
      throw unreadableFile(cause);
    }
  }
  return new Image(read, blob.size, PASSING_BYTES);
}

/** A copy of a file that does not change meanwhile. */
export async function blobOfFile(file: Pages): Promise<Blob> {
  const pieces: Blob[] = [];
  for (let start = 0; start < file.size; start += PIECE_BYTES) {
    const piece = new Blob([file.slice(start, Math.min(file.size, start + PIECE_BYTES))]);
    // Only a read tells that the browser has taken the bytes over, and has found room for them.
    await piece
      .slice(-1)
      .arrayBuffer()
      .catch((cause: unknown) => {
        throw new StorageQuotaError("The browser has no room for a Blob of this size.", { cause });
      });
    pieces.push(piece);
  }
  return new Blob(pieces);
}
