// Decides what models the module has.
import type { AsyncSqliterDB } from "../api/database.js";
import { stringLiteral } from "./code-text.js";
import { fieldType, isCoreData, plainType } from "./field-types.js";
import { addForeignKeys } from "./foreign-keys.js";
import { chooseKey, type Key } from "./keys.js";
import type { FieldPlan, ModelPlan, ModulePlan } from "./model-plan.js";
import { camelCase, Names, wordsOf } from "./names.js";
import type { Column, Schema, Table } from "./read-schema.js";
import { addToManyRelations } from "./to-many.js";

/** Core Data puts a `Z` before every name. */
function wordsIn(table: Table, name: string): string[] {
  return wordsOf(isCoreData(table) ? name.replace(/^Z/, "") : name);
}

/** The fields of a composite key must come in the key's order, so they trade places among themselves. */
function orderedColumns({ columns }: Table, key: readonly Column[]): Column[] {
  const parts = key.filter((column) => columns.includes(column));
  const hidden = key.filter((column) => !columns.includes(column));
  return [...hidden, ...columns.map((column) => (key.includes(column) ? (parts.shift() as Column) : column))];
}

function planModel(tables: readonly Table[], table: Table, key: Key, name: string): ModelPlan {
  const fields = orderedColumns(table, key.columns).map((column): FieldPlan => {
    const isKey = key.columns.includes(column);
    const type = isKey ? plainType(table, column) : fieldType(tables, table, column);
    // Its name depends on whether it turns out to be a foreign key.
    return { name: "", column, type, isKey, notes: [] };
  });
  const notes = [...(key.note ? [key.note] : []), ...table.notes];
  if (table.kind === "view") notes.unshift("A view.");
  return { name, table, members: new Names(), fields, manyToMany: [], reverseSides: [], notes };
}

/** The plain fields come first, so that none loses its column's name to a relation. */
function nameFields({ table, fields, members }: ModelPlan): void {
  for (const field of fields.filter(({ reference }) => !reference)) {
    const name = camelCase(wordsIn(table, field.column.name), "column");
    field.name = members.takeField(name === "pk" && field.isKey ? "id" : name);
  }
  for (const field of fields) {
    if (!field.reference) continue;
    const words = wordsIn(table, field.column.name);
    if (/^(id|pk|fk)$/.test(words.at(-1) ?? "")) words.pop();
    // A bare `id`, or Prisma's `A` and `B`, says less than the target's name.
    const isTelling = words.join("").length > 1;
    field.name = members.takeField(
      camelCase(isTelling ? words : wordsOf(field.reference.target.name), "column"),
      "Id",
    );
  }
}

/** Each model after those that it points at, as far as cycles allow, so that it can name their classes. */
function parentsFirst(models: readonly ModelPlan[]): ModelPlan[] {
  const seen = new Set<ModelPlan>();
  const sorted: ModelPlan[] = [];
  const visit = (model: ModelPlan): void => {
    if (seen.has(model)) return;
    seen.add(model);
    for (const { reference } of model.fields) if (reference) visit(reference.target);
    sorted.push(model);
  };
  models.forEach(visit);
  return sorted;
}

export async function planModels(db: AsyncSqliterDB, { tables, omissions }: Schema): Promise<ModulePlan> {
  const classes = new Names();
  const models: ModelPlan[] = [];
  const keyless: string[] = [];
  for (const table of tables) {
    const key = await chooseKey(db, table);
    if (key.columns.length > 0)
      models.push(planModel(tables, table, key, classes.takeClass(wordsIn(table, table.name))));
    else keyless.push(`${stringLiteral(table.name)} (no column can be its key). Read it with db.reflect().`);
  }
  await addForeignKeys(db, models);
  models.forEach(nameFields);
  addToManyRelations(models);
  return { models: parentsFirst(models), omissions: [...omissions, ...keyless] };
}
