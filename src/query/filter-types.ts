// What a filter object may hold. `Given` is the value that was written for a key, or `never` where there is none.
import type { Fetchable, LinkKey } from "../model/types.js";
import type { Argument, Expression, QueryList, UntypedSql } from "../sql/expression.js";
import type { Condition, Skip } from "./conditions.js";
import type { CheckedSubquery, WrongValue } from "./filter-value-types.js";
import type {
  Entered,
  Hints,
  InnerKeys,
  Inside,
  IsTimestamp,
  KeysOn,
  ListsOf,
  Names,
  NullOperator,
  OrderOperator,
  Problem,
  Quantifier,
  RelationsOf,
  SetOperator,
  TextOperator,
  ValuesOf,
} from "./path-types.js";
import type { EndsInList, TargetAt } from "./related-types.js";

/** Arrays of literals are inferred as read-only. */
type Frozen<V> = V extends readonly (infer Item)[] ? readonly Frozen<Item>[] : V;

/** A value to compare with `V`; `null` only where `V` can be missing. */
type Match<V> =
  Argument<Frozen<NonNullable<V>>> | ([Extract<V, null | undefined>] extends [never] ? never : null);

/** What an operator takes on a value of type `V`. */
type Operand<V, Operator, Given> = Operator extends "eq" | "ne"
  ? Match<V>
  : Operator extends NullOperator
    ? boolean
    : Operator extends "in" | "not_in"
      ?
          | readonly Exclude<Match<V>, Expression<unknown>>[]
          | ReadonlySet<Exclude<V, undefined>>
          | ([Given] extends [never] ? QueryList : CheckedSubquery<V, Given>)
      : Operator extends "range"
        ? readonly [Argument<NonNullable<V>>, Argument<NonNullable<V>>]
        : Operator extends OrderOperator
          ? Argument<NonNullable<V>>
          : Operator extends TextOperator | "iexact"
            ? [Extract<V, string>] extends [never]
              ? Problem<`${Operator} needs a text field`>
              : Argument<string>
            : Problem<`There is no operator ${Operator & string}`>;

/** At the end of a key these are operators, even where JSON has a key of that name. */
type FixedOperator = SetOperator | OrderOperator | TextOperator;

type MemberOf<V> = V extends readonly (infer Item)[] | ReadonlySet<infer Item> ? Item : never;

/** Anything but `undefined`. */
type Defined = NonNullable<unknown> | null;

/** What the `Rest` of a key takes, after a value of type `V` that it goes on into as `Into`. */
type Within<V, Into, Rest, Given> = unknown extends V
  ? Defined
  : Rest extends FixedOperator
    ? Operand<V, Rest, Given>
    : Rest extends `${infer Name}__${infer Next}`
      ? [Inside<Into, Name>] extends [never]
        ? NothingInside<Name>
        : Within<Inside<Into, Name>, Inside<Into, Name>, Next, Given>
      : [Rest, true] extends ["has", [MemberOf<V>] extends [never] ? false : true]
        ? Exactly<MemberOf<V>>
        : [Inside<Into, Rest>] extends [never]
          ? Rest extends "iexact"
            ? Operand<V, Rest, Given>
            : NothingInside<Rest>
          : Exactly<Inside<Into, Rest>>;

type Exactly<V> = unknown extends V ? Defined : Match<V>;

type NothingInside<Name> = Problem<
  Name extends "has"
    ? "has needs an array or a set"
    : Name extends "year" | "month" | "day"
      ? `${Name} needs a date or a day`
      : `There is no operator or JSON key ${Name & string}`
>;

/** A related instance, a loader of one, or its key. */
type Reference<X> = Fetchable<NonNullable<X>> | LinkKey<X> | Extract<X, null>;

/** What a field compares with. */
type Compared<T, Name extends keyof ValuesOf<T>> =
  IsTimestamp<T, Name> extends true ? ValuesOf<T>[Name] | Date : ValuesOf<T>[Name];

