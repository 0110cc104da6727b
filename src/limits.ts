import { LimitExceededError } from "./errors.js";

export const MAX_DATABASE_BYTES: number = 2 ** 32;
/** The pages that a transaction changes are held in memory, and their old content in a wasm heap of 2 GiB. */
export const MAX_TRANSACTION_BYTES: number = 2 ** 30;
/** Bytes of a blob, or UTF-16 units of a text. */
export const MAX_VALUE_LENGTH: number = 2 ** 27;
/** Stays within SQLite's own JSON depth and within what Zod can recurse into. */
export const MAX_JSON_DEPTH: number = 200;
/** Relations crossed by one path. */
export const MAX_PATH_DEPTH: number = 16;

export function checkValueLength(length: number, subject: string): void {
  if (length > MAX_VALUE_LENGTH) throw new LimitExceededError(`${subject} is over the limit of 128 MiB.`);
}

export function databaseTooLarge(): LimitExceededError {
  return new LimitExceededError("The database would be over the limit of 4 GiB.");
}

export function transactionTooLarge(): LimitExceededError {
  return new LimitExceededError("The transaction would change more than the limit of 1 GiB. Split it up.");
}
