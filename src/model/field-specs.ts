// What users write in `define`, besides plain Zod schemas.
// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile

import { checkRead, type OptionTypes } from "../arguments.js";
import type { Codec } from "./codecs.js";
import { customCodec, isCustomStorage } from "./custom-codec.js";

/** What happens to a row when the row that it points at is deleted, or changes its key. */
export type ForeignKeyAction = "RESTRICT" | "CASCADE" | "SET NULL" | "NO ACTION";

/** A model class whose instances are `T`. */
export type Model<T> = new (input: never) => T;

/** A Zod 4 schema, from `zod` or `zod/mini`. */
export interface ZodSchema {
  readonly _zod: { readonly output: unknown; readonly input: unknown };
}

/** Unix seconds, Unix milliseconds, ISO 8601 text with a `T` and a `Z`, or `YYYY-MM-DD HH:MM:SS` in UTC. */
export type DateStorage = "unix" | "unix-ms" | "iso" | "sql";

interface StoredAs<Type, T, Encoded, Stored> {
  /** The column's declared type. */
  type: Type;
  /**
   * Gives what is stored for a value, and what a filter compares with. It never gets a missing value.
   *
   * @example
   * column(z.number(), { storage: { type: "TEXT", encode: (price) => price.toFixed(2), decode: Number } });
   */
  encode(value: T): Encoded;
  /**
   * Gives the value for what is stored. It never gets `NULL`.
   *
   * @example
   * column(z.boolean(), { storage: { type: "TEXT", encode: String, decode: (text) => text === "true" } });
   */
  decode(stored: Stored): T;
}

/** A storage of your own for values of type `T`. An integer beyond 2^53 comes to `decode` as a bigint. */
export type CustomStorage<T = unknown> =
  | StoredAs<"TEXT", T, string, string>
  | StoredAs<"INTEGER", T, number | bigint, number>
  | (StoredAs<"REAL", T, number, number> & {
      /** Stored numbers are rounded to steps of `1 / scale`, for reading and comparing alike. A whole number. */
      scale?: number;
    })
  | StoredAs<"BLOB", T, Uint8Array | string | number | bigint, Uint8Array>;

export interface ColumnOptions<T = unknown> {
  /** The column's name. By default it is the field's name in snake_case. */
  name?: string;
  /** No two rows may have the same value. */
  unique?: boolean;
  /** Makes the field the primary key, or a part of it. */
  primary?: boolean;
  /** How the value is stored. The names are for dates and days. */
  storage?: DateStorage | CustomStorage<T>;
  /** An SQL expression, such as `CURRENT_DATE`, that fills the field where an insert leaves it out. */
  defaultSql?: string;
}

export interface ForeignKeyOptions<Key = unknown> {
  /** The key to use where none is given, or a function that gives it. */
  default?: Key | (() => Key);
  /** The default is `"RESTRICT"`. */
  onDelete?: ForeignKeyAction;
  /** The default is `"RESTRICT"`. */
  onUpdate?: ForeignKeyAction;
  /** Allows the key to be `null`. */
  null?: boolean;
  /** Makes the relation one-to-one. */
  unique?: boolean;
  /** The name of the reverse side. By default it is the plural of this model's name, in camelCase. */
  relatedName?: string;
  /** The column's name. By default it is the field's name in snake_case, with `_id`. */
  dbColumn?: string;
  /** The unique field of the target that it holds the value of. By default it holds the primary key. */
  toField?: string;
}

export interface ManyToManyOptions {
  /** The junction: a table name, or a model that has a foreign key to each side. */
  through?: string | Model<unknown>;
  /** The name of the reverse side. By default it is the plural of this model's name, in camelCase. */
  relatedName?: string;
  /** On one model: a pair is stored once and shows from both ends. */
  symmetrical?: boolean;
}

/** What `AsyncForeignKey` returns. */
export interface ForeignKeyField<T = unknown, Nullable extends boolean = boolean> {
  readonly "~field": "foreignKey";
  readonly "~nullable": Nullable;
  /** The related model, or its name. */
  readonly target: string | Model<T>;
  /** The options that it was given. */
  readonly options: ForeignKeyOptions;
}

