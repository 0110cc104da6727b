// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead } from "../arguments.js";
import { InvalidForeignKeyError, InvalidRelationshipError } from "../errors.js";
import type {
  ForeignKeyField,
  ForeignKeyOptions,
  ManyToManyField,
  ManyToManyOptions,
  Model,
  ToField,
} from "../model/field-specs.js";

/** A target's key may depend on the model that is being defined, so the compiler looks at it only for a default. */
type WithoutDefault = Omit<ForeignKeyOptions, "default">;

/** No class is of this type. It only lets the compiler infer the key of a target that is given as a class. */
type KeyedBy<K> = Model<{ readonly pk: K }> & { readonly "~never": never };

const NO_TARGET = "needs a model class or a model's name. For a model that is defined later, give its name.";

function isTarget(target: unknown): boolean {
  return typeof target === "function" || (typeof target === "string" && target !== "");
}

/**
 * A reference to one row of another model. The field `author` gives a lazy loader, and `authorId` the key.
 *
 * @example
 * class Review extends AsyncBaseModel.define("Review", {
 *   book: AsyncForeignKey(Book, { relatedName: "reviews", onDelete: "CASCADE" }),
 *   replyTo: AsyncForeignKey<Review>("Review", { null: true }),
 * }) {}
 */
export function AsyncForeignKey<T, Name extends string = string>(
  target: string | Model<T>,
  options: ForeignKeyOptions & { toField: Name; null: true },
): ForeignKeyField<T, true> & ToField<Name>;
export function AsyncForeignKey<T, Name extends string = string>(
  target: string | Model<T>,
  options: ForeignKeyOptions & { toField: Name },
): ForeignKeyField<T, false> & ToField<Name>;
export function AsyncForeignKey<T>(
  target: string | Model<T>,
  options: WithoutDefault & { null: true },
): ForeignKeyField<T, true>;
export function AsyncForeignKey<T>(
  target: string | Model<T>,
  options?: WithoutDefault,
): ForeignKeyField<T, false>;
export function AsyncForeignKey<T, K = unknown>(
  target: string | Model<T> | KeyedBy<K>,
  options: ForeignKeyOptions<NoInfer<K>> & { null: true },
): ForeignKeyField<T, true>;
export function AsyncForeignKey<T, K = unknown>(
  target: string | Model<T> | KeyedBy<K>,
  options?: ForeignKeyOptions<NoInfer<K>>,
): ForeignKeyField<T, false>;
export function AsyncForeignKey(target: string | Model<unknown>, options: ForeignKeyOptions = {}): unknown {
  if (!isTarget(target)) throw new InvalidForeignKeyError(`AsyncForeignKey ${NO_TARGET}`);
  checkRead("AsyncForeignKey", arguments, 1, {
    onDelete: "any",
    onUpdate: "any",
    null: "boolean",
    unique: "boolean",
    relatedName: "string",
    dbColumn: "string",
    toField: "string",
    default: "any",
  });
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
 * AsyncBaseModel.define("Film", { tags: AsyncManyToMany(Tag, { relatedName: "films" }) });
 */
export function AsyncManyToMany<T>(
  target: string | Model<T>,
  options: ManyToManyOptions = {},
): ManyToManyField<T> {
  if (!isTarget(target)) throw new InvalidRelationshipError(`AsyncManyToMany ${NO_TARGET}`);
  checkRead("AsyncManyToMany", arguments, 1, {
    through: "any",
    relatedName: "string",
    symmetrical: "boolean",
  });
  return { "~field": "manyToMany", target, options: { ...options } };
}
