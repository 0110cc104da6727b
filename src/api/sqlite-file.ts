import { databaseTooLarge, MAX_DATABASE_BYTES } from "../limits.js";

/** The options of `import`. */
export interface ImportOptions {
  /** `"sql"` for a dump, as the `sqlite3` shell writes it. Without it, the file is a SQLite database. */
  format?: "sql";
  /** Is told how many bytes are read so far. The database is replaced after the last. */
  onProgress?(done: number, total: number): void;
}

const PIECE_BYTES: number = 2 ** 22;

/** Returns what the worker may keep: a Blob as it is, or a copy of bytes. */
export async function readSqliteFile(
  source: Uint8Array | ArrayBuffer | Blob,
  { onProgress }: ImportOptions,
): Promise<Uint8Array | Blob> {
  if (
    !/^(Uint8Array|ArrayBuffer|Blob|File)$/.test(
      (source as Uint8Array | undefined)?.[Symbol.toStringTag] ?? "",
    )
  ) {
    throw new TypeError("import takes a Uint8Array, an ArrayBuffer or a Blob.");
  }
  const isBlob = "size" in source;
  const total = isBlob ? source.size : source.byteLength;
  if (total > MAX_DATABASE_BYTES) throw databaseTooLarge();
  const file = isBlob ? source : new Uint8Array("buffer" in source ? source : source.slice(0));
  for (let start = 0; onProgress && start < total; start += PIECE_BYTES) {
    if (isBlob) await source.slice(start, start + PIECE_BYTES).arrayBuffer();
    onProgress(Math.min(total, start + PIECE_BYTES), total);
  }
  return file;
}
