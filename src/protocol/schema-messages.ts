// Schema work runs in the worker, next to the rows that it reads and copies. Models reach it as plain data.
import type { TableFacts } from "../model/column-facts.js";
import type { DateStorage } from "../model/field-specs.js";
import type { SqlValue } from "./messages.js";

export interface ColumnSpec {
  name: string;
  /** Picks the codec. */
  kind: string;
  shape?: string;
  storage?: DateStorage;
  builtIn?: boolean;
  type: "TEXT" | "INTEGER" | "REAL" | "BLOB";
  nullable: boolean;
  /** Whether `NULL` reads as `undefined`. */
  optional?: boolean;
  references?: {
    table: string;
    column: string;
    onDelete?: string;
    onUpdate?: string;
    /** Whether only the parent's table can tell that the column is unique. */
    mustBeUnique?: boolean;
  };
  /** Missing in a junction. */
  field?: string;
  /** Whether the stored column may hold its scalars, or its null, as JSON text. */
  mayBeWrapped?: boolean;
  /** For a union: the kind or JSON shape of each member. `"json"` stands for any value. */
  members?: (string | undefined)[];
  /** SQLite hands out its values, and never uses one twice. */
  automatic?: boolean;
  /** Present if the field has a default: values drawn from it, which may be a function of the page's. */
  defaults?: SqlValue[];
  /** An expression that SQLite fills the column with. */
  defaultSql?: string;
}

export interface IndexSpec {
  columns: readonly string[];
  unique: boolean;
}

export interface TableSpec {
  name: string;
  /** Missing for a junction. */
  model?: string;
  /** Whether it is another program's, which the library never creates or alters. */
  unmanaged?: boolean;
  columns: readonly ColumnSpec[];
  key: readonly string[];
  indexes: readonly IndexSpec[];
  checks?: readonly string[];
  /** The columns of its full-text index. */
  search?: readonly string[];
  /** Set if its writes are captured for sync. With `parent`, a row is in the space of the row that this column points at. */
  sync?: { parent?: string };
}

export interface History {
  migrations: readonly string[];
  populate: boolean;
}

export interface MigrateTask {
  /** From old column names to the names of fields. */
  rename: Readonly<Record<string, string>>;
  drop: readonly string[];
  /** Changes the columns in place, and leaves the rebuild for later. */
  postpone: boolean;
  /** The `table.column`s that this run of migrations has made, which hold nothing of the user's. */
  added: readonly string[];
  /** Whether the page has a function that computes fields from each old row. */
  computes: boolean;
  /** Whether the page has stored values to validate. */
  validates: boolean;
}

/** A stored row on its way to the page, for the `values` and `validate` options of `migrate`. */
export interface RowToRewrite {
  /** The argument of `values`. Empty unless the task `computes`. */
  old: Record<string, unknown>;
  /** By field index, what a plain rebuild would give, with `undefined` for `NULL`. Empty unless the task `validates`. */
  current: unknown[];
}

export interface NewRow {
  /** Encoded, by field index. A field without an entry keeps its value. */
  values: (SqlValue | undefined)[];
  /** The fields that are refused. The empty name stands for the row as a whole. */
  invalid: string[];
}

export interface DropTask {
  /** The table's junctions. The rows of those that it has declared go with it. */
  junctions: readonly { name: string; declared: boolean }[];
}

export interface ReflectedColumn {
  name: string;
  column: string;
  nullable?: boolean;
  primary?: boolean;
  filled?: "rowNumber" | "default" | "always";
}

/** Each task's arguments and answer. A task about one table finds it last among the specs. */
export interface SchemaTasks {
  /** Whether there is anything to upgrade. Only reads. */
  inspect: [History, boolean];
  /** Records the pending migrations as run. With `imported`, first reads every page. */
  startUpgrade: [History & { imported: boolean }, { isNew: boolean; pending: string[] }];
  sync: [{ mustBeNew?: boolean; dropFirst?: DropTask }, undefined];
  /** Answers with the new `added`. */
  migrate: [MigrateTask, string[]];
  drop: [DropTask, undefined];
  /** Only reads, for the facts that come with the answer. */
  survey: [undefined, undefined];
  /** Only reads. */
  reflect: [{ table: string }, { name: string; columns: ReflectedColumn[] }];
}

export type SchemaTask = keyof SchemaTasks;
export type SchemaRequest = {
  [T in SchemaTask]: { task: T; args: SchemaTasks[T][0]; specs: TableSpec[] };
}[SchemaTask] & {
  /** Set while versioned migrations run. */
  midway?: boolean;
};

export interface SchemaAnswer {
  value?: unknown;
  /** By the name of each model that the task has surveyed. */
  facts: Map<string, TableFacts>;
  /** The columns that are known not to hold their scalars as JSON text, as lower-case `table.column`. */
  plainColumns: string[];
}
