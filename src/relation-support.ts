import type { TableSpec } from "./connection/schema-messages.js";
import type { WriteRow } from "./database/instance-writes.js";
import type { DraftField } from "./model/build-definition.js";
import type { Definition, Field, Reference } from "./model/definition.js";
import type { ColumnOptions, ForeignKeyField, Model } from "./model/field-specs.js";
import type { Instance } from "./model/state.js";
import type { Relation, Table, ToMany } from "./model/table.js";
import type { CacheOptions, Executor } from "./query/executor.js";
import type { BulkInsertOptions } from "./query/insert-rows.js";
import type { Path } from "./query/path.js";
import type { Scope } from "./query/scope.js";
import type { Fragment } from "./sql/fragment.js";

/** What the rest of the library needs from `relations/`. */
export interface RelationSupport {
  findRelations(table: Table, others: Iterable<Table>): Map<string, Relation>;
  foreignKeyField(label: string, name: string, spec: ForeignKeyField, details: ColumnOptions): DraftField;
  targetOf(owner: Table, reference: Reference<unknown>): Table;
  /** The models that a model names by their classes. */
  referredClasses(definition: Definition): Model<unknown>[];
  /** For the relations that a model declares itself. */
  onDefined(prototype: object, definition: Definition): void;
  /** Checks that a database's models fit together, and gives them their reverse sides. */
  onRegistered(tables: readonly Table[]): void;
  junctionSpecs(table: Table): (TableSpec & { declared: boolean })[];
  hasRelated(scope: Scope, path: Path, value: unknown): Fragment;
  countRelated(scope: Scope, hops: readonly Relation[], distinct: boolean): Fragment;
  prefetch(
    executor: Executor,
    owners: readonly Instance[],
    paths: readonly (readonly ToMany[])[],
    cache?: CacheOptions,
  ): Promise<void>;
  suspectKeys(table: Table, written: readonly Field[]): { reason: string; fields: string[] } | undefined;
  blameKeys(executor: Executor, instances: readonly Instance[], error: unknown): Promise<unknown>;
  reach(executor: Executor, roots: readonly Instance[]): readonly Instance[];
  findUnsaved(executor: Executor, roots: readonly Instance[]): Instance[] | undefined;
  storeGraph(
    executor: Executor,
    roots: readonly Instance[],
    relatives: readonly Instance[],
    options: BulkInsertOptions,
    write?: WriteRow,
  ): Promise<void>;
}

/** Set when the first relation is declared. An app that declares none does not ship that code. */
export let relationSupport: RelationSupport | undefined;

export function enableRelations(support: RelationSupport): void {
  relationSupport = support;
}
