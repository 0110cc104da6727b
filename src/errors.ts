import type { $ZodIssue } from "zod/v4/core";

/** The kind of database rule that a write broke. */
export type Constraint = "unique" | "notNull" | "check" | "foreignKey";

/** What an error knows besides its message. */
export interface ErrorDetails {
  cause?: unknown;
  model?: string;
  fields?: readonly string[];
  constraint?: Constraint;
}

/** The base of every error that the library throws, apart from `TypeError` and `RangeError`. */
export class SqliterError extends Error {
  // Each class spells out its name, because minifiers rename classes.
  override name = "SqliterError";
  /** The name of the model concerned, if there is one. */
  readonly model: string | undefined;
  /** The fields concerned. */
  readonly fields: readonly string[];
  /** The kind of rule that a write broke, if it broke one. */
  readonly constraint: Constraint | undefined;

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.model = details.model;
    this.fields = details.fields ?? [];
    this.constraint = details.constraint;
  }

  /** The name in capitals, without `Error`: `RecordNotFoundError` has the code `RECORD_NOT_FOUND`. */
  get code(): string {
    return this.name
      .replace(/Error$/, "")
      .replace(/\B[A-Z]/g, "_$&")
      .toUpperCase();
  }
}

/** A value does not fit its field, or an instance does not pass its model's `validate`. */
export class ValidationError extends SqliterError {
  override name = "ValidationError";
  /** Zod's issues. Each path starts with the field's name. */
  readonly issues: readonly $ZodIssue[];

  constructor(message: string, details: ErrorDetails & { issues?: readonly $ZodIssue[] } = {}) {
    super(message, details);
    this.issues = details.issues ?? [];
  }
}

/** The database could not be opened, was closed, or lost its worker. */
export class DatabaseConnectionError extends SqliterError {
  override name = "DatabaseConnectionError";
}

/** A write gave up waiting for a transaction that stayed idle for `busyTimeoutMs`. */
export class DatabaseBusyError extends SqliterError {
  override name = "DatabaseBusyError";
}

/** IndexedDB failed, or holds a format that this release does not know. */
export class StorageError extends SqliterError {
  override name = "StorageError";
}

/** The browser has no room for the write. Reads go on, and writes work again once there is room. */
export class StorageQuotaError extends StorageError {
  override name = "StorageQuotaError";
}

/** Stored data is damaged, or an imported file is not a whole SQLite database. */
export class DatabaseCorruptError extends StorageError {
  override name = "DatabaseCorruptError";
}

/** The database is encrypted, and its key or passphrase is wrong or missing. Nothing stored was changed. */
export class DatabaseKeyError extends SqliterError {
  override name = "DatabaseKeyError";
}

/** A transaction was used after it ended, or could not commit and was rolled back. */
export class TransactionError extends SqliterError {
  override name = "TransactionError";
}

/** The database, a value, a JSON document or a path is over its documented limit. */
export class LimitExceededError extends SqliterError {
  override name = "LimitExceededError";
}

/** A stored table does not fit its model. The message names the call that mends it. */
export class SchemaMismatchError extends SqliterError {
  override name = "SchemaMismatchError";
}

/** The database has run a migration that this code does not know. */
export class SchemaVersionError extends SqliterError {
  override name = "SchemaVersionError";
}

/** A table could not be created. */
export class TableCreationError extends SqliterError {
  override name = "TableCreationError";
}

/** A table could not be dropped. */
export class TableDeletionError extends SqliterError {
  override name = "TableDeletionError";
}

/** SQLite refused a statement. */
export class SqlExecutionError extends SqliterError {
  override name = "SqlExecutionError";
}

/** A row could not be inserted. For a broken rule, see `constraint` and `fields`. */
export class RecordInsertionError extends SqliterError {
  override name = "RecordInsertionError";
}

/** A row could not be updated. For a broken rule, see `constraint` and `fields`. */
export class RecordUpdateError extends SqliterError {
  override name = "RecordUpdateError";
}

/** The row to update, delete or refresh does not exist. */
export class RecordNotFoundError extends SqliterError {
  override name = "RecordNotFoundError";
}

/** A query failed, or a stored value does not fit its field. */
export class RecordFetchError extends SqliterError {
  override name = "RecordFetchError";
}

/** A row could not be deleted. */
export class RecordDeletionError extends SqliterError {
  override name = "RecordDeletionError";
}

/** A write points at a missing row, or removes a row that others point at. */
export class ForeignKeyConstraintError extends SqliterError {
  override name = "ForeignKeyConstraintError";
}

/** A foreign key is defined in a way that cannot work. */
export class InvalidForeignKeyError extends SqliterError {
  override name = "InvalidForeignKeyError";
}

/** A many-to-many call was given an instance that is unsaved, deleted or of another model. */
export class ManyToManyIntegrityError extends SqliterError {
  override name = "ManyToManyIntegrityError";
}

/** A filter or a field list names an unknown field or operator. */
export class InvalidFilterError extends SqliterError {
  override name = "InvalidFilterError";
}

/** A path names an unknown relation, or a relation is read before it is fetched. */
export class InvalidRelationshipError extends SqliterError {
  override name = "InvalidRelationshipError";
}

/** `prefetchRelated` was given a path that is not made of to-many relations. */
export class InvalidPrefetchError extends SqliterError {
  override name = "InvalidPrefetchError";
}

/** Grouping, aggregates and the closing method of a query do not fit together. */
export class InvalidProjectionError extends SqliterError {
  override name = "InvalidProjectionError";
}

/** `order` was given an unknown field or option. */
export class InvalidOrderError extends SqliterError {
  override name = "InvalidOrderError";
}

/** A limit, offset, page or batch size is negative or not a whole number. */
export class InvalidOffsetError extends SqliterError {
  override name = "InvalidOffsetError";
}

/** A bulk update names an unknown or read-only field. */
export class InvalidUpdateError extends SqliterError {
  override name = "InvalidUpdateError";
}

/** An index or a search option names a field that it cannot use. */
export class InvalidIndexError extends SqliterError {
  override name = "InvalidIndexError";
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
