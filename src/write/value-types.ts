// The plain values that writes take.
import type { Fetchable, KeyOf } from "../model/types.js";
import type { LinksOf, ValuesOf } from "../query/path-types.js";

type SchemaInputs<T> = T extends { readonly "~shape": { inputs: infer I } } ? I : never;

/** Some fields of the instance type `T`, as its constructor takes them. */
export type Assignments<T> = {
  [K in keyof ValuesOf<T> as K extends "pk" ? never : K]?: K extends keyof SchemaInputs<T>
    ? SchemaInputs<T>[K]
    : ValuesOf<T>[K];
} & {
  [K in keyof LinksOf<T>]?:
    | Fetchable<NonNullable<LinksOf<T>[K]>>
    | KeyOf<LinksOf<T>[K]>
    | Extract<LinksOf<T>[K], null>;
};
