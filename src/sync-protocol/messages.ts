// What a device and the server say to each other. Every request is a POST of JSON, with the content type
// application/json, to the handler's one URL. The answer is JSON too: the request's `Answers` entry with the status
// 200, or a `Refusal`. Any request may be lost, late or repeated.
import type { WireValue } from "./values.js";

/** A server refuses another version with `"schema"`. */
export const PROTOCOL_VERSION = 1;

/**
 * The synced tables and columns that a device knows, from `shapeOf`. If the server lacks one, or has it with another
 * type, it refuses with `"schema"`. It sends nothing that the shape does not list.
 */
export type Shape = readonly { table: string; columns: readonly string[]; types: readonly string[] }[];

/** The values of a row's key, in the order of `SyncedTable.key`. */
export type WireKey = readonly WireValue[];

/** By column name. In `space_id`, `null` is the user's own space, in both directions. */
export type WireValues = Readonly<Record<string, WireValue>>;

/**
 * The server applies a transaction's changes in order, and checks foreign keys and unique rules only at its end. So a
 * child may come before its parent. Deletes cascade at once, as in SQLite, so send changes in the order in which they
 * happened, or else deletes last.
 */
export type Change =
  /**
   * A column that is left out gets its default. If the key is taken, the transaction is rejected as `"unique"`, unless
   * that row has the same values or the table `isLink`.
   */
  | { op: "insert"; table: string; values: WireValues }
  /**
   * `key` is the row's key before the change, and `values` the changed columns, which may include the key. An update of
   * a deleted row succeeds and does nothing. If the server knows of no such row, the rejection is `"missing"`.
   */
  | { op: "update"; table: string; key: WireKey; values: WireValues }
  /** A delete of a missing row succeeds. */
  | { op: "delete"; table: string; key: WireKey };

/** A local transaction, or a part of one. */
export interface Transaction {
  /** Its place among the device's transactions: 1, 2, 3 and so on, without gaps. */
  n: number;
  /**
   * 8 to 64 letters, digits, `-` or `_`, drawn at random when the transaction is written. The server applies an id once
   * for a user, under whichever device and number it comes. This is what tells two copies of a database apart.
   */
  id: string;
  /** It may be empty. */
  changes: readonly Change[];
  /**
   * A transaction that is too large for one push travels in parts, each alone in its push. `offset` counts the changes
   * in the parts before, and `more` is true in all but the last. The server holds the parts and applies them together.
   * It ignores a part whose offset is not its `received`. If `applied` reaches the transaction before its last part,
   * it was too large or has been applied before.
   */
  offset?: number;
  more?: boolean;
}

export type RejectionReason =
  | "unique"
  /** A parent is missing or in another space, or a deleted row still has children. */
  | "foreignKey"
  /** A value does not pass its field, a check or `validate`, or PostgreSQL cannot hold it. */
  | "invalid"
  | "forbidden"
  | "missing"
  | "tooLarge"
  /** A trigger of the app's raised an exception. */
  | "refused";

/** A transaction of which nothing was applied. It counts as applied, and the next one follows. */
export interface Rejection {
  n: number;
  reason: RejectionReason;
  /** A sentence without SQL or values. */
  message: string;
}

/** How far the server has come with a device's transactions. */
export interface Progress {
  /**
   * The last one that it has applied or rejected, or `{ n: 0, id: null }`. In a pull's answer, a device compares this
   * with its outbox and with the last transaction that it trimmed. If it is neither, a copy of the database uses the
   * same device id or the server was restored, and the device acts as for the refusal `"device"`.
   */
  applied: { n: number; id: string | null };
  /** Those after the request's `trimmed`, in order. So a device need store nothing from the answer to a push. */
  rejections: Rejection[];
}

export interface Space {
  id: string;
  role: "owner" | "write" | "read";
}

/**
 * Why a round brings all rows, to replace what the device has from the server.
 *
 * - `"new"`: there was no cursor.
 * - `"shape"`: the device's shape has changed. `"expired"`: tombstones that it needs were purged. In both cases a row
 *   that does not come was deleted.
 * - `"restored"`: the server may have lost commits that the device has seen. A row that does not come may exist nowhere
 *   else, and becomes a rejection. This reason wins over the others.
 */
