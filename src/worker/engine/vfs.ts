// All that the library assumes about SQLite's memory layout is in this file.
import { DatabaseConnectionError, LimitExceededError } from "../../errors.js";
import type { Sqlite } from "./sqlite.js";

/** What one connection sees as its database file. What its methods throw becomes the `fileFailure` of the statement. */
export interface VirtualFile {
  readonly size: number;
  readonly writable: boolean;
  /** Fills all of `target`, with zeros past the end of the file. */
  read(target: Uint8Array, offset: number): void;
  write(source: Uint8Array, offset: number): void;
  truncate(size: number): void;
}

const OK = 0;
const READ_ONLY = 8;
const NOT_FOUND = 12;
const IO_ERROR = 10;
const CANNOT_OPEN = 14;
const SHORT_READ = 522;
const OPEN_MAIN_DB = 0x100;

/** Byte offsets in `sqlite3_vfs`, from `sqlite3.h`. */
const VFS = { zName: 16, xOpen: 24, xDelete: 28, xAccess: 32 } as const;

/** Takes over SQLite's default file system, so that its reads and writes reach `VirtualFile`s. */
export class Vfs {
  readonly #sqlite: Sqlite;
  /** By the address of their `sqlite3_file`. */
  readonly #files: Map<number, VirtualFile> = new Map();
  #opening: VirtualFile | undefined;

  constructor(sqlite: Sqlite) {
    this.#sqlite = sqlite;
    const { c } = sqlite;
    const probe = this.#openPath(":memory:");
    // The one private fact relied on: a `sqlite3` starts with a pointer to its VFS.
    const vfs = sqlite.word(probe);
    c._sqlite3_close_v2(probe);
    if (sqlite.readText(sqlite.word(vfs + VFS.zName), 5) !== "unix\0") {
      throw new DatabaseConnectionError("The wasm file is not the build of sql.js that sqliter-web ships.");
    }

    const methods = this.#ioMethods();
    const xOpen = (_vfs: number, _name: number, handle: number, flags: number, outFlags: number): number => {
      // Journals and temporary files stay in memory, so only a main file is ever opened.
      const file = flags & OPEN_MAIN_DB ? this.#opening : undefined;
      sqlite.setWord(handle, file ? methods : 0);
      if (!file) return CANNOT_OPEN;
      this.#files.set(handle, file);
      if (outFlags) sqlite.setWord(outFlags, flags);
      return OK;
    };
    const xAccess = (_vfs: number, _name: number, _flags: number, out: number): number =>
      this.#answer(out, 0);
    sqlite.setWord(vfs + VFS.xOpen, c.addFunction(xOpen, "iiiiii"));
    sqlite.setWord(
      vfs + VFS.xDelete,
      c.addFunction((): number => OK, "iiii"),
    );
    sqlite.setWord(vfs + VFS.xAccess, c.addFunction(xAccess, "iiiii"));
  }

  /** Returns a `sqlite3*` whose database is `file`. */
  open(file: VirtualFile): number {
    this.#opening = file;
    try {
      return this.#openPath("/sqliter");
    } finally {
      this.#opening = undefined;
    }
  }

  #openPath(path: string): number {
    const { c, out } = this.#sqlite;
    const code = this.#sqlite.withText(path, (name) => c._sqlite3_open(name, out));
    const db = this.#sqlite.word(out);
    const failure = this.#sqlite.takeFileFailure();
    if (code === OK && !failure) return db;
    c._sqlite3_close_v2(db);
    throw failure ?? new DatabaseConnectionError(`SQLite cannot open the database (code ${code}).`);
  }

  #answer(address: number, value: number): number {
    this.#sqlite.setWord(address, value);
    return OK;
  }

  #change(handle: number, change: (file: VirtualFile) => void): number {
    const file = this.#files.get(handle) as VirtualFile;
    if (!file.writable) return READ_ONLY;
    try {
      change(file);
      return OK;
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** An exception must not unwind through C. */
  #fail(cause: unknown): number {
    this.#sqlite.fileFailure ??=
      cause instanceof RangeError
        ? new LimitExceededError("The worker is out of memory.", { cause })
        : (cause as Error);
    return IO_ERROR;
  }

  /** Builds a version 1 `sqlite3_io_methods`. 64-bit arguments have the letter `j` and arrive as `bigint`. */
  #ioMethods(): number {
    const sqlite = this.#sqlite;
    const fileOf = (handle: number): VirtualFile => this.#files.get(handle) as VirtualFile;
    const xClose = (handle: number): number => {
      this.#files.delete(handle);
      return OK;
    };
    const xRead = (handle: number, buffer: number, length: number, at: bigint): number => {
      const file = fileOf(handle);
      const offset = Number(at);
      try {
        file.read(sqlite.bytes.subarray(buffer, buffer + length), offset);
      } catch (error) {
        return this.#fail(error);
      }
      return offset + length > file.size ? SHORT_READ : OK;
    };
    const xWrite = (handle: number, buffer: number, length: number, at: bigint): number =>
      this.#change(handle, (file) => file.write(sqlite.bytes.subarray(buffer, buffer + length), Number(at)));
    const xTruncate = (handle: number, size: bigint): number =>
      this.#change(handle, (file) => file.truncate(Number(size)));
    const xFileSize = (handle: number, out: number): number => {
      const { size } = fileOf(handle);
      sqlite.setWord(out + 4, Math.floor(size / 2 ** 32));
      return this.#answer(out, size % 2 ** 32);
    };
    const table: [(...args: never[]) => number, string][] = [
      [xClose, "ii"],
      [xRead, "iiiij"],
      [xWrite, "iiiij"],
      [xTruncate, "iij"],
      [(): number => OK, "iii"], // xSync
      [xFileSize, "iii"],
      [(): number => OK, "iii"], // xLock
      [(): number => OK, "iii"], // xUnlock
      [(_handle: number, out: number): number => this.#answer(out, 0), "iii"], // xCheckReservedLock
      [(): number => NOT_FOUND, "iiii"], // xFileControl
      [(): number => 512, "ii"], // xSectorSize
      [(): number => 0, "ii"], // xDeviceCharacteristics
    ];
    const words = [1, ...table.map(([callback, signature]) => sqlite.c.addFunction(callback, signature))];
    const address = sqlite.allocate(words.length * 4);
    sqlite.words.set(words, address >>> 2);
    return address;
  }
}
