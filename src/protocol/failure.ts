import {
  DatabaseBusyError,
  DatabaseConnectionError,
  DatabaseCorruptError,
  DatabaseKeyError,
  ForeignKeyConstraintError,
  LimitExceededError,
  messageOf,
  SchemaMismatchError,
  SchemaVersionError,
  SqlExecutionError,
  type SqliterError,
  StorageError,
  StorageQuotaError,
  TableCreationError,
  TableDeletionError,
  TransactionError,
} from "../errors.js";
import type { Failure } from "./messages.js";

const WORKER_ERRORS: Record<string, typeof SqliterError> = {
  DatabaseBusyError,
  DatabaseConnectionError,
  DatabaseCorruptError,
  DatabaseKeyError,
  ForeignKeyConstraintError,
  LimitExceededError,
  SchemaMismatchError,
  SchemaVersionError,
  SqlExecutionError,
  StorageError,
  StorageQuotaError,
  TableCreationError,
  TableDeletionError,
  TransactionError,
};

export function toFailure(error: unknown): Failure {
  const {
    name = "Error",
    cause,
    model,
    fields,
    constraint,
  }: Partial<SqliterError> = error instanceof Error ? error : {};
  return {
    name,
    message: messageOf(error),
    model,
    fields,
    constraint,
    cause: cause === undefined ? undefined : toFailure(cause),
  };
}

function toCause({ name, message, cause }: Failure): Error {
  return Object.assign(new Error(message, cause && { cause: toCause(cause) }), { name });
}

/** Rebuilds the worker's error with its own class. Anything unforeseen counts as a fault of the connection. */
export function fromFailure(failure: Failure): SqliterError {
  const Known = WORKER_ERRORS[failure.name];
  return Known
    ? new Known(failure.message, { ...failure, cause: failure.cause && toCause(failure.cause) })
    : new DatabaseConnectionError(`The database worker failed: ${failure.message}`, {
        cause: toCause(failure),
      });
}
