// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, checkWrite } from "../arguments.js";
import { buildDefinition, type DefinitionOptions } from "../model/build-definition.js";
import { DEFINITION, type Definition, definitionOf } from "../model/definition.js";
import { fieldAccessors, initialise } from "../model/instance.js";
import { type Instance, STATE, stateOf } from "../model/state.js";
import type {
  Columns,
  FieldName,
  Fields,
  ForeignKeyNames,
  Input,
  ManyToManyNames,
  NullOf,
  RequiredKeyNames,
  Shape,
  TargetOf,
  Values,
  WithSpace,
} from "../model/types.js";
import type { ValuesOf } from "../query/path-types.js";
import { executorOf, type Handle } from "../session/executor.js";
import { bind, contextOf, findExecutor } from "../session/instance-context.js";
import type { Session } from "../session/session.js";
import { Expression } from "../sql/expression.js";
import { writeInPlace } from "../write/instance-writes.js";
import { moveTo } from "../write/pending-instance.js";
import { refreshInstance } from "../write/refresh.js";
import type { Assignments } from "../write/value-types.js";
import type { DataAccess } from "./data-access.js";
import type { AsyncLazyLoader } from "./lazy-loader.js";
import type { AsyncManyToManyManager } from "./many-to-many-manager.js";
import { installOwnAccessors } from "./relation-accessors.js";

/** The form of `save` that takes values. */
export interface SavesValues<F, HasTimestamps> {
  /**
   * Assigns the values and saves. If any is invalid, or the write is refused, the instance keeps its old ones.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.save({ title: "Emma", year: 1815 });
   */
  save(values: Assignments<{ readonly "~shape": Shape<F, HasTimestamps> }>): Promise<this>;
}

/** An instance of a model with the fields `F`. */
export type ModelInstance<F, HasTimestamps> = AsyncBaseModel &
  SavesValues<F, HasTimestamps> &
  Values<F, HasTimestamps> & {
    -readonly [K in ForeignKeyNames<F>]: AsyncLazyLoader<TargetOf<F[K]>> | NullOf<F[K]>;
  } & { readonly [K in ManyToManyNames<F>]: AsyncManyToManyManager<TargetOf<F[K]>> } & {
    readonly "~shape": Shape<F, HasTimestamps>;
  };

/** The fields that an instance has loaded. */
type Plain<T> = { -readonly [K in keyof ValuesOf<T> & keyof T]: T[K] };

/** The statics of every model class. */
export interface ModelStatics {
  /**
   * The name of the model's table.
   *
   * @example
   * Book.getTableName(); // "books"
   */
  getTableName(): string;
  /**
   * The name of the key's field; for a composite key, the names of its fields.
   *
   * @example
   * Book.getPrimaryKey(); // "pk"
   */
  getPrimaryKey(): string | string[];
}

/** What `define` returns. */
export interface ModelClass<F, HasTimestamps> extends ModelStatics {
  /** Validates the input. The instance is not stored until it is inserted. */
  new (input: Input<F, HasTimestamps>): ModelInstance<F, HasTimestamps>;
  /** The model's columns, as typed expressions. */
  readonly c: Columns<F, HasTimestamps>;
}

/** Always `boolean`. Its other branch lets the compiler infer `HasTimestamps` here, where `timestamps` is not given. */
type Managed<HasTimestamps> = symbol extends HasTimestamps ? HasTimestamps : boolean;

/** The third argument of `define`. */
export interface ModelOptions<F, HasTimestamps, HasSpace = false> {
  /** By default, the model's name in snake_case and in the plural. */
  tableName?: string;
  /** Each is a field, or an array of fields for a composite index. */
  indexes?: readonly (FieldName<F> | readonly FieldName<F>[])[];
  /** Like `indexes`, and no two rows may have the same values. */
  uniqueIndexes?: readonly (FieldName<F> | readonly FieldName<F>[])[];
  /** With `false`, there is no `createdAt` or `updatedAt`. */
  timestamps?: HasTimestamps;
  /**
   * With `false`, the table is another program's: the library never creates or alters it, and the model has no
   * `createdAt` or `updatedAt` unless `timestamps` is `true`.
   */
  managed?: Managed<HasTimestamps>;
  /** SQL `CHECK` expressions, in terms of column names. */
  checks?: readonly string[];
  /** The text fields that `search` looks in. */
  search?: readonly FieldName<F>[];
  /**
   * Syncs the model's rows. `true` adds the field `spaceId`, where `null` is the user's own space. `{ with }` names
   * a required foreign key to a synced model, and keeps each row in the space of that parent.
   */
  sync?: HasSpace | { with: RequiredKeyNames<F> };
  /**
   * A rule across fields, run on construction and before each write. It objects by throwing, or by returning `false`,
   * a message, `{ path, message }` for an issue on one field, or an array of such issues.
   *
   * @example
   * const fields = { from: z.date(), to: z.date() };
   * AsyncBaseModel.define("Loan", fields, {
   *   validate: ({ from, to }) => from <= to || { path: "to", message: "It ends before it starts." },
   * });
   */
  validate?(instance: ModelInstance<F, HasTimestamps>): unknown;
}

/** `JSON.stringify` throws on a bigint, and turns sets, maps and bytes into objects. */
function forJson(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (Array.isArray(value) || value instanceof Set || value instanceof Map || value instanceof Uint8Array) {
    return Array.from<unknown, unknown>(value, forJson);
  }
  if (typeof value !== "object" || value === null || "toJSON" in value) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, forJson(item)]));
}

