import { SqlExecutionError } from "../../errors.js";

/** Gives `undefined` if a statement needs a table, module, tokenizer, collation or function that is missing. */
export function unlessUnusable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof SqlExecutionError) return undefined;
    throw error;
  }
}
