// Names the reverse side of each foreign key, and finds the junctions.
import { areUnique, type FieldPlan, type ModelPlan } from "./model-plan.js";
import { capitalised, plural } from "./names.js";

type Linked = FieldPlan & Required<Pick<FieldPlan, "reference">>;

function foreignKeysOf({ fields }: ModelPlan): Linked[] {
  return fields.filter((field): field is Linked => field.reference !== undefined);
}

/** `add` gives a new link only its two keys, so SQLite must be able to fill the rest. */
function isJunction(model: ModelPlan): boolean {
  const keys = foreignKeysOf(model);
  if (keys.length !== 2 || keys.some(({ reference }) => !reference.to.isKey || reference.target === model))
    return false;
  const { rowNumber } = model.table;
  const others = model.fields.filter(({ reference, column }) => !reference && column !== rowNumber);
  const canBeLeftOut = ({ column, isKey }: FieldPlan): boolean =>
    column.isGenerated || column.defaultSql !== undefined || !(column.notNull || isKey);
  // With a key of its own and no rule against repeats, a row is a thing of its own: an order, and not a link.
  return areUnique(model, ...keys)
    ? others.every(canBeLeftOut)
    : others.length === 0 && !rowNumber?.keyPosition;
}

function addManyToMany(through: ModelPlan): void {
  const [near, far] = foreignKeysOf(through) as [Linked, Linked];
  const [owner, target] = [near.reference.target, far.reference.target];
  const nameFor = (side: ModelPlan, key: Linked): string =>
    side.members.take([plural(key.name), `${plural(key.name)}Via${through.name}`]);
  const [name, relatedName] = [nameFor(owner, far), nameFor(target, near)];
  owner.manyToMany.push({ name, target, through, relatedName });
  target.reverseSides.push({ name: relatedName, target: owner, isManyToMany: true });
}

export function addToManyRelations(models: readonly ModelPlan[]): void {
  for (const model of models.filter(isJunction)) addManyToMany(model);
  for (const model of models) {
    const keys = foreignKeysOf(model);
    for (const { name, reference } of keys) {
      const { target } = reference;
      const isOnlyKey =
        target !== model && keys.filter((key) => key.reference.target === target).length === 1;
      const qualified =
        target === model && name === "parent" ? "children" : `${plural(model.name)}By${capitalised(name)}`;
      reference.relatedName = target.members.take(isOnlyKey ? [plural(model.name), qualified] : [qualified]);
      target.reverseSides.push({ name: reference.relatedName, target: model, isManyToMany: false });
    }
  }
}
