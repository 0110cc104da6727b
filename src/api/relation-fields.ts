import { InvalidForeignKeyError, InvalidRelationshipError } from "../errors.js";
import type {
  ForeignKeyField,
  ForeignKeyOptions,
  ManyToManyField,
  ManyToManyOptions,
  Model,
} from "../model/field-specs.js";

const NO_TARGET = "needs a model class or a model's name. For a model that is defined later, give its name.";

function isTarget(target: unknown): boolean {
  return typeof target === "function" || (typeof target === "string" && target !== "");
}

/**
 * A reference to one row of another model. The field `author` gives a lazy loader, and `authorId` the key.
 *
 * @example
 * author: AsyncForeignKey(Author, { relatedName: "books", onDelete: "CASCADE" }),
 * manager: AsyncForeignKey<Employee>("Employee", { null: true }),
 */
export function AsyncForeignKey<T>(
  target: string | Model<T>,
  options: ForeignKeyOptions & { null: true },
): ForeignKeyField<T, true>;
export function AsyncForeignKey<T>(
  target: string | Model<T>,
  options?: ForeignKeyOptions,
): ForeignKeyField<T, false>;
export function AsyncForeignKey(target: string | Model<unknown>, options: ForeignKeyOptions = {}): unknown {
  if (!isTarget(target)) throw new InvalidForeignKeyError(`AsyncForeignKey ${NO_TARGET}`);
  for (const action of [options.onDelete, options.onUpdate]) {
    if (action !== undefined && !["RESTRICT", "CASCADE", "SET NULL", "NO ACTION"].includes(action)) {
      throw new InvalidForeignKeyError(
        'An action is one of "RESTRICT", "CASCADE", "SET NULL" and "NO ACTION".',
      );
    }
    if (action === "SET NULL" && !options.null)
      throw new InvalidForeignKeyError('"SET NULL" needs null: true.');
  }
  return { "~field": "foreignKey", target, options: { ...options } };
}

/**
 * Links to any number of rows of another model, through a junction table.
 *
 * @example
 * tags: AsyncManyToMany(Tag, { relatedName: "books" }),
 */
export function AsyncManyToMany<T>(
  target: string | Model<T>,
  options: ManyToManyOptions = {},
): ManyToManyField<T> {
  if (!isTarget(target)) throw new InvalidRelationshipError(`AsyncManyToMany ${NO_TARGET}`);
  return { "~field": "manyToMany", target, options: { ...options } };
}
