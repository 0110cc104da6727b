import { InvalidForeignKeyError } from "../errors.js";
import type { Codec } from "./codecs.js";
import type { ForeignKeyOptions, ManyToManyOptions, Model } from "./field-specs.js";
import type { Schema } from "./zod-schema.js";

export type AnyModel = Model<object>;

/** A relation as it was written: its target may be just a name. */
export interface Reference<Options> {
  name: string;
  target: string | AnyModel;
  options: Options;
}

/** A property of an instance that has a column. A foreign key `author` is the field `authorId`. */
export interface Field {
  name: string;
  column: string;
  /** Its place in an instance's values. */
  index: number;
  /** A foreign key's codec is its target's, which only a catalog knows. */
  codec: Codec;
  schema?: Schema;
  nullable?: boolean;
  /** Whether its schema takes `undefined` and not `null`. */
  optional?: boolean;
  /** It may be left out, but its schema does not take `undefined`. */
  exactOptional?: boolean;
  hasDefault?: boolean;
  /** Its value comes from a transform that does not name its result. */
  transformed?: boolean;
  /** Whether a stored column may hold its scalars, or its null, as JSON text. */
  mayBeWrapped?: boolean;
  primary?: boolean;
  unique?: boolean;
  /** 0 until stored, and set by the library. */
  builtIn?: boolean;
  /** SQLite gives it a value: the next row number or a default when an insert leaves it out, or always. */
  filled?: "rowNumber" | "default" | "always";
  /** The expression that a model gives as its column's default. */
  defaultSql?: string;
  foreignKey?: Reference<ForeignKeyOptions>;
}

/** What `define` was told, checked and put in order. */
export interface Definition {
  name: string;
  tableName: string;
  /** Whether the library may create and alter the table. */
  managed: boolean;
  fields: readonly Field[];
  byName: ReadonlyMap<string, Field>;
  key: readonly Field[];
  createdAt?: Field;
  updatedAt?: Field;
  foreignKeys: readonly Field[];
  manyToMany: readonly Reference<ManyToManyOptions>[];
  indexes: readonly { fields: readonly Field[]; unique: boolean }[];
  checks: readonly string[];
  search: readonly Field[];
  /** Set if the model is synced: a row has a `space` field, or is in the space of the `parent` that it points at. */
  sync?: { space: Field; parent?: undefined } | { parent: Field; space?: undefined };
  validate?(instance: object): unknown;
}

/** The static property under which a model class keeps its definition. */
export const DEFINITION: unique symbol = Symbol("definition");

export function findDefinition(model: unknown): Definition | undefined {
  return typeof model === "function" ? (model as { [DEFINITION]?: Definition })[DEFINITION] : undefined;
}

export function definitionOf(model: unknown): Definition {
  const definition = findDefinition(model);
  if (!definition) throw new TypeError("Expected a model class, as made by AsyncBaseModel.define().");
  return definition;
}

/** The field of `target` whose value a foreign key holds. Without a foreign key, it is the key. */
export function referencedField(target: Definition, field?: Pick<Field, "foreignKey">): Field {
  const name = field?.foreignKey?.options.toField;
  if (name === undefined || name === "pk") return target.key[0] as Field;
  const found = target.byName.get(name);
  // The worker asks an unmanaged table itself whether the column is unique.
  const isUnique =
    !target.managed ||
    found === target.key[0] ||
    target.indexes.some(({ fields, unique }) => unique && fields.length === 1 && fields[0] === found);
  if (found && isUnique && !/^(boolean|date|json)$/.test(found.codec.kind)) return found;
  const relation = field?.foreignKey?.name as string;
  throw new InvalidForeignKeyError(
    `The toField of ${relation} must be a unique field of ${target.name} that could be its key, unlike "${name}".`,
    { fields: [relation] },
  );
}

export function targetName({ target }: Reference<unknown>): string {
  return typeof target === "string" ? target : definitionOf(target).name;
}