/** What one key takes among a model's own fields: `year`, `year__gte`, `meta__width__gte`. */
type ValueFor<T, Key, Given, Missing> = Key extends keyof ValuesOf<T>
  ? Match<Compared<T, Key> | Missing>
  : Key extends `${infer Name extends Names<ValuesOf<T>>}__${infer Rest}`
    ? Rest extends FixedOperator
      ? Operand<Compared<T, Name> | Missing, Rest, Given>
      : Within<Compared<T, Name> | Missing, Entered<T, Name> | Missing, Rest, Given>
    : Problem<
        Key extends Quantifier ? `${Key} needs a to-many relation` : `There is no field ${Key & string}`
      >;

/** What one key of a filter on `T` takes. `Missing` is `null` once the path has crossed a nullable key. */
type Lookup<T, Key, Given, Missing = never> = string extends keyof ValuesOf<T>
  ? unknown
  : Key extends keyof RelationsOf<T>
    ? Match<Reference<RelationsOf<T>[Key]> | Missing>
    : Key extends `${infer Name extends Names<RelationsOf<T>>}__${infer Rest}`
      ? Rest extends SetOperator
        ? Operand<Reference<RelationsOf<T>[Name]> | Missing, Rest, Given>
        : IsQuantifier<T, Name, Rest> extends true
          ? Nested<RelationsOf<T>[Name], Given>
          : Lookup<
              NonNullable<RelationsOf<T>[Name]>,
              Rest,
              Given,
              Missing | Extract<RelationsOf<T>[Name], null>
            >
      : ValueFor<T, Key, Given, Missing>;

/** A field or relation of the related model wins over `some`, `none` and `every`. */
type IsQuantifier<T, Name, Rest> = Rest extends Quantifier
  ? Name extends keyof ListsOf<T>
    ? Rest extends keyof ValuesOf<ListsOf<T>[Name]> | keyof RelationsOf<ListsOf<T>[Name]>
      ? false
      : true
    : false
  : false;

declare const CHECKED: unique symbol;

/** A filter inside a `Filter`. Its mark spares the compiler checking its thousands of keys, and theirs, again. */
type NestedFilter<T> = Filter<T> & { readonly [CHECKED]?: true };

/** What `some`, `none` and `every` take. */
type Nested<T, Given> = [Given] extends [never]
  ? NestedFilter<T> | Condition<unknown> | Predicate
  : Given extends Skip | undefined
    ? never
    : typeof CHECKED extends keyof Given
      ? Given
      : Given extends Condition<infer Inner>
        ? unknown extends Inner
          ? Given
          : Given & Verdict<T, Misfits<T, Inner>>
        : Given extends { "~type": unknown }
          ? Predicate
          : Given extends readonly unknown[] | Fetchable<unknown> | string | number | bigint | boolean | null
            ? Problem<"some, none and every take a filter">
            : Checked<T, Given>;

/** Whether a key is that of an index signature, which is left to the check at run time. */
type IsPattern<K extends PropertyKey> = Record<never, never> extends Record<K, true> ? true : false;

/**
 * A filter on the model `T`, with paths up to two relations deep. Use it to type a filter that is built
 * in steps; `filter` itself takes paths of any depth. No key takes `undefined`, which the compiler can tell from
 * a missing key only under `exactOptionalPropertyTypes`.
 */
export type Filter<T> = string extends keyof ValuesOf<T>
  ? Record<string, unknown>
  : { [K in Hints<T, "all", "filters">]?: Lookup<T, K, never> | Skip } & {
      [K in InnerKeys<T>]?: IsPattern<K> extends true ? unknown : Lookup<T, K, never> | Skip;
    };

/** `W` with the right type at each of its keys. */
type Checked<T, W> = { [K in keyof W]: IsPattern<K> extends true ? unknown : OrSkip<Lookup<T, K, W[K]>> };

/** A key that does not exist does not take `skip` either. */
type OrSkip<Wanted> = [Wanted] extends [Problem<string>]
  ? [Wanted] extends [never]
    ? Skip
    : Wanted
  : Wanted | Skip;

/** The sentence for a value that does not fit, where its key has none of its own. */
type Misfit<T, Key, Wanted, Given> = Key extends `${infer Path}__${Quantifier}`
  ? [Given, EndsInList<T, Path>] extends [Record<string, unknown> | Skip, true]
    ? Complaints<TargetAt<T, Path>, Exclude<Given, Skip>>
    : WrongValue<Key, Wanted, Given>
  : WrongValue<Key & string, Wanted, Given>;

