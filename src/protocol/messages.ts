import type { Constraint } from "../errors.js";
import type { SqlValue } from "../sql/fragment.js";
import type { PackedRows } from "./packed-rows.js";
import type { SchemaAnswer, SchemaRequest } from "./schema-messages.js";

export type { SqlValue };

export interface Statement {
  sql: string;
  params: readonly SqlValue[];
  /** Asks an `INSERT` for the numbers of its new rows, in order. It is the `RETURNING` clause that gives them. */
  rowNumbers?: string;
  /** How many rows an `INSERT` must write. It fails if it skips one. */
  inserts?: number;
}

export interface Result {
  /** Rows laid end to end. A long read sends them ahead instead, in `rows` replies. */
  values: SqlValue[];
  changes: number;
  ms: number;
  /** Column names, for `execute` only. */
  columns?: string[];
  /** The tables that a tracked read depends on. */
  tables?: string[];
}

/** How soon a write resolves. See the `durability` option. */
export type Durability = "normal" | "strict" | "deferred";

export interface OpenOptions {
  /** `null` for a database that is never stored. */
  name: string | null;
  wasm: string | Uint8Array;
  durability: Durability;
  busyTimeoutMs: number;
  /** Whether damaged records may be thrown away. */
  reset: boolean;
  /** Runs after other tabs' commits. Once it returns a row, this connection may not write. */
  guard: Statement;
}

/** The id of the `begin` request of a transaction or savepoint; 0 is the database itself. */
export type TransactionId = number;

/** Each request's arguments and answer. */
export interface Operations {
  open: [OpenOptions, undefined];
  read: [{ scope: TransactionId; statement: Statement; track: boolean }, Result];
  /** The statements run all or nothing. */
  write: [{ scope: TransactionId; statements: readonly Statement[] }, Result[]];
  /** A user's own SQL, of which the worker finds out whether it writes. With `unlessWrite`, a write gives `undefined`. */
  execute: [{ scope: TransactionId; statement: Statement; unlessWrite?: boolean }, Result | undefined];
  /** `file` or `reset` replaces the database within the transaction. Other tabs wait for an `upgrade` however long it idles. */
  begin: [{ scope: TransactionId; file?: Uint8Array; reset?: boolean; upgrade?: boolean }, TransactionId];
  schema: [{ scope: TransactionId; request: SchemaRequest; writes: boolean; logging: boolean }, SchemaAnswer];
  commit: [{ scope: TransactionId }, undefined];
  rollback: [{ scope: TransactionId }, undefined];
  export: [object, Uint8Array];
  size: [object, number];
  flush: [object, undefined];
  /** The page is about to be frozen, or is back. */
  presence: [{ active: boolean }, undefined];
  close: [object, undefined];
}

export type Operation = keyof Operations;
export type Request = { [O in Operation]: { id: number; op: O; args: Operations[O][0] } }[Operation];

/** An error in a form that every browser can clone. */
export interface Failure {
  name: string;
  message: string;
  cause?: Failure;
  model?: string;
  fields?: readonly string[];
  constraint?: Constraint;
}

export interface Change {
  tables: readonly string[];
  /** The schema or the whole file may differ, so nothing read earlier can be trusted. */
  everything: boolean;
}

export type Notice =
  | { type: "change"; change: Change }
  | { type: "error"; failure: Failure }
  | { type: "outdated" }
  | { type: "lock"; held: boolean }
  /** The worker runs. While it has requests, it holds the Web Lock named `lifeline`, if it can. */
  | { type: "started"; lifeline?: string };

export type Reply =
  | { type: "done"; id: number; value: unknown }
  | { type: "failed"; id: number; failure: Failure }
  | { type: "rows"; id: number; piece: PackedRows }
  | Notice;

/** What tabs say to each other about the write lock. */
export type LockMessage = { type: "want" } | { type: "alive"; idleMs?: number };

/** The name of a database's IndexedDB database, Web Lock and commit channel. Part of the storage format. */
export function storageName(name: string): string {
  return `sqliter-web:${name}`;
}

export function lockChannelName(name: string): string {
  return `sqliter-web-lock:${name}`;
}
