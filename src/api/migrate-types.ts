// The types of the `values` option of `migrate`.
import type { ValuesOf } from "../query/path-types.js";
import type { SqlValue } from "../sql/fragment.js";
import type { Assignments } from "../write/value-types.js";

/** An old row may hold members that an enum has lost, and has `null` for every missing value. */
type Earlier<V> = V extends string ? string : V extends number ? number : V extends undefined ? null : V;

/** Today's fields, and any old column by its name. */
type OldRow<T> = { readonly [K in keyof ValuesOf<T>]: Earlier<ValuesOf<T>[K]> } & Readonly<
  Record<string, SqlValue>
>;

/** Some fields, as the constructor takes them. `null` clears an optional one. */
type NewValues<T> = {
  [K in keyof ValuesOf<T>]?:
    | Assignments<T>[K & keyof Assignments<T>]
    | (K extends "pk" ? ValuesOf<T>[K] : undefined extends ValuesOf<T>[K] ? null : never)
    | undefined;
};

/**
 * A function whose parameter states the old row's type itself. The compiler takes no parameter types from overloads
 * whose type parameters differ, so a function without an annotation still gets `OldRow`.
 */
interface Annotated<R> {
  (oldRow: never): R;
  <_>(oldRow: never): R;
}

/**
 * The compiler types a function's result before it knows the model, and would widen `"todo"` to `string`. Nothing is
 * of this type, but as a member of the union it keeps literals and tuples as they are written.
 */
type KeepsLiterals = { "~never": never } & { [field: string]: Literal };
type Literal = "" | 0 | 0n | true | [Literal] | Literal[] | { [key: string]: Literal };

type Result<T> = NewValues<T> | KeepsLiterals;

export type ComputeValues<T> = ((oldRow: OldRow<T>) => Result<T>) | Annotated<Result<T>>;
