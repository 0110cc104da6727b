// Finds the fields that point at other models: those that the file declares, and those whose names say so.
import type { AsyncSqliterDB } from "../api/database.js";
import { quote } from "../sql/fragment.js";
import { stringLiteral } from "./code-text.js";
import { BIGINT, INTEGER, plainType, TEXT } from "./field-types.js";
import { areUnique, type FieldPlan, keyFields, type ModelPlan } from "./model-plan.js";
import { singular, wordsOf } from "./names.js";
import { attempt, rowsOf } from "./queries.js";
import { declaredKey, type ForeignKey, sameName } from "./read-schema.js";

interface Link {
  model: ModelPlan;
  field: FieldPlan;
  target: ModelPlan;
  to: FieldPlan;
}

function fieldOf({ fields }: ModelPlan, name: string | undefined): FieldPlan | undefined {
  return fields.find(({ column }) => name !== undefined && sameName(column.name, name));
}

/** A foreign key is read as the field that it holds is, and that may be a foreign key in turn. */
function chainFrom(field: FieldPlan): FieldPlan[] {
  return [field, ...(field.reference ? chainFrom(field.reference.to) : [])];
}

/** Why a field cannot be this relation, if it cannot. */
function findObstacle({ model, field, target, to }: Link): string | undefined {
  if (field.reference) return "the column has another";
  if (field.column.isGenerated) return "the column is generated";
  if (keyFields(target).length > 1) return "the key of its target has several columns";
  if (!areUnique(target, to)) return "the column that it points at is not unique";
  if (chainFrom(to).includes(field)) return "it leads back to itself";
  const [own, theirs] = [plainType(model.table, field.column), plainType(target.table, to.column)];
  const fits =
    field.column.values.forms.length === 0 || own === theirs || (own === INTEGER && theirs === BIGINT);
  return fits && !theirs.storage ? undefined : "its values are not of the type of those that it points at";
}

/** `undefined` if the two columns cannot be compared, for lack of a collation. */
async function countOrphans(
  db: AsyncSqliterDB,
  { model, field, target, to }: Link,
): Promise<number | undefined> {
  const child = `c.${quote(field.column.name)}`;
  const parents = `SELECT 1 FROM ${target.table.source} AS p WHERE p.${quote(to.column.name)} = ${child}`;
  const rows = await attempt(
    rowsOf<{ n: number }>(
      db,
      `SELECT count(*) AS n FROM ${model.table.source} AS c WHERE ${child} NOT NULL AND NOT EXISTS (${parents})`,
    ),
  );
  return Array.isArray(rows) ? rows[0]?.n : undefined;
}

function orphansNote(count: number): string {
  return `${count} of its values ${count === 1 ? "is" : "are"} in no row there`;
}

function connect({ field, target, to }: Link): void {
  // The name of the reverse side is chosen once all fields have theirs.
  field.reference = { target, to, relatedName: "" };
  to.type = plainType(target.table, to.column);
}

/** Returns why it is left out, if it is. */
async function addDeclared(
  db: AsyncSqliterDB,
  models: readonly ModelPlan[],
  model: ModelPlan,
  key: ForeignKey,
): Promise<string | undefined> {
  if (key.from.length > 1) return "it has several columns";
  const target = models.find(({ table }) => sameName(table.name, key.table));
  if (!target) return "that table has no model";
  const [field, to] = [
    fieldOf(model, key.from[0]),
    fieldOf(target, key.to[0] ?? declaredKey(target.table)[0]?.name),
  ];
  if (!field || !to) return "one of its columns has no field";
  const link = { model, field, target, to };
  const obstacle = findObstacle(link);
  if (obstacle) return obstacle;
  const orphans = await countOrphans(db, link);
  if (orphans === undefined) return "it needs a collation that is missing";
  if (orphans > 0) field.notes.push(`It points at ${target.name}, but ${orphansNote(orphans)}.`);
  connect(link);
  return undefined;
}

/** `author_id` and `AuthorId` name the table of authors. So does `author`, if it holds integers. */
function findNamedTarget(
  targets: ReadonlyMap<string, ModelPlan>,
  model: ModelPlan,
  { column }: FieldPlan,
): ModelPlan | undefined {
  const words = wordsOf(column.name);
  const hasId = words.at(-1) === "id";
  const target = targets.get((hasId ? words.slice(0, -1) : words).join("_"));
  const type = plainType(model.table, column);
  const fits = type === INTEGER || (hasId && (type === TEXT || type === BIGINT));
  return fits && target !== model ? target : undefined;
}

async function addGuessed(
  db: AsyncSqliterDB,
  targets: ReadonlyMap<string, ModelPlan>,
  model: ModelPlan,
): Promise<void> {
  const declared = model.table.foreignKeys.flatMap(({ from }) => from.map((name) => fieldOf(model, name)));
  for (const field of model.fields) {
    if (declared.includes(field) || (field.isKey && keyFields(model).length === 1)) continue;
    const target = findNamedTarget(targets, model, field);
    const link = target && { model, field, target, to: keyFields(target)[0] as FieldPlan };
    if (!link || link.to.type.schema !== field.type.schema || findObstacle(link)) continue;
    const orphans = await countOrphans(db, link);
    if (orphans)
      field.notes.push(
        `Left out: a relation to ${link.target.name}, which its name suggests (${orphansNote(orphans)}).`,
      );
    if (orphans !== 0) continue;
    field.notes.push("Guess: a relation, by its name. The table declares no foreign key for it.");
    connect(link);
  }
}

export async function addForeignKeys(db: AsyncSqliterDB, models: readonly ModelPlan[]): Promise<void> {
  const ofTables = models.filter(({ table }) => table.kind === "table");
  for (const model of ofTables) {
    for (const key of model.table.foreignKeys) {
      const obstacle = await addDeclared(db, models, model, key);
      const from = key.from.map(stringLiteral).join(", ");
      if (obstacle)
        model.notes.push(
          `Left out: the foreign key from ${from} to ${stringLiteral(key.table)} (${obstacle}).`,
        );
    }
  }
  // A row number that the table does not declare is nothing that its program would point at.
  const keyed = ofTables.filter((model) => keyFields(model).every(({ column }) => column.keyPosition > 0));
  const targets = new Map(keyed.map((model) => [singular(wordsOf(model.table.name)).join("_"), model]));
  targets.delete("");
  for (const model of ofTables) await addGuessed(db, targets, model);
}