/** Marks a foreign key that holds the field `Name` of its target. */
export interface ToField<Name> {
  readonly "~toField": Name;
}

/** What `AsyncManyToMany` returns. */
export interface ManyToManyField<T = unknown> {
  readonly "~field": "manyToMany";
  /** The related model, or its name. */
  readonly target: string | Model<T>;
  /** The options that it was given. */
  readonly options: ManyToManyOptions;
}

/** What `column`, `unique` and `primary` return. */
export interface ColumnField<Inner = unknown, Primary extends boolean = boolean> {
  readonly "~field": "column";
  readonly "~primary": Primary;
  /** The schema or foreign key that it wraps. */
  readonly inner: Inner;
  /** The options that it was given. */
  readonly options: ColumnOptions;
}

/** Marks a field that has a `defaultSql`, and so may be left out. */
export interface Filled {
  readonly "~filled": true;
}

type Wrappable = ZodSchema | { readonly "~field": "foreignKey" | "column" };
type Wrapped<S, Primary extends boolean> =
  S extends ColumnField<infer Inner, infer Was>
    ? ColumnField<Inner, Was extends true ? true : Primary> & (S extends Filled ? Filled : unknown)
    : ColumnField<S, Primary>;

/** The values that a storage gets and gives. */
type Present<S> =
  S extends ColumnField<infer Inner>
    ? Present<Inner>
    : S extends ZodSchema
      ? NonNullable<S["_zod"]["output"]>
      : never;
type OptionsFor<S> = ColumnOptions<Present<NoInfer<S>>>;

const KEY_OPTIONS: OptionTypes = {
  name: "string",
  unique: "boolean",
  primary: "boolean",
  defaultSql: "string",
};

/**
 * Sets the details of a field's column.
 *
 * @example
 * column(z.date(), { name: "InvoiceDate", storage: "iso" })
 */
export function column<S extends Wrappable>(
  schema: S,
  options: OptionsFor<S> & { primary: true; defaultSql: string },
): Wrapped<S, true> & Filled;
export function column<S extends Wrappable>(
  schema: S,
  options: OptionsFor<S> & { defaultSql: string },
): Wrapped<S, false> & Filled;
export function column<S extends Wrappable>(
  schema: S,
  options: OptionsFor<S> & { primary: true },
): Wrapped<S, true>;
export function column<S extends Wrappable>(schema: S, options?: OptionsFor<S>): Wrapped<S, false>;
export function column(schema: Wrappable, options: object = {}): unknown {
  const { storage } = (options ?? {}) as ColumnOptions;
  const field = wrap(schema, {
    ...options,
    ...(isCustomStorage(storage) && { customise: (usual: Codec): Codec => customCodec(storage, usual) }),
  });
  // A foreign key is stored as its target is, and a many-to-many relation has no column.
  const relation = (field.inner as ForeignKeyField | undefined)?.["~field"];
  checkRead(
    "column",
    arguments,
    1,
    relation ? (relation === "foreignKey" ? KEY_OPTIONS : {}) : { ...KEY_OPTIONS, storage: "any" },
  );
  return field;
}

function wrap(schema: Wrappable, options: object): Omit<ColumnField, "~primary"> {
  const wrapped =
    (schema as ColumnField | undefined)?.["~field"] === "column" ? (schema as ColumnField) : undefined;
  return {
    "~field": "column",
    inner: wrapped?.inner ?? schema,
    options: { ...wrapped?.options, ...options },
  };
}

/**
 * A field that no two rows may share.
 *
 * @example
 * unique(z.email());
 */
export function unique<S extends Wrappable>(schema: S): Wrapped<S, false> {
  checkRead("unique", arguments, 1);
  return column(schema, { unique: true });
}

/**
 * A field that is the primary key, or a part of it, in place of the automatic `pk`.
 *
 * @example
 * primary(z.uuid());
 */
export function primary<S extends Wrappable>(schema: S): Wrapped<S, true> {
  checkRead("primary", arguments, 1);
  return column(schema, { primary: true });
}
