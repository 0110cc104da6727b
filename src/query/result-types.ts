// What a query gives back.

import type { Simplify } from "../model/types.js";
import type { UntypedSql } from "../sql/expression.js";
import type { Aggregated } from "../sql/func.js";
import type { FieldPath, LinksOf, Names, Problem, ValueAt, ValuesOf, WrongPath } from "./path-types.js";

/** A name that `fields`, `exclude` and `only` accept. */
export type Selectable<T> = Names<ValuesOf<T>> | Names<LinksOf<T>>;

/** The message for a name that is not `Selectable`. */
export type NoField = "The model has no field of this name";

/** The fields that every instance has loaded. */
export type KeyNames<T> = T extends { readonly "~shape": { key: infer K } } ? K : never;

/** `author` and `authorId` come and go together. */
type BothNames<T, K> =
  | K
  | (K extends Names<LinksOf<T>>
      ? `${K}Id`
      : K extends `${infer Link extends Names<LinksOf<T>>}Id`
        ? Link
        : never);

/** `R` without the fields `K`. The key stays. */
export type Without<T, R, K> =
  string extends Selectable<T> ? R : Omit<R, Exclude<BothNames<T, K>, BothNames<T, KeyNames<T>>> & string>;

/** `R` with no other fields than `K` and the key. */
export type Only<T, R, K> = Without<T, R, Exclude<Selectable<T>, BothNames<T, K>>>;

export type Head<Path> = Path extends `${infer First}__${string}` ? First : Path;
export type Under<Path, Name extends string> = Path extends `${Name}__${infer Rest}` ? Rest : never;

/** What `selectRelated(Path)` adds: each foreign key on the way is its instance. */
export type Loaded<T, Path> = [Path] extends [never]
  ? unknown
  : {
      [K in Head<Path> & Names<LinksOf<T>>]:
        | (NonNullable<LinksOf<T>[K]> & Loaded<NonNullable<LinksOf<T>[K]>, Under<Path, K>>)
        | Extract<LinksOf<T>[K], null>;
    };

/** These names, each with a minus before it and without. */
export type Signed<Name extends string> = Name | `-${Name}`;

/** Like `FieldPath`, for a key that may have a minus before it. */
type SignedPath<T, Key> = Key extends `-${infer Path}`
  ? Path extends FieldPath<T, Path>
    ? Key
    : FieldPath<T, Key>
  : FieldPath<T, Key>;

/** `Key` if it can be ordered by. With the test in a type of its own, the hints are built only for a wrong key. */
export type OrderPath<T, Key extends string> =
  Key extends SignedPath<T, Key>
    ? Key
    : WrongPath<`There is no field or alias ${Key} to order by`, T, "values">;

/** A projection gives `null` for a missing value. */
type Nulled<V> = V extends undefined ? null : V;

/** Whether the column's model is on the optional side of an outer join. */
type OuterNull<D, E> = E extends { "~owner": infer Owner }
  ? D extends { "~outer": (owner: Owner) => void }
    ? null
    : never
  : never;

/** The value that an expression gives in a row. */
type Output<T, D, E> = E extends { "~aggregate": [infer Name, infer Path] }
  ? Aggregated<Name, ValueAt<T, Path>>
  : E extends { "~type": infer V }
    ? ([V] extends [UntypedSql] ? unknown : Nulled<Exclude<V, { "~shape": unknown }>>) | OuterNull<D, E>
    : never;

/** The values of the aliases or labels `A`. */
export type Outputs<T, D, A> = { -readonly [K in keyof A]: Output<T, D, A[K]> };

/** The parameter of `annotate` and `values`: an aggregate's field must exist, and be a number where it is summed. */
export type CheckedOutputs<T, A> = A & {
  [K in keyof A]: A[K] extends { "~aggregate": [infer Name, infer Path extends string] }
    ? string extends Path | keyof ValuesOf<T>
      ? unknown
      : [ValueAt<T, Path>] extends [never]
        ? Problem<`There is no field ${Path}`>
        : Name extends "sum" | "avg"
          ? NonNullable<ValueAt<T, Path>> extends number | bigint | boolean
            ? unknown
            : Problem<`${Path} is not a number`>
          : unknown
    : unknown;
};

/** The values of the fields that a query is grouped by. */
export type Grouped<T, D, Path> = { [K in Exclude<Path & string, keyof D>]: Nulled<ValueAt<T, K>> };

/**
 * A row of `fetchDicts`. `D` gathers the aliases, beside marks for what has been called:
 * `~groups`, `~counted` (withCount), `~picked` (values) and `~outer` (outer joins).
 */
export type Row<T, R, D> = Simplify<(D extends { "~picked": true } ? unknown : Base<T, R, D>) & Aliases<D>>;

/** What `having` can name. */
export type HavingRow<T, R, D> = Base<T, R, D> & Aliases<D>;

export type Aliases<D> = { [K in keyof D as K extends `~${string}` ? never : K]: D[K] };

type Base<T, R, D> = D extends { "~groups": infer Groups }
  ? Groups
  : D extends { "~counted": true }
    ? { -readonly [K in keyof ValuesOf<T> & keyof R]: Nulled<ValuesOf<T>[K]> }
    : unknown;

type Optional<T> = { "~outer": (owner: ValuesOf<T>) => void };

/** The mark that a join of `J` to `T` leaves. */
export type Joined<T, J, Type> = (Type extends "left" | "full" ? Optional<J> : unknown) &
  (Type extends "right" | "full" ? Optional<T> : unknown);

/** What `live()` emits. */
export type LiveResult<T, R, D> = [Exclude<keyof D, "~outer">] extends [never] ? R[] : Row<T, R, D>[];
