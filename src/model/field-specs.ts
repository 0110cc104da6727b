// What users write in `define`, besides plain Zod schemas.
// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, type OptionTypes } from "../arguments.js";

/** What happens to a row when the row that it points at is deleted, or changes its key. */
export type ForeignKeyAction = "RESTRICT" | "CASCADE" | "SET NULL" | "NO ACTION";

/** A model class whose instances are `T`. */
export type Model<T> = new (input: never) => T;

/** A Zod 4 schema, from `zod` or `zod/mini`. */
export interface ZodSchema {
  readonly _zod: { readonly output: unknown; readonly input: unknown };
}

export interface ColumnOptions {
  /** The column's name. By default it is the field's name in snake_case. */
  name?: string;
  /** No two rows may have the same value. */
  unique?: boolean;
  /** Makes the field the primary key, or a part of it. */
  primary?: boolean;
  /** How a date or day is stored: as Unix seconds or as ISO 8601 text. */
  storage?: "unix" | "iso";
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
  options: ColumnOptions & { primary: true; defaultSql: string },
): Wrapped<S, true> & Filled;
export function column<S extends Wrappable>(
  schema: S,
  options: ColumnOptions & { defaultSql: string },
): Wrapped<S, false> & Filled;
export function column<S extends Wrappable>(
  schema: S,
  options: ColumnOptions & { primary: true },
): Wrapped<S, true>;
export function column<S extends Wrappable>(schema: S, options?: ColumnOptions): Wrapped<S, false>;
export function column(schema: Wrappable, options: ColumnOptions = {}): unknown {
  const wrapped =
    (schema as ColumnField | undefined)?.["~field"] === "column" ? (schema as ColumnField) : undefined;
  const inner = wrapped?.inner ?? schema;
  // A foreign key is stored as its target is, and a many-to-many relation has no column.
  const relation = (inner as ForeignKeyField | undefined)?.["~field"];
  checkRead(
    "column",
    arguments,
    1,
    relation ? (relation === "foreignKey" ? KEY_OPTIONS : {}) : { ...KEY_OPTIONS, storage: "any" },
  );
  return { "~field": "column", inner, options: { ...wrapped?.options, ...options } };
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
