// A write as it travels to the worker and back. The page says what each instance looked like at the call. The worker,
// which knows how all earlier writes ended, works out the statements. A column is named by its place in its layout.
import type { TableFacts } from "../model/column-facts.js";
import type { KeySource, SqlValue } from "../sql/fragment.js";
import type { TableSpec } from "./schema-messages.js";

/** A reading of the page's counter of edits and calls. A later one is larger. */
export type Moment = number;

/** Encoded values by column. `undefined` is a value that was not loaded, or that SQLite is to fill in. */
export type Row = (SqlValue | undefined)[];

export interface ColumnLayout {
  name: string;
  /** These two pick the codec, with which the worker checks the values that it gives to an instance. */
  kind: string;
  shape?: string;
  nullable?: boolean;
  primary?: boolean;
  builtIn?: boolean;
  filled?: "rowNumber" | "default" | "always";
  /** Set for the column that `sync: true` adds. */
  isSpace?: boolean;
  /** Present in a foreign key. */
  parent?: { table: string; column: string };
}

/** What the worker needs to know to write a model's rows. It is sent once. */
export interface TableLayout {
  id: number;
  model: string;
  name: string;
  managed: boolean;
  columns: readonly ColumnLayout[];
  createdAt?: number;
  updatedAt?: number;
}

export type KeyColumn = [model: string, column: number];

/** One side of a many-to-many relation. */
export interface JunctionLayout {
  /** The relation's number within its write. */
  relation: number;
  name: string;
  near: string;
  far: string;
  /** The keys that those two columns point at, each as its model and the index of its column. */
  keys: [near: KeyColumn, far: KeyColumn];
  symmetrical: boolean;
  /** Whether its rows are instances of a model, which only the page can make. */
  hasModel: boolean;
}

/** A key, or in brackets the number of the snapshot whose key it is. */
export type KeyRef = SqlValue | [snapshot: number];

/** A `detached` instance is not new, yet has no known row here: it was deleted, or belongs to another database. */
export type Status = "new" | "stored" | "detached";

/** A to-many relation that was given to an instance's constructor. */
export type List = { column: string; children: number[] } | { junction: JunctionLayout; members: KeyRef[] };

/** An assignment, or a change in place. An edit at `forcedAt` is written even if its value looks unchanged. */
export type Edit = [column: number, at: Moment, value: SqlValue | undefined, forcedAt?: Moment];

/** A row that `refresh` has read, in place of the edits up to `savedAt`. */
export interface Refresh {
  row: Row;
  savedAt: Moment;
}

/** All that sets a snapshot apart from that of a new instance's first write. */
export interface SnapshotDetails {
  /** These three describe the baseline. By default it is new, and holds every edit before the snapshot. */
  status?: Status;
  savedAt?: Moment;
  storedByGraph?: boolean;
  /** The edits since the baseline. */
  edits?: Edit[];
  /** The present keys of linked instances that have no snapshot. */
  linkKeys?: [column: number, key: SqlValue][];
  /** Set if `refresh` has read the row since the baseline. The worker asks for what it has read. */
  isRefreshed?: boolean;
  /** Whether the page has seen it stored. */
  seenStored?: boolean;
  /** `"omitted"` stands for lists that an earlier write is about to store. */
  lists?: List[] | "omitted";
  /** Set if it cannot be written: it holds only its key, or the page has an error for it. */
  refusal?: "keyOnly" | "invalid";
  /** Set if `validate` needs values that only the worker has. */
  validateLater?: boolean;
}

/**
 * Instances as they were at one moment. Each has a baseline, which is its row before any of the writes whose outcome
 * is still open. Flat lists are much cheaper to send than an object for each.
 */
export interface Snapshots {
  at: Moment;
  /** The number of the first one within its write. */
  first: number;
  /** For each: the id under which the worker knows its instance, and the id of its layout. */
  heads: number[];
  /** The baselines, end to end. */
  rows: Row;
  /** For each foreign key that points at another snapshot: its own snapshot, its column, and that other. */
  links: number[];
  details?: [snapshot: number, details: SnapshotDetails][];
  /** The snapshots that the call is about. */
  roots: number[];
}

export type InstanceAction = "insert" | "update" | "save" | "upsert" | "delete";

