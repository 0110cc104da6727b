// Makes the library's SQL functions callable from SQLite.
import { messageOf } from "../../errors.js";
import type { SqlValue } from "../../sql/fragment.js";
import { RANK_FUNCTIONS } from "./bm25.js";
import { DATE_FUNCTIONS } from "./date-functions.js";
import { JSON_FUNCTIONS } from "./json-functions.js";
import { NUMBER_FUNCTIONS } from "./number-functions.js";
import type { SqlFunction, SqlFunctions } from "./sql-function.js";
import { BLOB, FLOAT, INTEGER, type Sqlite, TEXT } from "./sqlite.js";
import { TEXT_FUNCTIONS } from "./text-functions.js";

const FUNCTIONS: SqlFunctions = {
  ...TEXT_FUNCTIONS,
  ...NUMBER_FUNCTIONS,
  ...JSON_FUNCTIONS,
  ...DATE_FUNCTIONS,
  ...RANK_FUNCTIONS,
};
const TRANSIENT = -1;
/** UTF-8, deterministic, and barred from schemas: an exported file must work without these functions. */
const FLAGS: number = 1 | 0x800 | 0x80000;

function textOf(sqlite: Sqlite, value: number): string | null {
  const { c } = sqlite;
  const address = c._sqlite3_value_text(value);
  return address ? sqlite.readText(address, c._sqlite3_value_bytes(value)) : null;
}

function typedValueOf(sqlite: Sqlite, value: number): SqlValue {
  const { c } = sqlite;
  const type = c._sqlite3_value_type(value);
  if (type === TEXT) return textOf(sqlite, value);
  if (type === BLOB) {
    const address = c._sqlite3_value_blob(value);
    const length = c._sqlite3_value_bytes(value);
    return sqlite.bytes.slice(address, address + length);
  }
  if (type !== INTEGER && type !== FLOAT) return null;
  const number = c._sqlite3_value_double(value);
  // `sqlite3_value_int64` is not exported, so large integers come as their digits.
  return type === FLOAT || Number.isSafeInteger(number) ? number : BigInt(textOf(sqlite, value) as string);
}

/** The result is NULL unless one is set. */
function setResult(sqlite: Sqlite, context: number, result: SqlValue): void {
  const { c } = sqlite;
  if (typeof result === "number") c._sqlite3_result_double(context, result);
  else if (typeof result === "bigint") c._sqlite3_result_int64(context, result);
  else if (typeof result === "string") {
    sqlite.withText(result, (text, length) => c._sqlite3_result_text(context, text, length, TRANSIENT));
  } else if (result) {
    const address = sqlite.allocate(result.length + 1);
    sqlite.bytes.set(result, address);
    c._sqlite3_result_blob(context, address, result.length, TRANSIENT);
    c._free(address);
  }
}

function call(sqlite: Sqlite, { takes, run }: SqlFunction, context: number, args: number): void {
  try {
    const values: SqlValue[] = [];
    for (let index = 0; index < run.length; index++) {
      const value = (takes === "text" ? textOf : typedValueOf)(sqlite, sqlite.word(args + 4 * index));
      if (value === null && takes === "text") return;
      values.push(value);
    }
    setResult(sqlite, context, run(...(values as never[])));
  } catch (error) {
    // An exception must not unwind through C.
    sqlite.withText(messageOf(error), (text, length) =>
      sqlite.c._sqlite3_result_error(context, text, length),
    );
  }
}

/** Compiles the library's SQL functions once, and returns what adds them to a connection. */
export function prepareFunctions(sqlite: Sqlite): (db: number) => void {
  const { c } = sqlite;
  const compiled = Object.entries(FUNCTIONS).map(([name, definition]) => ({
    name,
    arity: definition.run.length,
    pointer: c.addFunction(
      (context: number, _count: number, args: number): void => call(sqlite, definition, context, args),
      "viii",
    ),
  }));
  return (db: number): void => {
    for (const { name, arity, pointer } of compiled) {
      sqlite.withText(name, (text) =>
        c._sqlite3_create_function_v2(db, text, arity, FLAGS, 0, pointer, 0, 0, 0),
      );
    }
  };
}
