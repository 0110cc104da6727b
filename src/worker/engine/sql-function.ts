import type { SqlValue } from "../../sql/fragment.js";

/**
 * An SQL function written in JavaScript. It has as many arguments as `run` declares. What it throws fails the
 * statement, with that message.
 */
export interface SqlFunction {
  /** With `"text"`, each argument is converted to text, and a `NULL` among them makes the result `NULL`. */
  takes: "text" | "values";
  /** A number is returned as a real, and a bigint as an integer. */
  run(...args: never[]): SqlValue;
}

/** By their names in SQL. */
export type SqlFunctions = Readonly<Record<string, SqlFunction>>;
