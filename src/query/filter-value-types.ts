// Checks a subquery against the field that it is compared with, and words the errors for values that do not fit.
import type { Fetchable, KeyOf } from "../model/types.js";
import type { Expression, QueryList, Widened } from "../sql/expression.js";
import type { Skip } from "./conditions.js";
import type { Problem, ValuesOf } from "./path-types.js";
import type { KeyNames } from "./result-types.js";

/** The fields beside the key that a subquery's instances have. */
type Picked<R> = Exclude<keyof ValuesOf<R> & keyof R, KeyNames<R>>;

/** The value of the only one of these fields, or `never`. */
type OnlyValue<R, Name, All = Name> = Name extends keyof R ? ([All] extends [Name] ? R[Name] : never) : never;

/** A foreign key takes the keys of its own model, and any other field those of its type. */
type KeysFor<V, R> = [Extract<V, Fetchable<unknown>>] extends [never]
  ? KeyOf<R>
  : R extends V
    ? KeyOf<R>
    : never;

/** What a subquery may give. The types cannot tell `only` from no `only` where it leaves no field out. */
type Listed<V, R> = [Picked<R>] extends [never]
  ? R[KeyNames<R> & keyof R]
  : OnlyValue<R, Picked<R>> | (keyof ValuesOf<R> extends keyof R ? KeysFor<V, R> : never);

/** `Given` if it is a subquery whose values compare with `V`. */
export type CheckedSubquery<V, Given> =
  Given extends QueryList<infer R>
    ? string extends keyof ValuesOf<R>
      ? Given
      : unknown extends V | R
        ? Given
        : [Extract<Widened<NonNullable<Listed<V, R>>>, Widened<V>>] extends [never]
          ? Problem<"The subquery must select the keys, or only one field, of the type that it is compared with">
          : Given
    : never;

/** The words for a type that a key takes. */
type Noun<V> = V extends Skip | Expression<unknown> | ReadonlySet<unknown> | null | undefined
  ? never
  : V extends string
    ? string extends V
      ? "a string"
      : "one of its listed strings"
    : V extends number
      ? "a number"
      : V extends bigint
        ? "a bigint"
        : V extends boolean
          ? "true or false"
          : V extends Date
            ? "a Date"
            : V extends readonly [unknown, unknown]
              ? "a pair of values of its type"
              : V extends readonly unknown[]
                ? "an array of values of its type"
                : V extends Fetchable<unknown>
                  ? "an instance of the related model"
                  : "a value of its type";

/** The sentence for a value that does not fit its key. */
export type WrongValue<Key extends string, Wanted, Given> = undefined extends Given
  ? `${Key} may be undefined. Write: value ?? skip`
  : null extends Exclude<Given, Wanted>
    ? `${Key} cannot be null`
    : `${Key} takes ${Noun<Wanted>}`;
