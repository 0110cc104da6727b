// The plain values that writes take.
import type { Fetchable, LinkKey } from "../model/types.js";
import type { LinksOf, ListsOf, ValuesOf } from "../query/path-types.js";

type SchemaInputs<T> = T extends { readonly "~shape": { inputs: infer I } } ? I : never;

/** Some fields of the instance type `T`, as its constructor takes them. */
export type Assignments<T> = {
  [K in keyof ValuesOf<T> as K extends "pk" ? never : K]?: K extends keyof SchemaInputs<T>
    ? SchemaInputs<T>[K]
    : ValuesOf<T>[K];
} & {
  [K in keyof LinksOf<T>]?:
    | Fetchable<NonNullable<LinksOf<T>[K]>>
    | LinkKey<LinksOf<T>[K]>
    | Extract<LinksOf<T>[K], null>;
};

type RequiredNames<Inputs> = {
  [K in keyof Inputs]: undefined extends Inputs[K] ? never : null extends Inputs[K] ? never : K;
}[keyof Inputs];

/** All that a new instance of the type `T` needs, and may have. */
export type NewValues<T> = Assignments<T> &
  Pick<SchemaInputs<T>, RequiredNames<SchemaInputs<T>>> & {
    [K in keyof ListsOf<T>]?: readonly ListsOf<T>[K][];
  };
