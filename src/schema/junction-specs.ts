import type { ManyToMany, Table } from "../model/table.js";
import type { ColumnSpec, TableSpec } from "../protocol/schema-messages.js";
import { columnSpec, referenceTo } from "./column-spec.js";

type JunctionSpec = TableSpec & { declared: boolean };

function junctionSpec({ owner, target, junction, declared }: ManyToMany): JunctionSpec {
  const side = (name: string, table: Table): ColumnSpec => ({
    ...columnSpec(name, table, table.keyField),
    references: referenceTo(table, { onDelete: "CASCADE", onUpdate: "CASCADE" }),
  });
  const columns = [side(junction.near, owner), side(junction.far, target)];
  if (!declared) columns.reverse();
  const key = columns.map(({ name }) => name);
  return {
    name: junction.name,
    declared,
    unmanaged: !(declared ? owner : target).definition.managed,
    columns,
    key,
    sync: owner.definition.sync && target.definition.sync && { parent: key[0] },
    indexes: [
      { columns: key, unique: true },
      { columns: key.slice(1), unique: false },
    ],
  };
}

/** The junctions on either side of a model, apart from those that have a model of their own. */
export function junctionSpecs(table: Table): JunctionSpec[] {
  return [...table.relations.values()].flatMap((relation) =>
    relation.kind === "many" && !relation.junction.through ? junctionSpec(relation) : [],
  );
}
