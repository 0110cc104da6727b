import { InvalidForeignKeyError } from "../errors.js";
import type { DraftField } from "./build-definition.js";
import { CODECS } from "./codecs.js";
import { type AnyModel, findDefinition, referencedField } from "./definition.js";
import type { ColumnOptions, ForeignKeyField } from "./field-specs.js";
import { snakeCase } from "./naming.js";

/** The field `authorId` that a foreign key `author` adds to its model. */
export function foreignKeyField(
  label: string,
  name: string,
  spec: ForeignKeyField,
  details: ColumnOptions,
): DraftField {
  const { target, options } = spec;
  const parent = findDefinition(target);
  if (typeof target !== "string" && parent?.key.length !== 1) {
    throw new InvalidForeignKeyError(`${label} must point at a model whose key is one field.`, {
      fields: [name],
    });
  }
  const foreignKey = { name, target: target as string | AnyModel, options };
  return {
    name: `${name}Id`,
    column: options.dbColumn ?? details.name ?? `${snakeCase(name)}_id`,
    codec: parent ? referencedField(parent, { foreignKey }).codec : CODECS.any,
    nullable: options.null,
    hasDefault: options.default !== undefined,
    unique: options.unique || details.unique,
    primary: details.primary,
    foreignKey,
  };
}
