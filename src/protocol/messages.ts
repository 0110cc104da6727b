import type { Constraint } from "../errors.js";
import type { SqlValue } from "../sql/fragment.js";
import type { PackedRows } from "./packed-rows.js";
import type { NewRow, RowToRewrite, SchemaAnswer, SchemaRequest, TableSpec } from "./schema-messages.js";
import type { Refusal, RowChanges, TableLayout, WriteQuestions, WriteRequest } from "./write-messages.js";

export type { SqlValue };

export interface Statement {
  sql: string;
  params: readonly SqlValue[];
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

/** A passphrase, or a key. */
export type Secret = string | Uint8Array<ArrayBuffer> | CryptoKey;

export interface OpenOptions {
  /** `null` for a database that is never stored. */
  name: string | null;
  /** A random number that tells this handle's announcements from those of others. */
  handle: number;
  wasm: string | Uint8Array;
  durability: Durability;
  secret: Secret | null;
  memoryMb: number;
  busyTimeoutMs: number;
  autoCommit: boolean;
  /** Whether the page wants to hear of each statement. */
  logging: boolean;
  /** Whether damaged records may be thrown away. */
  reset: boolean;
  /** Runs after other tabs' commits. Once it returns a row, this connection may not write. */
  guard: Statement;
}

/** A transaction or savepoint. One that the page begins has the id of its `begin` request; the worker's own are negative. */
export type TransactionId = number;

/** Stands for the database itself. Without `autoCommit`, its writes go to the transaction in which they gather. */
export const NO_TRANSACTION = 0;

/** The answer to a write. */
export type WriteAnswer =
  | {
      /** The transaction that may still take it back. */
      transaction: TransactionId;
      changes?: RowChanges;
      result?: Result;
    }
  | { refusal: Refusal; cause?: Failure };

export interface BeginOptions {
  /** Replaces the database within the transaction: by nothing, or by a file that the worker then asks for. */
  from?: "nothing" | "file";
  /** Set if that file is a dump. */
  format?: "sql";
  /** Marks the library's own transaction, which other tabs wait for however long it idles. */
  upgrade?: boolean;
}

/** Each request's arguments and answer. */
export interface Requests {
  open: [OpenOptions, undefined];
  read: [{ transaction: TransactionId; statement: Statement; track: boolean }, Result];
  write: [{ transaction: TransactionId; write: WriteRequest }, WriteAnswer];
  schema: [{ transaction: TransactionId; request: SchemaRequest; writes: boolean }, SchemaAnswer];
  /** One of the tasks in sync-protocol/device.ts. */
  sync: [{ task: string; args: unknown }, unknown];
  /** Changes nothing, but waits in the queue as a write does. */
  wait: [object, undefined];
  begin: [{ transaction: TransactionId } & BeginOptions, TransactionId];
  /** Answers whether there was a transaction to commit. */
  commit: [{ transaction: TransactionId }, boolean];
  rollback: [{ transaction: TransactionId }, undefined];
  export: [object, Uint8Array];
  exportBlob: [object, Blob];
  verify: [object, undefined];
  changeSecret: [{ secret: Secret | null }, undefined];
  size: [object, number];
  flush: [object, undefined];
  close: [object, undefined];
}

export type RequestName = keyof Requests;
export type Request = { [N in RequestName]: { id: number; op: N; args: Requests[N][0] } }[RequestName];

/** What the worker may ask while it runs a request, with the answer to each. The queue waits meanwhile. */
export interface Questions extends WriteQuestions {
  /** The same specs again, with so many values drawn from one column's default. */
  defaults: [{ table: string; column: string; count: number }, TableSpec[]];
  /** What a migration makes of a batch of rows. */
  rewrite: [RowToRewrite[], NewRow[]];
  /** The file to import. */
  file: [object, Uint8Array | Blob];
}

export type Topic = keyof Questions;
export type Question = { [T in Topic]: { topic: T; args: Questions[T][0] } }[Topic];

/** All that the page sends. Only a request gets a reply. */
export type PageMessage =
  | Request
  /** Without a value, the page has an error of its own, and the request is to fail. */
  | { op: "answer"; question: number; answer?: { value: unknown } }
  /** Other tabs may have committed, or the page is about to be frozen. */
  | { op: "look" }
  | { op: "pause" }
  | { op: "layout"; layout: TableLayout }
  /** No write that is still open concerns the instances with these ids. */
  | { op: "forget"; ids: number[] };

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
  | { type: "statement"; statement: Statement; ms: number | undefined }
  /** A transaction's writes were rolled back, or now belong to `into`. They are final if that is no transaction. */
  | { type: "ended"; transaction: TransactionId; into?: TransactionId }
  /** Without `autoCommit`: the transaction that reads must use to see the resolved writes, if they need one. */
  | { type: "gathering"; transaction: TransactionId }
  | { type: "lock"; held: boolean }
  /** The worker runs. While it has requests, it holds the Web Lock named `lifeline`, if it can. */
  | { type: "started"; lifeline?: string };

export type Reply =
  | { type: "done"; id: number; value: unknown }
  | { type: "failed"; id: number; failure: Failure }
  | { type: "rows"; id: number; piece: PackedRows }
  | { type: "progress"; id: number; done: number; total: number }
  | ({ type: "question"; id: number; number: number } & Question)
  | Notice;

/** A writer announces at most one commit in this time. */
export const ANNOUNCEMENT_GAP_MS = 20;

/** What tabs say to each other about the write lock. */
export type LockMessage = { type: "want" } | { type: "alive"; idleMs?: number };

/** The name of a database's IndexedDB database, Web Lock and commit channel. Part of the storage format. */
export function storageName(name: string): string {
  return `sqliter-web:${name}`;
}

export function lockChannelName(name: string): string {
  return `sqliter-web-lock:${name}`;
}
