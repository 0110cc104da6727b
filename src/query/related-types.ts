// The types of prefetches and included values. Members named `~…` carry types and have no value.
import type { Simplify } from "../model/types.js";
import type { LinksOf, ListsOf, Names, Problem, RelationsOf, ValuesOf, WrongPath } from "./path-types.js";
import type { Head, Under } from "./result-types.js";

/** The model at the end of a path of relations, or `never`. */
export type TargetAt<T, Path> = Path extends keyof RelationsOf<T>
  ? NonNullable<RelationsOf<T>[Path]>
  : Path extends `${infer First extends Names<RelationsOf<T>>}__${infer Rest}`
    ? TargetAt<NonNullable<RelationsOf<T>[First]>, Rest>
    : never;

/** Whether `Path` is made of relations, of which one is to-many. `Many` says that one has been crossed. */
type CanPrefetch<T, Path, Many = false> = Path extends keyof ListsOf<T>
  ? true
  : Path extends keyof LinksOf<T>
    ? Many
    : Path extends `${infer First extends Names<RelationsOf<T>>}__${infer Rest}`
      ? CanPrefetch<NonNullable<RelationsOf<T>[First]>, Rest, First extends keyof LinksOf<T> ? Many : true>
      : "unknown";

/** `Path` if it can be prefetched. Plain `string` is left to the check at run time. */
export type PrefetchPath<T, Path> = string extends Path
  ? Path
  : Path extends string
    ? CanPrefetch<T, Path> extends true
      ? Path
      : WrongPath<
          CanPrefetch<T, Path> extends false
            ? `${Path} has foreign keys only: use selectRelated`
            : `There is no relation ${Path} to prefetch`,
          T,
          "lists"
        >
    : never;

/** The last name of a path. */
export type LastName<Path> = Path extends `${string}__${infer Rest}` ? LastName<Rest> : Path & string;

/** Whether `Path` is made of relations, and ends in a to-many one. */
export type EndsInList<T, Path> = Path extends keyof ListsOf<T>
  ? true
  : Path extends `${infer First extends Names<RelationsOf<T>>}__${infer Rest}`
    ? EndsInList<NonNullable<RelationsOf<T>[First]>, Rest>
    : false;

/** `Path` if it can be counted. */
export type CountPath<T, Path extends string> = string extends Path
  ? Path
  : EndsInList<T, Path> extends true
    ? Path
    : WrongPath<`There is no to-many relation ${Path} to count`, T, "lists">;

/**
 * What prefetching `Path` adds to an instance. A list is marked with `~with`, what deeper paths add to its rows, and
 * with `~row`, their type where `Rows` has one for its path. Its `loaded` only removes `undefined`, because
 * `map` on an intersection of two arrays would see the rows of one.
 */
export type Prefetched<T, Path, Rows = unknown, Prefix extends string = ""> = [Path] extends [never]
  ? unknown
  : string extends Path
    ? unknown
    : {
        readonly [K in Head<Path> & Names<RelationsOf<T>>]: K extends keyof LinksOf<T>
          ?
              | (NonNullable<LinksOf<T>[K]> &
                  Prefetched<NonNullable<LinksOf<T>[K]>, Under<Path, K>, Rows, `${Prefix}${K}__`>)
              | Extract<LinksOf<T>[K], null>
          : {
              readonly loaded: NonNullable<unknown>;
              readonly "~with": Prefetched<RelationsOf<T>[K], Under<Path, K>, Rows, `${Prefix}${K}__`>;
            } & (Rows extends Record<`${Prefix}${K}`, infer Row> ? { readonly "~row": Row } : unknown);
      };

type LoadedRow<List, T> = (List extends { readonly "~row": infer Row } ? Row : T) &
  (List extends { readonly "~with": infer Deeper } ? Deeper : unknown);

/**
 * The type of `loaded` on `List`, a relation to `T`. The marks are read inside the array, which the compiler resolves
 * late. Outside it, an intersection with another `loaded` would depend on itself.
 */
export type LoadedList<List, T> = readonly LoadedRow<List, T>[] | undefined;

/** What including the values `A` adds to an instance. */
export type Included<A> = Readonly<A> & { readonly "~included": A };

export type IncludedOf<R> = R extends { readonly "~included": infer A } ? A : unknown;

/** The model `T` as a filter sees it, with the values that `R` includes among its fields. */
export type WithIncluded<T, R> = R extends { readonly "~included": infer A }
  ? T & { readonly "~shape": { values: A } }
  : T;

/** `Valid`, unless `Alias` cannot be a property of the instances `R` of the model `T`. */
export type IfFreeAlias<T, R, Alias, Valid> = string extends Alias | keyof T
  ? Valid
  : Alias extends keyof T | keyof R | keyof typeof Object.prototype | "then"
    ? Problem<`The alias ${Alias & string} is taken by a member of the model`>
    : Alias extends "" | `${string}__${string}`
      ? Problem<"An alias cannot be empty or hold two underscores in a row">
      : Valid;

/** The parameter of `include`. */
export type CheckedIncludes<T, R, A> = {
  [K in keyof A]: IfFreeAlias<
    T,
    R,
    K,
    A[K] extends { "~aggregate": unknown }
      ? Problem<"include takes no aggregate: use includeCount or annotate">
      : A[K]
  >;
};

/** The names of the relations that the type of an instance knows to be loaded. */
type LoadedNames<R> = {
  [K in keyof R]: NonNullable<R[K]> extends { readonly "~with": unknown }
    ? K
    : K extends keyof LinksOf<R>
      ? NonNullable<R[K]> extends { readonly "~shape": unknown }
        ? K
        : never
      : never;
}[keyof R];

type PlainRelation<V> = V extends { readonly "~shape": unknown }
  ? PlainData<V>
  : V extends { readonly loaded: readonly (infer Row)[] }
    ? PlainData<Row>[]
    : null;

/** What `toPlain` gives for an instance of the type `R`. */
export type PlainData<R> = Simplify<
  { -readonly [K in keyof ValuesOf<R> & keyof R]: R[K] } & {
    [K in LoadedNames<R> & keyof R]: PlainRelation<R[K]>;
  } & IncludedOf<R>
>;