export type Reset = "new" | "shape" | "expired" | "restored";

/** The rows of one table in a page. A key occurs at most once in a page, and a later page overrides an earlier one. */
export interface TableRows {
  table: string;
  /** Whole rows, with the columns of the request's shape in its order. */
  rows: WireValue[][];
  /** Rows that were deleted or have left the user's spaces. The device may never have had them. */
  gone: WireKey[];
}

/**
 * A round is the pages from one with `first` to one with `done`. Only a whole round is a state that the server was in,
 * so a device stages the pages. Then, in one transaction, it:
 *
 * 1. drops the rows that it has in spaces that are no longer among `spaces`, judged by where they were before the round;
 * 2. applies the pages;
 * 3. trims its outbox up to `applied`, keeps the `rejections`, and lays the rest of the outbox over the result;
 * 4. stores `cursor`.
 *
 * Steps 1 and 3 use the last page. A round may be abandoned at any point, and begun again from the stored cursor.
 */
export interface Page extends Progress {
  /** Discard what is staged. It may come in mid-round too, when the server has had to begin again. */
  first: boolean;
  done: boolean;
  /** The same in all pages of a round. */
  reset: Reset | null;
  tables: TableRows[];
  /** The user's shared spaces, by id. All rows of a new one come in the round. */
  spaces: Space[];
  /** Opaque and signed. If nothing has changed it is the request's, but `applied` may still have moved. */
  cursor: string;
}

interface FromDevice {
  /** A lower-case UUID, drawn at random. It belongs to the first user who pushes with it. */
  device: string;
  shape: Shape;
  /** The number of the last transaction that the device has trimmed from its outbox, or 0. */
  trimmed: number;
}

export interface Requests {
  /** `transactions` have consecutive numbers. Those that the server has had before are not applied again. */
  push: FromDevice & { transactions: readonly Transaction[] };
  /** `cursor` is the stored one, or in mid-round that of the page before. `pageRows` lowers the page size. */
  pull: FromDevice & { cursor: string | null; pageRows?: number };
  /**
   * Is answered as soon as a pull from the stored cursor would bring news, or else after `WAIT_MS`. It changes nothing,
   * so a device may abort it, and push and pull meanwhile. It does not watch `applied`.
   */
  wait: { shape: Shape; cursor: string };
  createSpace: object;
  /** The owner gives or takes a role, or a member leaves with `null`. The owner's own role cannot change. */
  share: { space: string; member: string; role: "write" | "read" | null };
}

export interface Answers {
  /** `received` counts the changes that the server holds of a transaction in parts. It is the next part's offset. */
  push: Progress & { received: number };
  pull: Page;
  wait: { changed: boolean };
  createSpace: { space: string };
  share: object;
}

export type RequestType = keyof Requests;

export type SyncRequest<T extends RequestType = RequestType> = {
  [K in T]: Requests[K] & {
    protocol: typeof PROTOCOL_VERSION;
    type: K;
    /** The `user` of the first answer that the database ever got, or `null`. Anyone else is `"unauthorized"`. */
    user: string | null;
  };
}[T];

export type SyncAnswer<T extends RequestType> = Answers[T] & { user: string };

/** Each reason to refuse a request, with its HTTP status. */
export const REFUSAL_STATUS = {
  /** The request is malformed. */
  request: 400,
  /** The cursor is forged or damaged. A device pulls without one, and treats that round as `"restored"`. */
  cursor: 400,
  /** There is no user, or the database or device id is another user's. */
  unauthorized: 401,
  /** The user may not share that space. */
  forbidden: 403,
  /** The server does not know a table, a column or the protocol's version. The device's writes wait. */
  schema: 409,
  /**
   * The numbers do not continue what the server has from this device id. The device draws a new id, numbers its whole
   * outbox from 1, sets `trimmed` to 0 and pushes again before it applies a round. It keeps its cursor and the
   * transactions' ids, so none is applied twice.
   */
  device: 409,
  tooLarge: 413,
  /** The server or its database failed, or is busy. A push may or may not have been applied; send it again. */
  server: 503,
} as const;

/** The body of an answer whose status is not 200. Apart from `"server"`, a refused request has changed nothing. */
export interface Refusal {
  error: keyof typeof REFUSAL_STATUS;
  message: string;
}
