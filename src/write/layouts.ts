// Describes tables to the worker, which writes their rows.
import { referencedField } from "../model/definition.js";
import type { ManyToMany, Table } from "../model/table.js";
import type { ColumnLayout, JunctionLayout, KeyColumn, TableLayout } from "../protocol/write-messages.js";

const layouts: WeakMap<Table, TableLayout> = new WeakMap();
let lastId = 0;

function describe(table: Table): TableLayout {
  const { tableName, fields, createdAt, updatedAt, sync } = table.definition;
  const columns = fields.map((field): ColumnLayout => {
    const { column, nullable, primary, builtIn, filled, foreignKey } = field;
    const { kind, shape } = table.codec(field);
    const target = foreignKey && table.catalog.targetOf(table, foreignKey);
    const parent = target && {
      table: target.definition.tableName,
      column: referencedField(target.definition, field).column,
    };
    return {
      name: column,
      kind,
      shape,
      nullable,
      primary,
      builtIn,
      filled,
      parent,
      isSpace: field === sync?.space,
    };
  });
  return {
    id: ++lastId,
    model: table.definition.name,
    name: tableName,
    managed: table.definition.managed,
    columns,
    createdAt: createdAt?.index,
    updatedAt: updatedAt?.index,
  };
}

export function layoutOf(table: Table): TableLayout {
  let layout = layouts.get(table);
  if (!layout) {
    layout = describe(table);
    layouts.set(table, layout);
  }
  return layout;
}

export function junctionLayout({ junction, owner, target }: ManyToMany, relation: number): JunctionLayout {
  const { name, near, far, symmetrical, through } = junction;
  const keyOf = ({ definition, keyField }: Table): KeyColumn => [definition.name, keyField.index];
  return {
    relation,
    name,
    near,
    far,
    keys: [keyOf(owner), keyOf(target)],
    symmetrical,
    hasModel: Boolean(through),
  };
}
