// The compiler's view of paths. A path that is written is checked name by name, at any depth;
// lists of paths are built only two relations deep, for editors to complete from.
import type { ColumnField } from "../model/field-specs.js";
import type { LinkKey, Shape } from "../model/types.js";

/** The properties of an instance type that have columns. */
export type ValuesOf<T> = T extends { readonly "~shape": { values: infer V } } ? V : never;

/** Its foreign keys: each target, with `null` if the key is nullable. */
export type LinksOf<T> = T extends { readonly "~shape": { links: infer L } } ? L : never;

/** Its to-many relations and their targets. Reverse sides are found where a subclass declares them. */
export type ListsOf<T> = {
  [K in keyof T as T[K] extends { readonly "~many": unknown } ? K : never]: T[K] extends {
    readonly "~many": infer X;
  }
    ? X
    : never;
};

export type RelationsOf<T> = LinksOf<T> & ListsOf<T>;
export type Names<T> = keyof T & string;

/** Stands where a type was expected, so that the compiler's message reads as a sentence. */
export interface Problem<Message extends string> {
  /** The compiler says that this is missing. */
  readonly "a correction": Message;
}

/** Whether `Name` is a built-in timestamp of `T`, and not a field of the user's. */
export type IsTimestamp<T, Name> = Name extends "createdAt" | "updatedAt"
  ? T extends { readonly "~shape": { inputs: Record<Name, unknown> } }
    ? false
    : true
  : false;

/** Whether a schema gives days. Their values are plain strings, so only the schema tells. */
type GivesDays<S> =
  S extends ColumnField<infer Inner>
    ? GivesDays<Inner>
    : S extends {
          _zod: { def: { innerType: infer Inner } | { out: infer Inner } | { getter(): infer Inner } };
        }
      ? GivesDays<Inner>
      : S extends { _zod: { def: { format: "date" } } }
        ? true
        : false;

type SchemaOf<T, Name> = T extends { readonly "~shape": Shape<infer F, infer _> } ? F[Name & keyof F] : never;

/** What a path goes on into after a field. Timestamps and days have the parts of a `Date`, and other text has none. */
export type Entered<T, Name extends keyof ValuesOf<T>, V = ValuesOf<T>[Name]> =
  IsTimestamp<T, Name> extends true
    ? Date
    : NonNullable<V> extends string
      ? true extends GivesDays<SchemaOf<T, Name>>
        ? Date | Extract<V, null | undefined>
        : never
      : V;

export type DatePart = "year" | "month" | "day";

/** Values that no path leads into. */
type Closed = number | bigint | boolean | Uint8Array | ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>;

/** What one member of a union holds under `Name`, or `never`. A string inside JSON may be a day. */
type Child<V, Name> = V extends Closed | null | undefined
  ? never
  : V extends Date | string
    ? Name extends DatePart
      ? number
      : never
    : V extends readonly unknown[]
      ? Name extends `${number}`
        ? Name extends keyof V
          ? V[Name]
          : number extends V["length"]
            ? V[number] | null
            : never
        : never
      : Name extends keyof V
        ? V[Name] | (string extends keyof V ? null : never)
        : Name extends `${infer Index extends number & keyof V}`
          ? V[Index] | null
          : never;

type NullIfLacking<V, Name> = V extends unknown ? ([Child<V, Name>] extends [never] ? null : never) : never;

/** What a value holds under `Name`, with `null` if it may be missing; `never` if it cannot hold that. */
export type Inside<V, Name> = unknown extends V
  ? unknown
  : [Child<V, Name>] extends [never]
    ? never
    : Child<V, Name> | NullIfLacking<V, Name>;

type InsideAt<V, Path> = Path extends `${infer Name}__${infer Rest}`
  ? InsideAt<Inside<V, Name>, Rest>
  : Inside<V, Path>;

/** The value at the end of a path of foreign keys, JSON keys and parts of dates, or `never`. */
export type ValueAt<T, Path> = Path extends keyof ValuesOf<T>
  ? ValuesOf<T>[Path]
  : Path extends keyof LinksOf<T>
    ? KeyOrNull<LinksOf<T>[Path]>
    : Path extends `${infer Head extends Names<LinksOf<T>>}__${infer Rest}`
      ? OrNull<ValueAt<NonNullable<LinksOf<T>[Head]>, Rest>, LinksOf<T>[Head]>
      : Path extends `${infer Name extends Names<ValuesOf<T>>}__${infer Rest}`
        ? InsideAt<Entered<T, Name>, Rest>
        : never;

type KeyOrNull<T> = T extends { readonly pk: unknown } ? LinkKey<T> : null;
type OrNull<Value, Link> = [Value] extends [never] ? never : Value | Extract<Link, null>;

