// What a filter object may hold.
import type { Fetchable, KeyOf } from "../model/types.js";
import type { Argument, Expression, UntypedSql } from "../sql/expression.js";
import type { Condition } from "./conditions.js";
import type {
  Hints,
  KeysOn,
  Names,
  NullOperator,
  OrderOperator,
  Problem,
  RelationsOf,
  SetOperator,
  TextOperator,
  ValuesOf,
} from "./path-types.js";

/** Arrays of literals are inferred as read-only. */
type Frozen<V> = V extends readonly (infer Item)[] ? readonly Frozen<Item>[] : V;

/** A value to compare with `V`; `null` only where `V` can be missing. */
type Match<V> =
  Argument<Frozen<NonNullable<V>>> | ([Extract<V, null | undefined>] extends [never] ? never : null);

/** What an operator takes on a value of type `V`. */
type Operand<V, Operator> = Operator extends "eq" | "ne"
  ? Match<V>
  : Operator extends NullOperator
    ? boolean
    : Operator extends "in" | "not_in"
      ? readonly Exclude<Match<V>, Expression<unknown>>[] | ReadonlySet<Exclude<V, undefined>>
      : Operator extends "range"
        ? readonly [Argument<NonNullable<V>>, Argument<NonNullable<V>>]
        : Operator extends OrderOperator
          ? Argument<NonNullable<V>>
          : Operator extends TextOperator
            ? NonNullable<V> extends string
              ? Argument<string>
              : Problem<`${Operator} needs a text field`>
            : Problem<`There is no operator ${Operator & string}`>;

/** A related instance, a loader of one, or its key. */
type Reference<X> = Fetchable<NonNullable<X>> | KeyOf<X> | Extract<X, null>;

/** What one key takes among plain values: `year`, `year__gte`. */
type ValueFor<V, Key, Missing = never> = Key extends keyof V
  ? Match<V[Key] | Missing>
  : Key extends `${infer Name extends Names<V>}__${infer Operator}`
    ? Operand<V[Name] | Missing, Operator>
    : Problem<`There is no field ${Key & string}`>;

/** What one key of a filter on `T` takes. `Missing` is `null` once the path has crossed a nullable key. */
type Lookup<T, Key, Missing = never> = string extends keyof ValuesOf<T>
  ? unknown
  : Key extends keyof RelationsOf<T>
    ? Match<Reference<RelationsOf<T>[Key]> | Missing>
    : Key extends `${infer Name extends Names<RelationsOf<T>>}__${infer Rest}`
      ? Rest extends SetOperator
        ? Operand<Reference<RelationsOf<T>[Name]> | Missing, Rest>
        : Lookup<NonNullable<RelationsOf<T>[Name]>, Rest, Missing | Extract<RelationsOf<T>[Name], null>>
      : ValueFor<ValuesOf<T>, Key, Missing>;

/**
 * A filter on the model `T`, with paths up to two relations deep. Use it to type a filter that is built
 * in steps; `filter` itself takes paths of any depth. No key takes `undefined`, which the compiler can tell from
 * a missing key only under `exactOptionalPropertyTypes`.
 */
export type Filter<T> = string extends keyof ValuesOf<T>
  ? Record<string, unknown>
  : { [K in Hints<T, "all", "filters">]?: Lookup<T, K> };

/** `W` with the right type at each of its keys. An index signature is left to the check at run time. */
type Checked<T, W> = { [K in keyof W]: string extends K ? unknown : Lookup<T, K> };

/** Among grouped fields and aliases, whose names may hold `__` themselves. */
type RowLookup<Row, Key> = Key extends keyof Row
  ? Match<Row[Key]>
  : {
      [N in Names<Row>]: Key extends `${N}__${infer Operator}` ? Operand<Row[N], Operator> : never;
    }[Names<Row>];

type CheckedRow<Row, W> = { [K in keyof W]: string extends K ? unknown : RowLookup<Row, K> };

export type Predicate = Expression<boolean | number | UntypedSql | null>;

/** The filter objects in `W` that do not fit `T`. */
type Misfits<T, W> = W extends Checked<T, W> ? never : W;
type RowMisfits<Row, W> = W extends CheckedRow<Row, W> ? never : W;
type Verdict<Wrong> = [Wrong] extends [never]
  ? unknown
  : Problem<"A filter inside or(), and() or not() does not fit the model">;

/**
 * Editors complete from this. It has thousands of keys, so it stands in a second overload, which the compiler
 * reaches only when it has no keys to check: `WithKeys` turns the first one down while an editor asks.
 */
export type FilterHints<T> = { [K in Hints<T, "all", "filters">]?: unknown };
export type WithKeys<W> = [keyof W] extends [never] ? never : unknown;

/** The parameter of `filter`, given that `W` was passed. */
export type Where<T, W> = W &
  (W extends Condition<infer Inner>
    ? Verdict<Misfits<T, Inner>>
    : W extends { "~type": unknown }
      ? Predicate
      : Checked<T, W>);

/** The parameter of `having`, given that `W` was passed. */
export type Having<Row, W> = W &
  (W extends Condition<infer Inner>
    ? Verdict<RowMisfits<Row, Inner>>
    : W extends { "~type": unknown }
      ? Predicate
      : CheckedRow<Row, W> & { [K in KeysOn<Row>]?: unknown });

type InputsOf<T> = T extends { readonly "~shape": { inputs: infer I; links: infer L } } ? [I, L] : never;

/** The new values of a bulk update: what the constructor takes, or expressions. */
export type Changes<T> = {
  [K in keyof ValuesOf<T> as K extends "pk" ? never : K]?:
    | (K extends keyof InputsOf<T>[0] ? InputsOf<T>[0][K] : ValuesOf<T>[K])
    | (undefined extends ValuesOf<T>[K] ? null : never)
    | Expression<ValuesOf<T>[K] | UntypedSql | null>;
} & { [K in keyof InputsOf<T>[1]]?: Reference<InputsOf<T>[1][K]> };