/** The base of all models. Extend the class that `define` returns. */
export class AsyncBaseModel {
  /** Carries the model's types. It has no value at run time. */
  declare readonly "~shape": unknown;

  protected constructor(input?: unknown) {
    initialise(this, definitionOf(new.target), input);
  }

  /**
   * Defines a model. `name` gives the table its name, and is how other models refer to this one.
   *
   * @example
   * class Author extends AsyncBaseModel.define("Author", { name: z.string().min(1) }) {
   *   declare readonly books: AsyncReverseQuery<Book>;
   * }
   */
  static define<F extends Fields, HasTimestamps extends boolean = true, HasSpace extends boolean = false>(
    name: string,
    fields: F,
    options?: ModelOptions<NoInfer<WithSpace<F, HasSpace>>, HasTimestamps, HasSpace>,
  ): ModelClass<WithSpace<F, HasSpace>, HasTimestamps> {
    checkRead("define", arguments, 2, {
      tableName: "string",
      indexes: "any",
      uniqueIndexes: "any",
      timestamps: "boolean",
      checks: "any",
      search: "any",
      sync: "any",
      managed: "boolean",
      validate: "function",
    });
    return createModelClass(
      buildDefinition(name, fields, (options ?? {}) as DefinitionOptions),
    ) as ModelClass<WithSpace<F, HasSpace>, HasTimestamps>;
  }

  /** The primary key. An automatic one is 0 until the instance is stored; a composite one is an array. */
  get pk(): unknown {
    const state = (this as unknown as Partial<Instance>)[STATE];
    const parts = state?.definition.key.map((field) => state.read(field));
    return parts?.length === 1 ? parts[0] : parts;
  }

  /** The database that the instance belongs to, or the open transaction that it came through. */
  get dbContext(): DataAccess | undefined {
    return STATE in this
      ? ((findExecutor(this as Instance) as Session | undefined)?.handle as DataAccess)
      : undefined;
  }

  /**
   * Writes the fields that have changed. An instance that is not stored yet is inserted, if it has a database.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * book.year = 1815;
   * await book.save();
   */
  async save(): Promise<this> {
    checkWrite("save", arguments, 1);
    // Only a model's own type knows its values: see `SavesValues`.
    const values = arguments[0];
    // A bound `save` may serve as an event handler.
    const isEvent = typeof values?.preventDefault === "function";
    await writeInPlace(this, "save", isEvent ? undefined : (values ?? undefined));
    return this;
  }

  /**
   * Deletes the row.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.delete();
   */
  async delete(): Promise<void> {
    checkWrite("delete", arguments, 0);
    await writeInPlace(this, "delete");
  }

  /**
   * Reads the row again. Unsaved edits and loaded relations are dropped.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.refresh();
   */
  async refresh(): Promise<this> {
    checkRead("refresh", arguments, 0);
    await refreshInstance(this as unknown as Instance);
    return this;
  }

  /**
   * Resolves to the instance itself, so `book.author.fetch()` works whether or not the author is loaded.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * const author = await book.author.fetch();
   */
  async fetch(): Promise<this> {
    return this;
  }

  /**
   * Binds the instance to a database, or to a transaction until that ends, and returns it.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await db.transaction((tx) => book.using(tx).delete());
   */
  using(tx: Handle): this {
    const state = stateOf(this);
    const executor = executorOf(tx);
    // What it knows of its row in one database says nothing about another.
    if ((contextOf(state) ?? executor).catalog !== executor.catalog) state.stored = undefined;
    moveTo(state, executor);
    bind(state, executor);
    return this;
  }

  /**
   * The fields and ids, as a plain object. Under `JSON.stringify`, bigints become strings and collections arrays.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * const { title, authorId } = book.toJSON();
   */
  toJSON<Self>(this: Self): Plain<Self>;
  toJSON(key?: string): unknown {
    const fields = { ...this };
    return key === undefined ? fields : forJson(fields);
  }
}

const columnSets: WeakMap<object, object> = new WeakMap();

/** Each class has its own columns, so that a subclass can stand for the same table a second time in a join. */
function columnsOf(model: object, { fields, foreignKeys }: Definition): object {
  let columns = columnSets.get(model);
  if (!columns) {
    const names = [
      "pk",
      ...fields.map(({ name }) => name),
      ...foreignKeys.map(({ foreignKey }) => foreignKey?.name as string),
    ];
    columns = Object.freeze(
      Object.fromEntries(names.map((name) => [name, new Expression((scope) => scope.column(model, name))])),
    );
    columnSets.set(model, columns);
  }
  return columns;
}

export function createModelClass(definition: Definition): unknown {
  const keyNames = definition.key.map(({ name }) => name);
  class Defined extends AsyncBaseModel {
    static readonly [DEFINITION]: Definition = definition;

    static get c(): object {
      // biome-ignore lint/complexity/noThisInStatic: the subclass is meant
      return columnsOf(this, definition);
    }

    static getTableName(): string {
      return definition.tableName;
    }

    static getPrimaryKey(): string | string[] {
      return keyNames.length === 1 ? (keyNames[0] as string) : [...keyNames];
    }
  }
  Object.defineProperty(Defined, "name", { value: definition.name });
  // A partial instance lacks some of its own properties, and assigning one must still be validated.
  for (const [index, accessor] of fieldAccessors(definition).entries()) {
    Object.defineProperty(Defined.prototype, definition.fields[index]?.name as string, {
      ...accessor,
      enumerable: false,
    });
  }
  installOwnAccessors(Defined.prototype, definition);
  return Defined;
}
