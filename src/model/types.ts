// The types of a model, worked out from its fields. Members named `~…` carry types and have no value.
import type { $ZodNullable, $ZodString } from "zod/v4/core";
import type { Expression } from "../sql/expression.js";
import type { ColumnField, Filled, ToField, ZodSchema } from "./field-specs.js";

/** What `column`, `AsyncForeignKey` and the like return. */
interface ColumnOrRelation {
  readonly "~field": string;
}

/** The second argument of `define`. */
export type Fields = Record<string, ZodSchema | ColumnOrRelation>;

/** What a primary key can be. A composite key is an array of its parts. */
export type Key = KeyPart | readonly KeyPart[];
type KeyPart = number | bigint | string | Uint8Array;

/** Flattens an intersection, so that editors show one object. */
export type Simplify<T> = { [K in keyof T]: T[K] } & {};

/** A field without its `column(…)` wrapper. */
export type Bare<S> = S extends ColumnField<infer Inner> ? Inner : S;

/** The names of one kind of field. They never depend on a relation's target, which may not be defined yet. */
type NamesOf<F, Kind> = { [K in keyof F]: Bare<F[K]> extends Kind ? K : never }[keyof F] & string;
export type ScalarNames<F> = NamesOf<F, ZodSchema>;
export type ForeignKeyNames<F> = NamesOf<F, { "~field": "foreignKey" }>;
export type ManyToManyNames<F> = NamesOf<F, { "~field": "manyToMany" }>;
export type RequiredKeyNames<F> = NamesOf<F, { "~field": "foreignKey"; "~nullable": false }>;
type PrimaryNames<F> = { [K in keyof F]: F[K] extends { "~primary": true } ? K : never }[keyof F];

/** The fields of a model, with the one that `sync: true` adds. */
export type WithSpace<F, HasSpace> = [HasSpace] extends [true]
  ? F & { spaceId: $ZodNullable<$ZodString<string>> }
  : F;

/** The instance type that a relation points at. */
export type TargetOf<S> = Bare<S> extends { target: string | (new (input: never) => infer T) } ? T : never;
export type NullOf<S> = Bare<S> extends { "~nullable": true } ? null : never;
export type KeyOf<T> = T extends { readonly pk: infer K } ? K : never;

/** What a foreign key holds. Where the target is a type argument, the compiler does not infer the `toField`. */
type HeldKey<S> =
  Bare<S> extends ToField<infer Name>
    ? Name extends keyof TargetOf<S>
      ? NonNullable<TargetOf<S>[Name]>
      : KeyPart
    : KeyOf<TargetOf<S>>;

/** A foreign key's target, with a note of what it is referred to by if that is not its key. */
type LinkOf<S> =
  Bare<S> extends ToField<unknown> ? TargetOf<S> & { readonly "~key"?: HeldKey<S> } : TargetOf<S>;

/** The value that stands for a row of a relation. */
export type LinkKey<T> = T extends unknown
  ? "~key" extends keyof T
    ? NonNullable<T["~key" & keyof T]>
    : KeyOf<T>
  : never;

/** `exactOptional` lets a key be missing, and says so only in this way. */
type LeftOut<S> = S extends { _zod: { optout: "optional" } } ? undefined : never;

/** What a field holds: a schema's output, or a foreign key's id. */
export type ValueOf<S> = Bare<S> extends ZodSchema ? Bare<S>["_zod"]["output"] : HeldKey<S> | NullOf<S>;
type InputOf<S> = Bare<S> extends ZodSchema ? Bare<S>["_zod"]["input"] | LeftOut<Bare<S>> : never;

type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never;

type PrimaryKey<F, Names extends keyof F = PrimaryNames<F>> = [Names] extends [never]
  ? number
  : true extends IsUnion<Names>
    ? readonly (Names extends unknown ? ValueOf<F[Names]> : never)[]
    : NonNullable<ValueOf<F[Names]>>;

interface Timestamps {
  /** When the row was inserted, in whole Unix seconds; 0 until then. */
  createdAt: number;
  /** When the row was last written, in whole Unix seconds; 0 until then. */
  updatedAt: number;
}

/** Every property that has a column. */
export type Values<F, HasTimestamps> = { -readonly [K in ScalarNames<F>]: ValueOf<F[K]> } & {
  -readonly [K in ForeignKeyNames<F> as `${K}Id`]: ValueOf<F[K]>;
} & {
  /** The primary key. An automatic one is 0 until the instance is stored; a composite one is an array. */
  readonly pk: PrimaryKey<F>;
} & (HasTimestamps extends false ? unknown : Timestamps);