/** The kinds of relation that a path may cross. */
type Via = "links" | "lists" | "all";
type Steps<T, Kind extends Via> = Kind extends "links"
  ? LinksOf<T>
  : Kind extends "lists"
    ? ListsOf<T>
    : RelationsOf<T>;

/** Whether `Path` crosses relations of one kind, and ends at one of the kind `End`. */
type IsRelationPath<T, Path, Kind extends Via, End extends Via> = Path extends keyof Steps<T, End>
  ? true
  : Path extends `${infer Head extends Names<Steps<T, Kind>>}__${infer Rest}`
    ? IsRelationPath<NonNullable<Steps<T, Kind>[Head]>, Rest, Kind, End>
    : false;

/** The names at which each sort of path may end. */
interface Ends<T> {
  values: Names<ValuesOf<T>> | Names<LinksOf<T>> | InnerPaths<T>;
  links: Names<LinksOf<T>>;
  lists: Names<ListsOf<T>>;
  filters: FilterKeys<T>;
}

/** Every path up to two relations deep. */
export type Hints<T, Kind extends Via, End extends keyof Ends<T>, Depth extends unknown[] = []> =
  | Ends<T>[End]
  | (Depth["length"] extends 2
      ? never
      : {
          [K in Names<
            Steps<T, Kind>
          >]: `${K}__${Hints<NonNullable<Steps<T, Kind>[K]>, Kind, End, [...Depth, 0]>}`;
        }[Names<Steps<T, Kind>>]);

export type NullOperator = "isnull" | "notnull";
export type SetOperator = "eq" | "ne" | "in" | "not_in" | NullOperator;
export type OrderOperator = "gt" | "gte" | "lt" | "lte" | "range";
export type TextOperator = "like" | `${"" | "i"}${"startswith" | "endswith" | "contains"}`;
export type Quantifier = "some" | "none" | "every";

type OperatorsFor<V> =
  NonNullable<V> extends string
    ? SetOperator | OrderOperator | TextOperator | "iexact"
    : NonNullable<V> extends number | bigint | Date
      ? SetOperator | OrderOperator
      : SetOperator;

/** The keys of a filter on these values. */
export type KeysOn<V> = { [K in Names<V>]: K | `${K}__${OperatorsFor<V[K]>}` }[Names<V>];

type FilterKeys<T> = KeysOn<ValuesOf<T>> | Names<RelationsOf<T>> | `${Names<RelationsOf<T>>}__${SetOperator}`;

/** The paths into a value, each with the `__` before it, up to three names deep. */
type PathsInto<V, Depth extends unknown[] = []> = Depth["length"] extends 3
  ? never
  : V extends Date
    ? `__${DatePart}`
    : V extends Closed | string | readonly unknown[] | null | undefined
      ? never
      : {
          [K in Names<V>]: `__${K}${"" | (string extends K ? never : PathsInto<V[K], [...Depth, 0]>)}`;
        }[Names<V>];

/** The paths into the fields of `T`: `meta__width`, `due__year`. */
type InnerPaths<T> = {
  [K in Names<ValuesOf<T>>]: `${K}${PathsInto<Entered<T, K>>}`;
}[Names<ValuesOf<T>>];

type HasKey<Path extends string, V> =
  NonNullable<V> extends readonly unknown[] | ReadonlySet<unknown> ? `${Path}__has` : never;

type KeysAt<T, Path extends string> = Path extends unknown
  ? Path | `${Path}__${OperatorsFor<ValueAt<T, Path>>}` | HasKey<Path, ValueAt<T, Path>>
  : never;

/** The keys that look inside the model's own fields and lists. Across relations too, they would be too many to list. */
export type InnerKeys<T> =
  | KeysAt<T, InnerPaths<T>>
  | { [K in Names<ValuesOf<T>>]: HasKey<K, ValuesOf<T>[K]> }[Names<ValuesOf<T>>]
  | `${Names<ListsOf<T>>}__${Quantifier}`;

/** A wrong path. The compiler prints the message, and an editor still completes from the valid paths. */
export type WrongPath<Message extends string, T, End extends "links" | "lists" | "values"> =
  Problem<Message> | Hints<T, End extends "lists" ? "all" : "links", End>;

/** `Path` if it names a value. Plain `string` is left to the check at run time. */
export type FieldPath<T, Path> = string extends Path
  ? Path
  : [ValueAt<T, Path>] extends [never]
    ? WrongPath<`There is no field ${Path & string}`, T, "values">
    : Path;

/** `Path` if it is a valid path of relations. */
export type RelationPath<T, Path, Kind extends Via, End extends "links" | "lists"> = string extends Path
  ? Path
  : IsRelationPath<T, Path, Kind, End> extends true
    ? Path
    : WrongPath<
        End extends "links"
          ? `There is no foreign key ${Path & string}. For a to-many relation, use prefetchRelated`
          : `There is no to-many relation ${Path & string} to count`,
        T,
        End
      >;
