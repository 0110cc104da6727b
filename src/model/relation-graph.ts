// Works out both sides of each relation from what the models declare.

import { InvalidForeignKeyError, InvalidRelationshipError } from "../errors.js";
import { type Field, type Reference, referencedField, targetName } from "./definition.js";
import type { ManyToManyOptions } from "./field-specs.js";
import { defaultRelatedName, isReservedName } from "./naming.js";
import type { Junction, Relation, Table } from "./table.js";
import { findThrough } from "./targets.js";

function throughJunction(
  owner: Table,
  target: Table,
  through: Table,
  label: string,
): Omit<Junction, "symmetrical"> {
  const keysTo = (side: Table): Field[] =>
    through.definition.foreignKeys.filter(
      ({ foreignKey }) => foreignKey && targetName(foreignKey) === side.definition.name,
    );
  const [near] = keysTo(owner);
  const far = keysTo(target).find((field) => field !== near);
  if (!near || !far || new Set([...keysTo(owner), ...keysTo(target)]).size > 2) {
    throw new InvalidRelationshipError(
      `${label}: ${through.definition.name} needs exactly one foreign key to each side.`,
    );
  }
  if (
    referencedField(owner.definition, near) !== owner.keyField ||
    referencedField(target.definition, far) !== target.keyField
  )
    throw new InvalidRelationshipError(
      `${label}: the foreign keys of a through model cannot have a toField.`,
    );
  return {
    name: through.definition.tableName,
    near: near.column,
    far: far.column,
    through: { table: through, near, far },
  };
}

function junctionOf(owner: Table, target: Table, { name, options }: Reference<ManyToManyOptions>): Junction {
  const label = `${owner.definition.name}.${name}`;
  const symmetrical = Boolean(options.symmetrical);
  const [ours, theirs] = [owner.definition.tableName, target.definition.tableName];
  if (owner.definition.key.length > 1) {
    throw new InvalidRelationshipError(
      `${label}: a model with a composite key cannot have a many-to-many relation.`,
    );
  }
  if (symmetrical && ours !== theirs) {
    throw new InvalidRelationshipError(`${label}: only a relation of a model to itself can be symmetrical.`);
  }
  const through = options.through && findThrough(owner.catalog, options.through);
  if (through) return { ...throughJunction(owner, target, through, label), symmetrical };
  return {
    name: (options.through as string | undefined) ?? [ours, theirs].sort().join("_"),
    near: ours === theirs ? `${ours}_pk_left` : `${ours}_pk`,
    far: ours === theirs ? `${ours}_pk_right` : `${theirs}_pk`,
    symmetrical,
  };
}

function reverseName(owner: Table, { options }: Reference<{ relatedName?: string }>): string {
  return options.relatedName ?? defaultRelatedName(owner.definition.name);
}

/** The relations that `table` declares, and those that the `others` declare towards it. */
export function findRelations(table: Table, others: Iterable<Table>): Map<string, Relation> {
  const { catalog, definition } = table;
  const relations = new Map<string, Relation>();
  for (const field of definition.foreignKeys) {
    const reference = field.foreignKey as Reference<unknown>;
    const { name } = reference;
    relations.set(name, {
      kind: "forward",
      name,
      owner: table,
      target: catalog.targetOf(table, reference),
      field,
    });
  }
  for (const reference of definition.manyToMany) {
    const { name } = reference;
    const target = catalog.targetOf(table, reference);
    const junction = junctionOf(table, target, reference);
    const inverse = junction.symmetrical ? name : reverseName(table, reference);
    relations.set(name, { kind: "many", name, owner: table, target, junction, inverse, declared: true });
  }

  const addReverse = (relation: Relation, origin: string): void => {
    const { name } = relation;
    if (relations.has(name) || definition.byName.has(name) || isReservedName(name)) {
      throw new (relation.kind === "reverse" ? InvalidForeignKeyError : InvalidRelationshipError)(
        `${relation.target.definition.name}.${origin} cannot add "${name}" to ${definition.name}: the name is taken. Give it another relatedName.`,
        { model: relation.target.definition.name, fields: [origin] },
      );
    }
    relations.set(name, relation);
  };
  for (const other of others) {
    const sides = { owner: table, target: other };
    for (const field of other.definition.foreignKeys) {
      const reference = field.foreignKey as NonNullable<Field["foreignKey"]>;
      if (targetName(reference) !== definition.name) continue;
      addReverse({ kind: "reverse", name: reverseName(other, reference), ...sides, field }, reference.name);
    }
    for (const reference of other.definition.manyToMany) {
      if (targetName(reference) !== definition.name || reference.options.symmetrical) continue;
      const { near, far, through, ...rest } = junctionOf(other, table, reference);
      const junction = {
        ...rest,
        near: far,
        far: near,
        through: through && { ...through, near: through.far, far: through.near },
      };
      const name = reverseName(other, reference);
      addReverse(
        { kind: "many", name, ...sides, junction, inverse: reference.name, declared: false },
        reference.name,
      );
    }
  }
  return relations;
}

/** Two relations that shared a junction would silently share their links. */
export function checkJunctionNames(tables: readonly Table[]): void {
  const taken = new Set(tables.map(({ definition }) => definition.tableName.toLowerCase()));
  for (const relation of tables.flatMap((table) => [...table.relations.values()])) {
    if (relation.kind !== "many" || !relation.declared || relation.junction.through) continue;
    const { name } = relation.junction;
    if (taken.has(name.toLowerCase())) {
      throw new InvalidRelationshipError(
        `${relation.owner.definition.name}.${relation.name}: the table "${name}" is in use. Name another junction with the through option.`,
      );
    }
    taken.add(name.toLowerCase());
  }
}