/** What the query types need to know about a model. */
export interface Shape<F, HasTimestamps> {
  /** What each column holds. */
  values: Values<F, HasTimestamps>;
  /** What each schema takes. */
  inputs: { [K in ScalarNames<F>]: InputOf<F[K]> };
  /** Each foreign key's target. */
  links: { [K in ForeignKeyNames<F>]: LinkOf<F[K]> | NullOf<F[K]> };
  /** The fields that a partial instance always has. */
  key:
    | "pk"
    | { [K in PrimaryNames<F> & string]: K extends ForeignKeyNames<F> ? `${K}Id` : K }[PrimaryNames<F> &
        string];
}

/** Fields that allow `null` or `undefined`, or have a default, may be left out. */
type OptionalNames<F> = {
  [K in ScalarNames<F>]: F[K] extends Filled
    ? K
    : undefined extends InputOf<F[K]>
      ? K
      : null extends InputOf<F[K]>
        ? K
        : never;
}[ScalarNames<F>];

/** An instance, or a loader of one. */
export interface Fetchable<T> {
  fetch(): Promise<T>;
}

/** `author` or `authorId`. Both may be left out, since a parent's list can supply the key. */
type ReferenceInputs<F> = { [K in ForeignKeyNames<F>]?: Fetchable<TargetOf<F[K]>> | NullOf<F[K]> } & {
  [K in ForeignKeyNames<F> as `${K}Id`]?: ValueOf<F[K]>;
};

type FieldInputs<F, HasTimestamps> = { [K in Exclude<ScalarNames<F>, OptionalNames<F>>]: InputOf<F[K]> } & {
  [K in OptionalNames<F>]?: InputOf<F[K]>;
} & ReferenceInputs<F> &
  ([PrimaryNames<F>] extends [never] ? { pk?: number } : unknown) &
  (HasTimestamps extends false ? unknown : Partial<Timestamps>);

/** A new instance's fields, and the instances to link it to. */
type NewInput<F, HasTimestamps> = FieldInputs<F, HasTimestamps> & {
  [K in ManyToManyNames<F>]?: readonly TargetOf<F[K]>[];
};

/** A spread instance. Its type has the managers, though they are not copied. */
type CopyInput<F, HasTimestamps> = FieldInputs<F, HasTimestamps> & { readonly "~shape": unknown } & {
  [K in ManyToManyNames<F>]?: readonly TargetOf<F[K]>[] | { readonly "~many": unknown };
};

/** What an unknown key must hold. The compiler prints the sentence when it does not. */
interface NoField<_Sentence> extends ReadonlyArray<{ readonly "~shape": unknown }> {}

/**
 * Reverse sides are declared on the subclass, which `define` cannot see. Nothing is of this type, but as a
 * member of the union it lets an unknown key pass if it holds instances, while a misspelt field still fails.
 */
type ReverseInput = { readonly "~never": never } & Record<
  string,
  NoField<"The model has no field of this name. Check its spelling.">
>;

/** What a model's constructor takes. */
export type Input<F, HasTimestamps> =
  | NewInput<F, HasTimestamps>
  | CopyInput<F, HasTimestamps>
  // The known fields come first, so that the compiler reports a missing or wrong one, whichever member it picks.
  | (NewInput<F, HasTimestamps> & ReverseInput);

/** A column of the model whose values are `Owner`. */
export type Column<T, Owner> = Expression<T> & { readonly "~owner": Owner };

/** The built-in timestamps hold seconds, but can be compared with a `Date` too. */
type DateTests = Pick<Expression<number | Date>, "eq" | "ne" | "gt" | "gte" | "lt" | "lte" | "range">;

/** `Model.c`. A foreign key is there under both of its names. */
export type Columns<F, HasTimestamps, V = Values<F, HasTimestamps>> = {
  readonly [K in keyof V]: K extends keyof Timestamps ? Column<V[K], V> & DateTests : Column<V[K], V>;
} & {
  readonly [K in ForeignKeyNames<F>]: Column<ValueOf<F[K]> | TargetOf<F[K]>, V>;
};

/** A name that `indexes` and `search` accept. */
export type FieldName<F> =
  ScalarNames<F> | ForeignKeyNames<F> | `${ForeignKeyNames<F>}Id` | "pk" | keyof Timestamps;
