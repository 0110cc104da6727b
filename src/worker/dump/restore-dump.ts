// Makes a database file of a dump. It is built apart from the user's data, and then imported as any other file.
import { DatabaseCorruptError, SqlExecutionError, SqliterError } from "../../errors.js";
import { MAX_TRANSACTION_BYTES, transactionTooLarge } from "../../limits.js";
import type { SqlValue } from "../../sql/fragment.js";
import { Prepared } from "../engine/prepared.js";
import type { Runtime } from "../engine/runtime.js";
import { checkAllowed, firstWord } from "../engine/sql-text.js";
import type { VirtualFile } from "../engine/vfs.js";
import type { Query } from "../engine/virtual-tables.js";
import { EMPTY_FILE, Layer, type Pages } from "../pages/pages.js";
import { decodeDump, lineAt, refusal, statementsOf } from "./dump-text.js";

/** What `execute` refuses and a dump must say. Both act on the connection that builds the file, and on nothing else. */
const FRAME: RegExp = /^(BEGIN|COMMIT|END)\b|^PRAGMA\s+foreign_keys\s*=\s*\w+$/i;

/** It is never switched on for a dump's own statements, only for the two forms below. */
const WRITABLE_SCHEMA: RegExp = /^PRAGMA\s+writable_schema\s*=\s*\w+$/i;

/** How the shell declares a virtual table, which needs no module and leaves its shadow tables to the dump. */
const VIRTUAL_TABLE: RegExp =
  /^INSERT INTO sqlite_(schema|master)\(type,name,tbl_name,rootpage,sql\)\s*VALUES\('table',(?:(?:'[^']*')+,){2}0,'CREATE VIRTUAL TABLE [^']*'(?:'[^']*')*\)$/;
const SEQUENCE_TABLE: RegExp = /^CREATE TABLE (IF NOT EXISTS )?sqlite_sequence\s*\(name,\s*seq\)$/i;

/** Samples for the query planner, in tables that this build of SQLite neither makes nor reads. */
const SAMPLES: RegExp = /^INSERT INTO "?sqlite_stat[234]\b/i;

/** SQLite quotes the token at which it stopped, which may be a row's value. */
const QUOTED_VALUE: RegExp = /^(near|unrecognized token:) "[xX]?'.*"/s;

function changeSchema(query: Query, sql: string): void {
  query("PRAGMA writable_schema = ON");
  query(sql);
  query("PRAGMA writable_schema = RESET");
  // Reads the schema again, so that an entry that makes no sense fails at its own line.
  query("SELECT 1 FROM sqlite_schema LIMIT 1");
}

function runStatement(query: Query, sql: string): void {
  if (WRITABLE_SCHEMA.test(sql) || SAMPLES.test(sql)) return;
  if (sql.startsWith(".")) throw new SqlExecutionError("a command of the sqlite3 shell is not SQL");
  if (/^ROLLBACK$/i.test(sql))
    throw new DatabaseCorruptError("it ends in ROLLBACK, as the dump of a damaged database does");
  if (VIRTUAL_TABLE.test(sql)) changeSchema(query, sql);
  else if (SEQUENCE_TABLE.test(sql))
    changeSchema(query, "CREATE TABLE IF NOT EXISTS sqlite_sequence(name,seq)");
  else {
    if (!FRAME.test(sql)) checkAllowed(sql);
    query(sql);
  }
}

/** The same kind of error, with the line in its message. */
function atLine(error: unknown, line: number): unknown {
  if (!(error instanceof SqliterError)) return error;
  const reason = error.message.replace(QUOTED_VALUE, "$1 a string").replace(/\.$/, "");
  return new (error.constructor as typeof SqliterError)(refusal(reason, line));
}

function runDump(query: Query, text: string): void {
  let begunAt: number | undefined;
  let hasCommitted = false;
  for (const { sql, start } of statementsOf(text)) {
    try {
      runStatement(query, sql);
    } catch (error) {
      throw atLine(error, lineAt(text, start));
    }
    const word = firstWord(sql);
    if (word === "BEGIN") begunAt = start;
    else if (word === "COMMIT" || word === "END") [begunAt, hasCommitted] = [undefined, true];
  }
  if (begunAt !== undefined) {
    const reason = `it is truncated: the BEGIN in line ${lineAt(text, begunAt)} has no COMMIT`;
    throw new DatabaseCorruptError(refusal(reason, lineAt(text, text.trimEnd().length)));
  }
  // Importing it would only delete the user's data. The dump of an empty database still has its COMMIT.
  if (!hasCommitted && query("SELECT 1 FROM sqlite_schema LIMIT 1").length === 0)
    throw new DatabaseCorruptError(refusal("it is empty, or creates no table"));
}

/** The new file is held in memory, as the changes of a transaction are, and has their limit. */
function writableFile(layer: Layer): VirtualFile {
  return {
    get size(): number {
      return layer.size;
    },
    writable: true,
    read: (target, offset): void => layer.read(target, offset),
    write(source: Uint8Array, offset: number): void {
      if (offset + source.length > MAX_TRANSACTION_BYTES) throw transactionTooLarge();
      layer.write(source, offset);
    },
    truncate: (size): void => layer.truncate(size),
  };
}

/** The SQLite file that a dump describes. Foreign keys are off unless it says otherwise, as in the shell. */
export function restoreDump(runtime: Runtime, dump: Uint8Array): Pages {
  const text = decodeDump(dump);
  const file = new Layer(EMPTY_FILE);
  const db = runtime.open(writableFile(file));
  const query = (sql: string): SqlValue[] => {
    const prepared = new Prepared(runtime.sqlite, db, sql);
    try {
      if (prepared.takes(1)) throw new SqlExecutionError("a parameter has no value");
      return prepared.run([]);
    } finally {
      prepared.finalize();
    }
  };
  try {
    query("PRAGMA journal_mode = MEMORY");
    query("PRAGMA temp_store = MEMORY");
    runDump(query, text);
    // A database without tables has no bytes yet.
    if (file.size === 0) query("PRAGMA user_version = 0");
  } finally {
    runtime.sqlite.c._sqlite3_close_v2(db);
  }
  return file;
}