export interface InstanceWrite {
  kind: InstanceAction;
  /** Set for `save()` and `delete()` if only an earlier write can have given the instance its database. */
  needsEarlierWrite?: boolean;
  keepsTimestamps?: boolean;
  /** The columns on which an upsert meets a row. */
  on?: number[];
  /** The only columns that an upsert writes into the row that it meets. */
  update?: number[];
  /** The moments of the edits that came with the call. They must not be stored if it fails. */
  ownEdits?: Moment[];
  /** A query that comes first. If it finds a row, that is the result and nothing is written. */
  unless?: StatementWrite;
  /** Set if the roots come in slices, or the page wants to hear of progress. */
  inSlices?: boolean;
}

/** `keep` removes the links to all other rows. */
export interface LinkWrite {
  kind: "links";
  junction: JunctionLayout;
  owner: KeyRef;
  /** Whether the instances to add are inserted if they are new. */
  insertsNew?: boolean;
  add?: KeyRef[];
  remove?: KeyRef[];
  keep?: KeyRef[];
}

/** A value, or where the worker finds the key of a pending instance. */
export type StatementKey = SqlValue | [snapshot: number, source: KeySource];

/** A statement that the page has compiled. Some parameters may be keys that the worker fills in. */
export interface StatementWrite {
  kind: "statement";
  sql: string;
  params: readonly SqlValue[];
  /** See `KeyParameter`. `at` is its place among the parameters. */
  keys: { at: number; refs: StatementKey[]; width?: number }[];
  /**
   * A `"script"` is a user's own SQL, which may be several statements, or only read.
   * `"deleteOne"` counts as one change if a trigger has acted in its place.
   */
  form: "plain" | "script" | "deleteOne";
  /** For a script: the tables whose column facts it may outdate. */
  outdates?: TableSpec[];
  /** Set if a call before it may change the column facts by which it was compiled. */
  mayBeOutdated?: boolean;
}

export type Operation = InstanceWrite | LinkWrite | StatementWrite;

export interface WriteRequest {
  operation: Operation;
  snapshots: Snapshots;
  /** The value of the built-in timestamps. */
  now: number;
  /** The moments at which the transaction and the savepoints that it runs in were asked for. */
  begunAt?: readonly Moment[];
  /** Whether the outcome of an earlier write of one of its instances is still open. */
  followsEarlier?: boolean;
}

/** The bits of an instance's entry in `RowChanges`. */
export const DELETED = 1;
export const STORED_BY_GRAPH = 2;

/** What a write did to its instances. */
export interface RowChanges {
  /** For each written instance: its snapshot, its bits, a count, and so many pairs of a column and its new value. */
  rows: SqlValue[];
  /** For each foreign key that the write pointed elsewhere: the snapshot, the column, and the new parent or -1. */
  relinks: number[];
}

export type StatementAction = "insert" | "update" | "delete";

/** Why the worker refused a write, where only the page can put that in the user's terms. */
export type Refusal =
  | { reason: "statement"; snapshot: number; action: StatementAction; columns?: number[] }
  | { reason: "missingValue" | "emptyKey"; snapshot: number; column: number }
  | { reason: "unreadable"; snapshot: number; column: number; value: SqlValue }
  | {
      reason: "notFound" | "noDatabase" | "invalid" | "earlierFailure" | "cycle" | "unsavedKey";
      snapshot: number;
    }
  | { reason: "unsavedLink"; snapshot: number; relation: number }
  | { reason: "missingLink"; relation: number };

/** What a write asks the page midway, with the answer to each. */
export interface WriteQuestions {
  /** Runs `validate` on these whole rows. */
  validate: [{ rows: [snapshot: number, row: Row][] }, undefined];
  /** For each snapshot: the last refresh between the write of that moment and the call, unless it was rolled back. */
  refreshes: [{ after: [snapshot: number, madeAt: Moment][] }, (Refresh | undefined)[]];
  /** Compiles the write's statement again, by these facts. They are listed by the names of their models. */
  statement: [{ facts: Map<string, TableFacts> }, StatementWrite];
  /** Makes the instances of a junction's model that link these keys. */
  junctionRows: [{ relation: number; owner: SqlValue; members: SqlValue[] }, Snapshots];
  /** Asks for a further slice, if there is one, and reports the one that was written last. */
  slice: [{ written?: RowChanges }, Snapshots | undefined];
}
