import { databaseTooLarge, MAX_DATABASE_BYTES } from "../limits.js";

/** The options of `import`. */
export interface ImportOptions {
  /** `"sql"` for a dump, as the `sqlite3` shell writes it. Without it, the file is a SQLite database. */
  format?: "sql";
  /** Is told how many bytes are read so far. The database is replaced after the last. */
  onProgress?(done: number, total: number): void;
}

const PIECE_BYTES: number = 2 ** 22;

/** Returns a copy of the file's bytes, which the worker may keep. */
export async function readSqliteFile(
  source: Uint8Array | ArrayBuffer | Blob,
  { onProgress }: ImportOptions,
): Promise<Uint8Array> {
  if (
    !/^(Uint8Array|ArrayBuffer|Blob|File)$/.test(
      (source as Uint8Array | undefined)?.[Symbol.toStringTag] ?? "",
    )
  ) {
    throw new TypeError("import takes a Uint8Array, an ArrayBuffer or a Blob.");
  }
  const total = "size" in source ? source.size : source.byteLength;
  if (total > MAX_DATABASE_BYTES) throw databaseTooLarge();
  const file = new Uint8Array(total);
  for (let start = 0; start < total; start += PIECE_BYTES) {
    const piece = source.slice(start, start + PIECE_BYTES);
    file.set(new Uint8Array("size" in piece ? await piece.arrayBuffer() : (piece as ArrayBuffer)), start);
    onProgress?.(Math.min(total, start + PIECE_BYTES), total);
  }
  return file;
}