/** What is wrong at a key, as a sentence; `never` if it fits. */
type Complaint<T, W, K extends keyof W, Stated = Extract<Checked<T, W>[K], Problem<string>>> =
  Pick<W, K> extends Pick<Checked<T, W>, K>
    ? never
    : [Stated] extends [never]
      ? Misfit<T, K, Checked<T, W>[K], W[K]>
      : Stated["a correction" & keyof Stated];

/** The sentences about all the keys of `W` that do not fit, those of nested filters too. */
type Complaints<T, W> = W extends unknown ? { [K in keyof W]-?: Complaint<T, W, K> }[keyof W] : never;

/** Among grouped fields and aliases, whose names may hold `__` themselves. */
type RowLookup<Row, Key, Given> = Key extends keyof Row
  ? Match<Row[Key]>
  : {
      [N in Names<Row>]: Key extends `${N}__${infer Operator}` ? Operand<Row[N], Operator, Given> : never;
    }[Names<Row>];

type CheckedRow<Row, W> = {
  [K in keyof W]: string extends K
    ? unknown
    : [RowLookup<Row, K, never>] extends [never]
      ? Problem<`There is no grouped field or alias ${K & string}`>
      : RowLookup<Row, K, W[K]> | Skip;
};

export type Predicate = Expression<boolean | number | UntypedSql | null>;

/** The filter objects in `W` that do not fit `T`. */
type Misfits<T, W> = W extends Checked<T, W> ? never : W;
type RowMisfits<Row, W> = W extends CheckedRow<Row, W> ? never : W;
type Verdict<T, Wrong> = [Wrong] extends [never] ? unknown : Problem<Complaints<T, Wrong> & string>;
type RowVerdict<Wrong> = [Wrong] extends [never]
  ? unknown
  : Problem<"A filter inside or(), and() or not() does not fit the groups">;

/**
 * Editors complete from this. It has thousands of keys, so it stands in a second overload, which the compiler
 * reaches only when it has no keys to check: `WithKeys` turns the first one down while an editor asks.
 */
export type FilterHints<T> = { [K in Hints<T, "all", "filters"> | InnerKeys<T>]?: NestedHints<T, K> };
type NestedHints<T, Key> = Key extends `${infer Name extends Names<ListsOf<T>>}__${Quantifier}`
  ? FilterHints<ListsOf<T>[Name]> | Defined
  : unknown;
export type WithKeys<W> = [keyof W] extends [never] ? never : unknown;

/** The parameter of `filter`, given that `W` was passed. */
export type Where<T, W> = W &
  (W extends Condition<infer Inner>
    ? Verdict<T, Misfits<T, Inner>>
    : W extends { "~type": unknown }
      ? Predicate
      : W extends Skip
        ? unknown
        : Checked<T, W>);

/** Like `Where`, for the overload that the compiler reports last: a filter that does not fit meets only a sentence. */
export type Explained<T, W> = [W] extends [Where<T, W>]
  ? Where<T, W> & FilterHints<T>
  : W extends Condition<unknown> | { "~type": unknown }
    ? Where<T, W>
    : Problem<Complaints<T, W> & string>;

/** The parameter of `having`, given that `W` was passed. */
export type Having<Row, W> = W &
  (W extends Condition<infer Inner>
    ? RowVerdict<RowMisfits<Row, Inner>>
    : W extends { "~type": unknown }
      ? Predicate
      : W extends Skip
        ? unknown
        : CheckedRow<Row, W> & { [K in KeysOn<Row>]?: unknown });

type InputsOf<T> = T extends { readonly "~shape": { inputs: infer I; links: infer L } } ? [I, L] : never;

/** The new values of a bulk update: what the constructor takes, or expressions. */
export type Changes<T> = {
  [K in keyof ValuesOf<T> as K extends "pk" ? never : K]?:
    | (K extends keyof InputsOf<T>[0] ? InputsOf<T>[0][K] : ValuesOf<T>[K])
    | (undefined extends ValuesOf<T>[K] ? null : never)
    | Expression<ValuesOf<T>[K] | UntypedSql | null>;
} & { [K in keyof InputsOf<T>[1]]?: Reference<InputsOf<T>[1][K]> };
