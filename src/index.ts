// An app's own `lib` may lack what `await using` needs.
/// <reference lib="esnext.disposable" preserve="true" />

export type { AnyModel, InputOf, KeyOf } from "./api/any-model.js";
export {
  AsyncBaseModel,
  type ModelClass,
  type ModelInstance,
  type ModelOptions,
} from "./api/base-model.js";
export type { AsyncQueryBuilder } from "./api/builder.js";
export type { DataAccess, ExecuteResult } from "./api/data-access.js";
export { AsyncSqliterDB, type ReflectedModel, type StorageInfo } from "./api/database.js";
export type { Encryption } from "./api/encryption.js";
export type { AsyncLazyLoader } from "./api/lazy-loader.js";
export type { AsyncManyToManyManager } from "./api/many-to-many-manager.js";
export type { DatabaseOptions, Logger, Migration } from "./api/options.js";
export type { Reader } from "./api/reader.js";
export { AsyncForeignKey, AsyncManyToMany } from "./api/relation-fields.js";
export type { AsyncReverseQuery } from "./api/reverse-query.js";
export { schemaOf } from "./api/schema-of.js";
export { toPlain } from "./api/to-plain.js";
export type { Transaction } from "./api/transaction.js";
export {
  DatabaseBusyError,
  DatabaseConnectionError,
  DatabaseCorruptError,
  DatabaseKeyError,
  ForeignKeyConstraintError,
  InvalidFilterError,
  InvalidForeignKeyError,
  InvalidIndexError,
  InvalidOffsetError,
  InvalidOrderError,
  InvalidPrefetchError,
  InvalidProjectionError,
  InvalidRelationshipError,
  InvalidUpdateError,
  LimitExceededError,
  ManyToManyIntegrityError,
  RecordDeletionError,
  RecordFetchError,
  RecordInsertionError,
  RecordNotFoundError,
  RecordUpdateError,
  SchemaMismatchError,
  SchemaVersionError,
  SqlExecutionError,
  SqliterError,
  StorageError,
  StorageQuotaError,
  TableCreationError,
  TableDeletionError,
  TransactionError,
  ValidationError,
} from "./errors.js";
export type * from "./inferred-types.js";
export {
  type ColumnField,
  type CustomStorage,
  column,
  type Filled,
  type ForeignKeyField,
  type ManyToManyField,
  primary,
  type ToField,
  unique,
} from "./model/field-specs.js";
export { and, type Condition, not, or, type Skip, skip } from "./query/conditions.js";
export type { Filter } from "./query/filter-types.js";
export type { Page } from "./read/paginate.js";
export type { CacheStats } from "./session/cache.js";
export type { LiveQuery } from "./session/executor.js";
export type { Expression } from "./sql/expression.js";
export type { SqlValue } from "./sql/fragment.js";
export { func } from "./sql/func.js";
export { sql } from "./sql/sql-tag.js";
