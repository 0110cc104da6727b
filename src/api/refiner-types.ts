// The types of the object form of `prefetchRelated`, whose functions refine the query of a level.
import type { Hints, Problem } from "../query/path-types.js";
import type { EndsInList, TargetAt } from "../query/related-types.js";
import type { AsyncQueryBuilder } from "./builder.js";

/** The builder that a function returns. Only its rows matter here. */
interface Refined<Row> {
  fetchAll(): Promise<Row[]>;
}

type Refiner<T, Path> = (query: AsyncQueryBuilder<TargetAt<T, Path>>) => Refined<unknown>;

/** Gives each function's parameter its type, for paths of up to three names. */
export type Refiners<T> = { readonly [Path in Hints<T, "all", "lists">]?: Refiner<T, Path> };

/** The keys of `Given` that are not to-many relations. */
type WrongKeys<T, Given> = {
  [Path in keyof Given]-?: EndsInList<T, Path> extends true ? never : Path & string;
}[keyof Given];

/** What an object among the arguments must be, given that `Given` was passed. */
export type CheckedRefiners<T, Given> = [WrongKeys<T, Given>] extends [never]
  ? { [Path in keyof Given]: Refiner<T, Path> }
  : Problem<`There is no to-many relation ${WrongKeys<T, Given>} to prefetch`>;

/** The paths in an argument of `prefetchRelated`. */
export type PathsIn<Given> = Given extends string ? Given : keyof Given;

/** The type of the rows that each function among the arguments asks for, by its path. */
export type RowsIn<Given> = {
  [Path in PathsIn<Exclude<Given, string>>]: Given extends Record<Path, (query: never) => Refined<infer Row>>
    ? Row
    : never;
};
