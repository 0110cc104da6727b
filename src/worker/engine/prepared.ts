import {
  DatabaseCorruptError,
  type ErrorDetails,
  LimitExceededError,
  SqlExecutionError,
  SqliterError,
} from "../../errors.js";
import { databaseTooLarge } from "../../limits.js";
import type { SqlValue } from "../../protocol/messages.js";
import type { PackedRows } from "../../protocol/packed-rows.js";
import { lengthOf } from "../../sql/fragment.js";
import { RowPacker } from "./row-packer.js";
import { BLOB, FLOAT, INTEGER, type Sqlite, TEXT } from "./sqlite.js";
import { explainFailure } from "./unusable-tables.js";

const ROW = 100;
const DONE = 101;
const OUT_OF_RANGE = 25;
const STATIC = 0;

/** A read with more values than this is packed, and sent in pieces. */
const MAX_PLAIN_VALUES = 100;

export type RowSink = (piece: PackedRows) => void;

/** A statement runs to its end before the next starts, so all can share one. */
const packer: RowPacker = new RowPacker();

/** Out of memory, I/O error, damage, full, and not a database. */
const SEVERE_CODES: readonly number[] = [7, 10, 11, 13, 26];
const severeErrors: WeakSet<object> = new WeakSet();

/** Whether a failure came from below SQL, and may have left SQLite's page cache in any state. */
export function isSevere(error: unknown): boolean {
  return !(error instanceof SqliterError) || severeErrors.has(error);
}

/** Set while a failure is looked into, which runs statements that may fail in turn. */
let isExplaining = false;

function explain(sqlite: Sqlite, db: number, sql: string, message: string): string | undefined {
  if (isExplaining) return undefined;
  isExplaining = true;
  try {
    const extendedCode = sqlite.c._sqlite3_extended_errcode(db);
    return explainFailure((probe) => queryOnce(sqlite, db, probe), sql, extendedCode, message);
  } finally {
    isExplaining = false;
  }
}

/** SQLite makes light of some I/O errors. No statement may give an answer for which a page was missing. */
function checkFile(sqlite: Sqlite): void {
  const error = sqlite.takeFileFailure();
  if (!error) return;
  severeErrors.add(error);
  throw error;
}

function failure(sqlite: Sqlite, db: number, sql: string, code: number): SqliterError {
  checkFile(sqlite);
  const message = sqlite.readText(sqlite.c._sqlite3_errmsg(db));
  const details = { cause: Object.assign(new Error(message), { name: "SQLiteError" }) };
  const reason = explain(sqlite, db, sql, message);
  if (reason) return new SqlExecutionError(reason, details);
  const error = errorFor(code, message, details);
  if (SEVERE_CODES.includes(code)) severeErrors.add(error);
  return error;
}

function errorFor(code: number, message: string, details: ErrorDetails): SqliterError {
  if (code === 13) return databaseTooLarge();
  if (code === 11 || code === 26)
    return new DatabaseCorruptError(`The database is damaged: ${message}`, details);
  if (code === 7) {
    const advice = "A sort, a migration or a VACUUM must fit in SQLite's 2 GiB. An index spares a sort.";
    return new LimitExceededError(`The statement has run out of memory. ${advice}`, details);
  }
  if (code === 18 || /^(too many|at most \d+ tables|Expression tree is too)/.test(message)) {
    return new LimitExceededError(`The statement is over a limit of SQLite: ${message}`, details);
  }
  return new SqlExecutionError(message, details);
}

/** Runs a statement that has no parameters and will not be needed again, and returns its rows laid end to end. */
export function queryOnce(sqlite: Sqlite, db: number, sql: string): SqlValue[] {
  const prepared = new Prepared(sqlite, db, sql);
  try {
    return prepared.run([]);
  } finally {
    prepared.finalize();
  }
}

/** One compiled statement. */
export class Prepared {
  /** The text after the statement. */
  readonly rest: string;
  readonly #sqlite: Sqlite;
  readonly #db: number;
  readonly #sql: string;
  readonly #handle: number;

  constructor(sqlite: Sqlite, db: number, sql: string) {
    const { c, out } = sqlite;
    this.#sqlite = sqlite;
    this.#db = db;
    this.#sql = sql;
    this.rest = sqlite.withText(sql, (text, length) => {
      const code = c._sqlite3_prepare_v2(db, text, length + 1, out, out + 4);
      if (code) throw failure(sqlite, db, sql, code);
      const tail = sqlite.word(out + 4);
      return sqlite.readText(tail, text + length - tail);
    });
    this.#handle = sqlite.word(out);
    if (sqlite.fileFailure) this.finalize();
    checkFile(sqlite);
  }

