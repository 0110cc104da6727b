import { InvalidForeignKeyError } from "../errors.js";
import type { DraftField } from "./build-definition.js";
import { CODECS } from "./codecs.js";
import { type AnyModel, findDefinition } from "./definition.js";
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
  const key = findDefinition(target)?.key;
  if (typeof target !== "string" && key?.length !== 1) {
    throw new InvalidForeignKeyError(`${label} must point at a model whose key is one field.`, {
      fields: [name],
    });
  }
  return {
    name: `${name}Id`,
    column: options.dbColumn ?? details.name ?? `${snakeCase(name)}_id`,
    codec: key?.[0]?.codec ?? CODECS.any,
    nullable: options.null,
    hasDefault: options.default !== undefined,
    unique: options.unique || details.unique,
    primary: details.primary,
    foreignKey: { name, target: target as string | AnyModel, options },
  };
}
