import { InvalidIndexError } from "../errors.js";
import { CODECS } from "./codecs.js";
import type { AnyModel, Definition, Field, Reference } from "./definition.js";
import type { ColumnField, ForeignKeyField, ManyToManyField, ManyToManyOptions } from "./field-specs.js";
import { foreignKeyField } from "./key-field.js";
import { defaultTableName, isInternalName, isReservedName, snakeCase } from "./naming.js";
import { suggestion } from "./nearest-name.js";
import { scalarField } from "./scalar-field.js";
import { checkSyncParents, SPACE_FIELD, type SyncOption, syncOf } from "./sync-option.js";

export type DraftField = Omit<Field, "index">;
type IndexList = readonly (string | readonly string[])[];

export interface DefinitionOptions {
  tableName?: string;
  indexes?: IndexList;
  uniqueIndexes?: IndexList;
  timestamps?: boolean;
  checks?: readonly string[];
  search?: readonly string[];
  sync?: SyncOption;
  managed?: boolean;
  validate?(instance: never): unknown;
}

function builtIn(name: string): DraftField {
  return { name, column: snakeCase(name), codec: CODECS.integer, builtIn: true };
}

/** Checks what a user wrote, and turns it into a definition. */
export function buildDefinition(
  name: string,
  specs: Record<string, unknown>,
  options: DefinitionOptions,
): Definition {
  if (typeof name !== "string" || name === "") throw new TypeError("A model needs a name.");
  const drafts: DraftField[] = [];
  const manyToMany: Reference<ManyToManyOptions>[] = [];
  for (const [field, written] of Object.entries(specs)) {
    const label = `${name}.${field}`;
    if (isReservedName(field)) throw new TypeError(`${label}: this name is reserved, or contains "__".`);
    const wrapped =
      (written as ColumnField | undefined)?.["~field"] === "column" ? (written as ColumnField) : undefined;
    const spec = (wrapped?.inner ?? written) as ForeignKeyField | ManyToManyField | undefined;
    const details = wrapped?.options ?? {};
    if (spec?.["~field"] === "manyToMany") {
      manyToMany.push({ name: field, target: spec.target as string | AnyModel, options: spec.options });
      continue;
    }
    const draft =
      spec?.["~field"] === "foreignKey"
        ? foreignKeyField(label, field, spec, details)
        : scalarField(label, field, spec, { ...details, managed: options.managed });
    const { defaultSql } = details;
    if (defaultSql) Object.assign(draft, { defaultSql: String(defaultSql), filled: "default" });
    drafts.push(draft);
  }

  const key = drafts.filter((draft) => draft.primary);
  for (const part of key.filter((draft) => draft.nullable)) {
    if (key.length > 1 || part.codec.kind !== "integer" || part.foreignKey) {
      throw new TypeError(`${name}.${part.name}: only a key that is one integer may be left out.`);
    }
    part.filled = "rowNumber";
  }
  if (options.timestamps ?? options.managed !== false)
    drafts.unshift(builtIn("createdAt"), builtIn("updatedAt"));
  if (key.length === 0) drafts.unshift({ ...builtIn("pk"), primary: true, filled: "rowNumber" });
  if (options.managed === false && (options.sync || options.search?.length))
    throw new TypeError(`${name}: sync and search add triggers to the table, which managed: false forbids.`);
  if (options.sync === true) {
    if (drafts.some((draft) => draft.name === "spaceId" || /^space_id$/i.test(draft.column)) || specs.spaceId)
      throw new TypeError(
        `${name}: sync adds the field spaceId and the column space_id. Rename the model's own.`,
      );
    drafts.push(SPACE_FIELD);
  }
  const tableName = options.tableName ?? defaultTableName(name);
  if (!tableName || isInternalName(tableName))
    throw new TypeError(`${name}: the table name "${tableName}" is reserved.`);
  const definition = assembleDefinition(name, drafts, manyToMany, { ...options, tableName });
  checkSyncParents(definition);
  return definition;
}

export function assembleDefinition(
  name: string,
  drafts: readonly DraftField[],
  manyToMany: Reference<ManyToManyOptions>[],
  options: DefinitionOptions & { tableName: string },
): Definition {
  // A draft's getters must not run yet.
  const fields = drafts.map(
    (draft, index) => Object.defineProperties({ index }, Object.getOwnPropertyDescriptors(draft)) as Field,
  );
  const foreignKeys = fields.filter((field) => field.foreignKey);
  const relations = [...foreignKeys.map((field) => field.foreignKey as Reference<unknown>), ...manyToMany];
  refuseRepeats(
    name,
    "property",
    [...fields, ...relations].map((member) => member.name),
  );
  refuseRepeats(
    name,
    "column",
    fields.map((field) => field.column.toLowerCase()),
  );

  const byName = new Map(fields.map((field) => [field.name, field]));
  const pick = (names: string | readonly string[]): Field[] =>
    [names].flat().map((wanted) => {
      const field = byName.get(wanted) ?? foreignKeys.find(({ foreignKey }) => foreignKey?.name === wanted);
      if (field) return field;
      const message = `${name} has no field "${wanted}" to index.${suggestion(String(wanted), byName.keys())}`;
      throw new InvalidIndexError(message, { model: name, fields: [wanted] });
    });
  const indexes = [
    ...fields.filter((field) => field.unique).map((field) => ({ fields: [field], unique: true })),
    ...(options.uniqueIndexes ?? []).map((names) => ({ fields: pick(names), unique: true })),
    ...(options.indexes ?? []).map((names) => ({ fields: pick(names), unique: false })),
    ...foreignKeys.map((field) => ({ fields: [field], unique: false })),
  ];
  const search = [...new Set(pick(options.search ?? []))];
  if (
    indexes.some((index) => index.fields.length === 0) ||
    search.some((field) => field.codec.kind !== "text")
  ) {
    throw new InvalidIndexError(`${name}: an index needs a field, and search takes text fields only.`, {
      model: name,
    });
  }
  const timestamp = (field: string): Field | undefined =>
    byName.get(field)?.builtIn ? byName.get(field) : undefined;
  // Vue wraps no frozen object, so instances have the same definition behind its proxies.
  return Object.freeze({
    name,
    tableName: options.tableName,
    managed: options.managed !== false,
    fields,
    byName,
    key: fields.filter((field) => field.primary),
    createdAt: timestamp("createdAt"),
    updatedAt: timestamp("updatedAt"),
    foreignKeys,
    manyToMany,
    indexes,
    checks: [options.checks ?? []].flat(),
    search,
    sync: syncOf(name, fields, options.sync),
    validate: options.validate as Definition["validate"],
  });
}

function refuseRepeats(model: string, what: string, names: string[]): void {
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new TypeError(`${model} has the ${what} "${repeated}" twice.`);
}
