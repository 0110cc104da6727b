import { type Field, referencedField } from "../model/definition.js";
import type { ForeignKeyOptions } from "../model/field-specs.js";
import type { Table } from "../model/table.js";
import type { ColumnSpec } from "../protocol/schema-messages.js";

/** A column that holds what a field holds, as the worker is told of it. */
export function columnSpec(name: string, table: Table, field: Field): ColumnSpec {
  // Describing a model reads no rows, so it need not be one that the database knows.
  const { kind, shape, type, storage } = field.foreignKey ? table.codec(field) : field.codec;
  return { name, kind, shape, type, storage, nullable: false };
}

export function referenceTo(
  target: Table,
  { onDelete, onUpdate }: ForeignKeyOptions,
  field?: Field,
): ColumnSpec["references"] {
  const { tableName, managed } = target.definition;
  const { column, primary } = referencedField(target.definition, field);
  return { table: tableName, column, onDelete, onUpdate, mustBeUnique: !managed && !primary };
}
