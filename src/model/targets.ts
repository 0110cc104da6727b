// Finds the models that relations point at.
import { InvalidForeignKeyError, InvalidRelationshipError } from "../errors.js";
import type { Catalog } from "./catalog.js";
import { type Definition, definitionOf, type Reference, targetName } from "./definition.js";
import type { Model } from "./field-specs.js";
import { suggestion } from "./nearest-name.js";
import type { Table } from "./table.js";

export function targetOf(owner: Table, reference: Reference<unknown>): Table {
  const { catalog } = owner;
  const name = targetName(reference);
  const { target } = reference;
  const own = name === owner.definition.name ? owner : undefined;
  const table =
    own ?? catalog.byName.get(name) ?? (typeof target === "string" ? undefined : catalog.tableOf(target));
  if (table?.definition.key.length === 1) return table;
  const label = `${owner.definition.name}.${reference.name}`;
  const details = { model: owner.definition.name, fields: [reference.name] };
  if (table)
    throw new InvalidForeignKeyError(`${label} must point at a model whose key is one field.`, details);
  throw new InvalidRelationshipError(
    `${label} points at "${name}", which this database does not know. List it in the models option.${suggestion(name, catalog.byName.keys())}`,
    details,
  );
}

/** The model that a `through` option means, if it means one. */
export function findThrough(catalog: Catalog, through: string | Model<unknown>): Table | undefined {
  if (typeof through !== "string")
    return catalog.byName.get(definitionOf(through).name) ?? catalog.tableOf(through);
  return (
    catalog.byName.get(through) ?? catalog.tables.find(({ definition }) => definition.tableName === through)
  );
}

export function referredClasses({ foreignKeys, manyToMany }: Definition): Model<unknown>[] {
  const named = [
    ...foreignKeys.map((field) => field.foreignKey?.target),
    ...manyToMany.flatMap(({ target, options }) => [target, options.through]),
  ];
  return named.filter((target) => typeof target === "function");
}
