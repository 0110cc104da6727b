// Describes models to the worker.

import type { Field } from "../model/definition.js";
import { describe } from "../model/schema-facts.js";
import type { Table } from "../model/table.js";
import { encodeField, parseField } from "../model/validation.js";
import type { ColumnSpec, TableSpec } from "../protocol/schema-messages.js";
import { columnSpec, referenceTo } from "./column-spec.js";
import { junctionSpecs } from "./junction-specs.js";

/** How many values of a column's default to draw. */
export type DrawCount = (table: string, column: string) => number;

function modelSpec(table: Table, drawCount: DrawCount): TableSpec {
  const { definition } = table;
  const { tableName: name, fields, key, indexes, checks, search } = definition;
  const columnsOf = (list: readonly Field[]): string[] => list.map(({ column }) => column);
  const draw = (field: Field): ColumnSpec["defaults"] =>
    Array.from({ length: drawCount(name, field.column) }, () =>
      encodeField(definition, field, field.codec, parseField(definition, field, undefined)),
    );
  return {
    name,
    model: definition.name,
    unmanaged: !definition.managed,
    key: columnsOf(key),
    search: columnsOf(search),
    sync: definition.sync && { parent: definition.sync.parent?.column },
    checks: [...checks],
    indexes: indexes.map(({ fields, unique }) => ({ columns: columnsOf(fields), unique })),
    columns: fields.map((field) => ({
      ...columnSpec(field.column, table, field),
      field: field.name,
      builtIn: field.builtIn,
      nullable: Boolean(field.nullable && !field.primary),
      optional: field.optional,
      mayBeWrapped: field.mayBeWrapped,
      members: field.schema && !field.transformed ? describe(field.schema).members : undefined,
      automatic: field.filled === "rowNumber",
      defaultSql: field.defaultSql,
      defaults: field.hasDefault || (field.builtIn && !field.primary) ? draw(field) : undefined,
      references:
        field.foreignKey &&
        referenceTo(table.catalog.targetOf(table, field.foreignKey), field.foreignKey.options, field),
    })),
  };
}

/** The junctions on either side of these models, and then their tables. */
export function specsOf(tables: readonly Table[], drawCount: DrawCount): TableSpec[] {
  const specs = [...tables.flatMap(junctionSpecs), ...tables.map((table) => modelSpec(table, drawCount))];
  // Only one model can decide a table's definition, but any number may read it.
  const idOf = ({ name, unmanaged, model }: TableSpec): string => (unmanaged ? `${name}\0${model}` : name);
  const last = new Map(specs.map((spec) => [idOf(spec), spec]));
  return specs.filter((spec) => last.get(idOf(spec)) === spec);
}
