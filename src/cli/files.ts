// All that the command reads and writes. SQLite never opens the input: it gets a copy in memory.
import {
  closeSync,
  existsSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { resolve } from "node:path";
import { AsyncSqliterDB } from "../api/database.js";
import { messageOf, SchemaVersionError } from "../errors.js";
import { HISTORY_TABLE } from "../model/naming.js";
import { applyLog } from "./write-ahead-log.js";

const DATABASE_MAGIC: Buffer = Buffer.from("SQLite format 3\0");
/** A journal starts with this only while its transaction is under way, or after a crash in it. */
const JOURNAL_MAGIC: Buffer = Buffer.from("d9d505f920a163d7", "hex");

const SYSTEM_ERRORS: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "there is no such file or folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

function fileError(action: "read" | "write", path: string, cause: unknown): Error {
  // An import's message speaks of the user's current data, and there is none here.
  const reason =
    SYSTEM_ERRORS[(cause as NodeJS.ErrnoException).code ?? ""] ??
    messageOf(cause)
      .replace(/^The \w+ cannot be imported:? | The current data is unchanged\.$/g, "")
      .replace('Import it with format: "sql"', "Give it a name that ends in .sql");
  return new Error(`Cannot ${action} "${path}": ${reason.replace(/\.?$/, ".")}`, { cause });
}

function startsWith(path: string, magic: Buffer): boolean {
  if (!existsSync(path) || !statSync(path).isFile()) return false;
  const start = Buffer.alloc(magic.length);
  const file = openSync(path, "r");
  try {
    readSync(file, start);
  } finally {
    closeSync(file);
  }
  return start.equals(magic);
}

/** The file's bytes, with the commits that are still in its write-ahead log. */
function readDatabase(path: string): Buffer {
  const file = readFileSync(path);
  if (!statSync(path).isFile()) return file;
  // SQLite keeps its other files beside the one that a link leads to.
  const real = realpathSync(path);
  if (startsWith(`${real}-journal`, JOURNAL_MAGIC))
    throw new Error(
      "its -journal file shows a write that has not ended. Let its program finish, or open it once",
    );
  return existsSync(`${real}-wal`) ? applyLog(file, readFileSync(`${real}-wal`)) : file;
}

/** The library refuses a file whose migrations it is not given. Under another name, their table is one like any other. */
function hideMigrations(file: Buffer): void {
  for (let at = file.indexOf(HISTORY_TABLE); at >= 0; at = file.indexOf(HISTORY_TABLE, at + 1))
    file.write("_", at + HISTORY_TABLE.length - 1);
}

/** A memory database with the content of a database file or a dump. */
export async function openCopy(path: string): Promise<AsyncSqliterDB> {
  const db = await AsyncSqliterDB.create({ memory: true });
  try {
    const file = readDatabase(path);
    const isDump = /\.sql$/i.test(path) && !DATABASE_MAGIC.equals(file.subarray(0, DATABASE_MAGIC.length));
    const load = (): Promise<void> => db.import(file, isDump ? { format: "sql" } : {});
    await load().catch((error: unknown) => {
      if (!(error instanceof SchemaVersionError)) throw error;
      hideMigrations(file);
      return load();
    });
    return db;
  } catch (error) {
    await db.close();
    throw fileError("read", path, error);
  }
}

function isSameFile(a: string, b: string): boolean {
  if (resolve(a) === resolve(b)) return true;
  if (!existsSync(a) || !existsSync(b)) return false;
  const [first, second] = [statSync(a, { bigint: true }), statSync(b, { bigint: true })];
  return first.dev === second.dev && first.ino === second.ino;
}

/** Refuses an output that would destroy the input, or another database. */
export function checkOutput(path: string, input: string): void {
  const real = existsSync(input) ? realpathSync(input) : input;
  if (["", "-wal", "-shm", "-journal"].some((ending) => isSameFile(path, real + ending)))
    throw fileError("write", path, "it is the input, or a part of it");
  if (startsWith(path, DATABASE_MAGIC)) throw fileError("write", path, "it is a database");
}

export function writeOutput(path: string, code: string): void {
  try {
    writeFileSync(path, code);
  } catch (error) {
    throw fileError("write", path, error);
  }
}