  get columns(): string[] {
    const { c } = this.#sqlite;
    return Array.from({ length: c._sqlite3_column_count(this.#handle) }, (_, index) =>
      this.#sqlite.readText(c._sqlite3_column_name(this.#handle, index)),
    );
  }

  /** Whether the statement has a parameter at this position, counted from 1. */
  takes(position: number): boolean {
    return this.#sqlite.c._sqlite3_bind_int(this.#handle, position, 0) !== OUT_OF_RANGE;
  }

  /** Runs to the end, and returns the rows that were not given to `sink`. */
  run(params: readonly SqlValue[], sink?: RowSink): SqlValue[] {
    const { c } = this.#sqlite;
    let room = 0;
    for (const value of params) room += lengthOf(value) * (typeof value === "string" ? 3 : 1);
    // SQLite reads texts and blobs straight from this block, and every run binds them anew.
    const block = room ? this.#sqlite.allocate(room) : 0;
    try {
      this.#bind(params, block || this.#sqlite.out);
      return this.#collect(sink);
    } finally {
      c._sqlite3_reset(this.#handle);
      if (block) c._free(block);
      checkFile(this.#sqlite);
    }
  }

  finalize(): void {
    this.#sqlite.c._sqlite3_finalize(this.#handle);
  }

  #bind(params: readonly SqlValue[], block: number): void {
    const sqlite = this.#sqlite;
    const { c } = sqlite;
    const handle = this.#handle;
    let free = block;
    for (let position = 1; position <= params.length; position++) {
      const value = params[position - 1] as SqlValue;
      let code: number;
      if (typeof value === "number") {
        if ((value | 0) === value) code = c._sqlite3_bind_int(handle, position, value);
        else if (Number.isSafeInteger(value)) code = c._sqlite3_bind_int64(handle, position, BigInt(value));
        else code = c._sqlite3_bind_double(handle, position, value);
      } else if (typeof value === "string") {
        const length = sqlite.writeText(value, free);
        code = c._sqlite3_bind_text(handle, position, free, length, STATIC);
        free += length;
      } else if (value === null) {
        // `sqlite3_bind_null` is not exported; a null pointer has the same effect.
        code = c._sqlite3_bind_text(handle, position, 0, 0, STATIC);
      } else if (typeof value === "bigint") {
        code = c._sqlite3_bind_int64(handle, position, value);
      } else {
        sqlite.bytes.set(value, free);
        code = c._sqlite3_bind_blob(handle, position, free, value.length, STATIC);
        free += value.length;
      }
      if (code) throw failure(sqlite, this.#db, this.#sql, code);
    }
  }

  #collect(sink: RowSink | undefined): SqlValue[] {
    const { c } = this.#sqlite;
    const handle = this.#handle;
    const values: SqlValue[] = [];
    let code = c._sqlite3_step(handle);
    // Counted after the first step, which recompiles the statement if the schema has changed.
    const width = code === ROW ? c._sqlite3_column_count(handle) : 0;
    for (; code === ROW && !(sink && values.length > MAX_PLAIN_VALUES); code = c._sqlite3_step(handle)) {
      for (let column = 0; column < width; column++)
        values.push(this.#value(column, c._sqlite3_column_type(handle, column)));
    }
    if (sink && code === ROW) code = this.#stream(values.splice(0), width, sink);
    if (code !== DONE) throw failure(this.#sqlite, this.#db, this.#sql, code);
    return values;
  }

  /** Sends `first` and the remaining rows to `sink`, and returns the last step's code. */
  #stream(first: readonly SqlValue[], width: number, sink: RowSink): number {
    const sqlite = this.#sqlite;
    const { c } = sqlite;
    const handle = this.#handle;
    // Drops what a failed read has left.
    packer.take();
    for (const value of first) packer.add(value);
    let code = ROW;
    while (code === ROW) {
      for (let column = 0; column < width; column++) {
        const type = c._sqlite3_column_type(handle, column);
        if (type === TEXT) {
          const address = c._sqlite3_column_text(handle, column);
          const length = c._sqlite3_column_bytes(handle, column);
          packer.addText(sqlite.bytes, address, length);
        } else packer.add(this.#value(column, type));
      }
      code = c._sqlite3_step(handle);
      if (packer.isFull || code === DONE) sink(packer.take() as PackedRows);
    }
    return code;
  }

  #value(column: number, type: number): SqlValue {
    const sqlite = this.#sqlite;
    const { c } = sqlite;
    const handle = this.#handle;
    switch (type) {
      case INTEGER: {
        const value = c._sqlite3_column_double(handle, column);
        // `sqlite3_column_int64` is not exported, so large integers come as their digits.
        return Number.isSafeInteger(value)
          ? value
          : BigInt(sqlite.readText(c._sqlite3_column_text(handle, column)));
      }
      case FLOAT:
        return c._sqlite3_column_double(handle, column);
      case TEXT:
        return sqlite.readText(
          c._sqlite3_column_text(handle, column),
          c._sqlite3_column_bytes(handle, column),
        );
      case BLOB: {
        const address = c._sqlite3_column_blob(handle, column);
        const length = c._sqlite3_column_bytes(handle, column);
        return sqlite.bytes.slice(address, address + length);
      }
      default:
        return null;
    }
  }
}
