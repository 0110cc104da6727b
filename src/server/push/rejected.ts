// Tells a transaction that can never succeed, which is rejected, from a failure that holds the device's queue.
import type { RejectionReason } from "../../sync-protocol/messages.js";
import { sqlStateOf } from "../database.js";
import type { ServerTables } from "../server-tables.js";

/** Ends one pushed transaction. The client reads the message, so it holds no SQL and no values. */
export class Rejected extends Error {
  readonly reason: RejectionReason;

  constructor(reason: RejectionReason, message: string) {
    super(message);
    this.reason = reason;
  }
}

/** By SQLSTATE or its class. PostgreSQL's own messages quote values, which may be another user's. */
const REASONS: Record<string, [RejectionReason, string]> = {
  "23505": ["unique", "breaks a unique rule"],
  "23P01": ["unique", "breaks an exclusion rule"],
  "23503": ["foreignKey", "points at a row that is missing from its space"],
  "23001": ["foreignKey", "points at a row that is missing from its space"],
  "23502": ["invalid", "lacks a required value"],
  "23": ["invalid", "does not pass a check"],
  "22": ["invalid", "has a value that PostgreSQL cannot hold"],
  "54": ["tooLarge", "is too large, or has a value that is too large for an index"],
  P0: ["refused", "was refused by a trigger"],
  "42501": ["forbidden", "is one that this user may not write"],
};

export function rejectionFor(error: unknown, tables: ServerTables): Rejected | undefined {
  if (error instanceof Rejected) return error;
  const state = sqlStateOf(error) ?? "";
  const found = REASONS[state] ?? REASONS[state.slice(0, 2)];
  const { table, routine } = Object(error);
  // A missing GRANT has the same SQLSTATE as a policy's refusal, but is for the operator to mend.
  if (!found || (state === "42501" && !/^(ExecWithCheckOptions|exec_stmt_raise)$/.test(routine)))
    return undefined;
  return new Rejected(found[0], `A row${tables.has(table) ? ` of "${table}"` : ""} ${found[1]}.`);
}
