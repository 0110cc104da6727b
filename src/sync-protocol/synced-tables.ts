// What both sides work out from the models: which tables are synced, and how their rows hang together.
import type { Catalog } from "../model/catalog.js";
import type { Codec } from "../model/codecs.js";
import type { Field } from "../model/definition.js";
import type { ManyToMany, Table } from "../model/table.js";
import type { Schema } from "../model/zod-schema.js";
import { referenceTo } from "../schema/column-spec.js";
import type { Shape } from "./messages.js";

/** The column that holds a row's space. On a device only the tables without a `parent` have it. */
export const SPACE_COLUMN = "space_id";

export interface SyncedColumn {
  name: string;
  codec: Codec;
  nullable: boolean;
  /** Its text is a UUID, which must be in lower case. */
  uuid: boolean;
  /** Missing in a junction. */
  field?: Field;
  /** Always the key of a synced table, and of a row in the same space. */
  references?: { table: string; column: string; onDelete?: string; onUpdate?: string };
}

export interface SyncedTable {
  name: string;
  /** Missing for a junction. */
  model?: Table;
  /** In the order of the model's fields. */
  columns: readonly SyncedColumn[];
  /** A key is unique across all spaces. Every other unique rule holds within one space. */
  key: readonly SyncedColumn[];
  /** The foreign key whose row decides the space. A junction follows the side that declares the relation. */
  parent?: SyncedColumn;
  /** Its key is the two ends of a many-to-many link, so inserting a row that is there already succeeds. */
  isLink: boolean;
}

function hasUuidFormat({ _zod: { def } }: Schema): boolean {
  const inner = def.innerType ?? def.out;
  if (inner) return hasUuidFormat(inner);
  const formats = [def, ...(def.checks ?? []).map((check) => check._zod.def)].map(({ format }) => format);
  return formats.includes("uuid") || formats.includes("guid");
}

function holdsUuid(table: Table, field: Field): boolean {
  if (field.foreignKey) {
    const target = table.catalog.targetOf(table, field.foreignKey);
    return holdsUuid(target, target.keyField);
  }
  if (field === table.definition.sync?.space) return true;
  return field.codec.kind === "text" && field.schema !== undefined && hasUuidFormat(field.schema);
}

function modelColumn(table: Table, field: Field): SyncedColumn {
  const label = `${table.definition.name}.${field.foreignKey?.name ?? field.name}`;
  if (table.definition.sync?.parent && field.column.toLowerCase() === SPACE_COLUMN)
    throw new TypeError(`${label}: the server needs the column ${SPACE_COLUMN}. Give this one another name.`);
  const column = {
    name: field.column,
    codec: table.codec(field),
    nullable: Boolean(field.nullable),
    uuid: holdsUuid(table, field),
    field,
  };
  if (!field.foreignKey) return column;
  const target = table.catalog.targetOf(table, field.foreignKey);
  const { options } = field.foreignKey;
  if (!target.definition.sync)
    throw new TypeError(
      `${label} points at ${target.definition.name}, which other devices lack. Sync it too.`,
    );
  if (options.toField !== undefined && options.toField !== target.keyField.name)
    throw new TypeError(`${label}: a synced model's foreign key must point at a key, without toField.`);
  return { ...column, references: referenceTo(target, options) };
}

function modelTable(model: Table, relations: readonly ManyToMany[]): SyncedTable {
  const { tableName, fields, key, sync } = model.definition;
  const columns = fields.map((field) => modelColumn(model, field));
  const columnOf = (field: Field): SyncedColumn => columns[field.index] as SyncedColumn;
  const isLink = relations.some(
    ({ junction: { through } }) =>
      through?.table === model && key.length === 2 && key.includes(through.near) && key.includes(through.far),
  );
  const parent = sync?.parent && columnOf(sync.parent);
  return { name: tableName, model, columns, key: key.map(columnOf), parent, isLink };
}

function junctionTable({ owner, target, junction }: ManyToMany): SyncedTable {
  const side = (name: string, table: Table): SyncedColumn => ({
    name,
    codec: table.codec(table.keyField),
    nullable: false,
    uuid: holdsUuid(table, table.keyField),
    references: referenceTo(table, { onDelete: "CASCADE", onUpdate: "CASCADE" }),
  });
  const columns = [side(junction.near, owner), side(junction.far, target)];
  return { name: junction.name, columns, key: columns, parent: columns[0], isLink: true };
}

/**
 * The synced tables among a catalog's models and junctions. Each comes after those that it points at, as far as
 * cycles allow, and always after its `parent`. Throws a `TypeError` for models that cannot be synced as they are.
 */
export function syncedTables(catalog: Catalog): SyncedTable[] {
  const models = catalog.tables.filter(({ definition }) => definition.sync);
  const relations = models
    .flatMap((model) => [...model.relations.values()])
    .filter((relation): relation is ManyToMany => relation.kind === "many" && relation.declared)
    .filter(({ target }) => target.definition.sync);
  for (const { owner, name, junction } of relations) {
    const through = junction.through?.table.definition;
    if (through && !through.sync)
      throw new TypeError(
        `${owner.definition.name}.${name} links synced models, so sync ${through.name} too.`,
      );
  }
  const waiting = [
    ...models.map((model) => modelTable(model, relations)),
    ...relations.filter(({ junction }) => !junction.through).map(junctionTable),
  ];
  const ordered: SyncedTable[] = [];
  while (waiting.length > 0) {
    const isMet = (table: SyncedTable, column?: SyncedColumn): boolean =>
      !waiting.some((other) => other !== table && other.name === column?.references?.table);
    const free = waiting.findIndex((table) => table.columns.every((column) => isMet(table, column)));
    const next = free >= 0 ? free : waiting.findIndex((table) => isMet(table, table.parent));
    ordered.push(...waiting.splice(next, 1));
  }
  return ordered;
}

/** Two columns of one name can exchange values if this is equal for them. */
export function wireType({ codec }: SyncedColumn): string {
  // One kind may have several storages of one SQLite type. What they make of a sample tells them apart.
  const sample = { date: new Date(86_400_000), day: "1970-01-02" }[codec.kind as string];
  return `${codec.kind} ${sample === undefined ? codec.type : String(codec.encode(sample))}`;
}

export function shapeOf(tables: readonly SyncedTable[]): Shape {
  return tables.map(({ name, columns }) => ({
    table: name,
    columns: columns.map((column) => column.name),
    types: columns.map(wireType),
  }));
}
