import { isRecord } from "../arguments.js";
import { InvalidFilterError, InvalidRelationshipError } from "../errors.js";
import { mayBeNumeric } from "../sql/arithmetic.js";
import { Expression, noteMistake, resolve, resolveArgument } from "../sql/expression.js";
import { ALWAYS, allOf, anyOf, type Fragment, q } from "../sql/fragment.js";
import { type PathRules, resolvePath } from "./path.js";
import { SKIPPED } from "./query.js";
import type { Scope } from "./scope.js";
import { pathCondition } from "./subqueries.js";

/** The type of `skip`. */
export type Skip = symbol & {
  /** Carries the type. It has no value at run time. */
  readonly "~skip": true;
};

/**
 * Drops the key of a filter that it is the value of. An update or delete whose every condition was skipped is a
 * `TypeError`.
 *
 * @example
 * import { skip } from "sqliter-web";
 * const booksOf = (year?: number) => db.select(Book).filter({ year: year ?? skip });
 */
export const skip: Skip = Symbol("skip") as Skip;

/** What `or`, `and` and `not` return. `W` is the filter objects inside, which the query checks. */
export class Condition<out W> {
  /** Carries the type. It has no value at run time. */
  declare readonly "~filters": W;
  /** @internal */
  readonly kind: "and" | "or" | "not";
  /** @internal */
  readonly parts: readonly unknown[];

  /** @internal */
  constructor(kind: "and" | "or" | "not", parts: readonly unknown[]) {
    this.kind = kind;
    this.parts = parts;
  }
}

/** The filter objects among the arguments of `or`, `and` or `not`. */
type FiltersIn<Part> =
  Part extends Condition<infer W> ? W : Part extends Skip | { "~type": unknown } ? never : Part;

/**
 * Holds when any of its arguments does. One that is skipped is left out, and does not count as true.
 *
 * @example
 * await db.select(Book).filter(or({ year__lt: 1800 }, { year: null }));
 */
export function or<const Parts extends readonly object[]>(
  ...parts: Parts
): Condition<FiltersIn<Parts[number]>> {
  return new Condition("or", parts);
}

/**
 * Holds when all of its arguments do.
 *
 * @example
 * await db.select(Book).filter(or({ year: null }, and({ year__lt: 1800 }, Book.c.title.length().gt(20))));
 */
export function and<const Parts extends readonly object[]>(
  ...parts: Parts
): Condition<FiltersIn<Parts[number]>> {
  return new Condition("and", parts);
}

/**
 * SQL's `NOT` of all of its arguments together. A comparison with `NULL` holds neither way.
 *
 * @example
 * await db.select(Book).filter(not({ tags__name: "classic" }));
 */
export function not<const Parts extends readonly [object, ...object[]]>(
  ...parts: Parts
): Condition<FiltersIn<Parts[number]>> {
  return new Condition("not", parts);
}

/** Compiles one key of a filter object, whose value is as it was given. */
export type Lookup = (key: string, value: unknown) => Fragment;

/** Whether an object holds conditions where `Object.entries` does not look: under symbols, or in its prototype. */
function hidesKeys(filter: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(filter);
  if (prototype && Object.getPrototypeOf(prototype)) return Object.keys(filter).length === 0;
  return Object.getOwnPropertySymbols({ ...filter }).length > 0;
}

const RULES: PathRules = {
  unknownField: InvalidFilterError,
  unknownRelation: InvalidRelationshipError,
  operators: true,
};

/** Combines the parts that `skip` has left. An empty filter is no condition, so it cannot hide that all others are gone. */
function combineKept(parts: readonly Fragment[], combine: typeof allOf): Fragment {
  const kept = parts.filter((part) => part !== SKIPPED);
  if (parts.length === 0 || kept.some((part) => part !== ALWAYS)) return combine(kept);
  return kept.length < parts.length ? SKIPPED : ALWAYS;
}

/** The one condition compiler. `lookup` gives the keys another meaning than the model's paths. */
export function compileCondition(scope: Scope, input: unknown, lookup?: Lookup): Fragment {
  if (input === skip) return SKIPPED;
  if (input instanceof Expression) {
    const operand = resolve(input, scope);
    if (!mayBeNumeric(operand))
      noteMistake(scope, `${operand.label} is not a condition. Compare it with a value.`);
    return operand.sql;
  }
  if (input instanceof Condition) {
    if (input.kind === "not" && input.parts.length === 0) noteMistake(scope, "not needs a condition.");
    const parts = input.parts.map((part) => compileCondition(scope, part, lookup));
    const sql = combineKept(parts, input.kind === "or" ? anyOf : allOf);
    return input.kind === "not" && sql !== SKIPPED ? q`NOT (${sql})` : sql;
  }
  // Anything else without keys, such as a Map or a promise, would match every row.
  if (!isRecord(input)) {
    throw new TypeError("A filter is a plain object, an expression, or the result of or(), and() or not().");
  }
  if (hidesKeys(input)) noteMistake(scope, "A filter's inherited keys and symbols are not read.");
  return combineKept(
    Object.entries(input).map(([key, given]) => {
      if (given === undefined)
        throw new TypeError(`The filter value for "${key}" is undefined. Use null or skip, or leave it out.`);
      if (lookup) return lookup(key, given);
      // The key is checked even if it is skipped, so that a misspelt one shows at once.
      const path = resolvePath(scope.table, key, RULES);
      if (given === skip) return SKIPPED;
      // A nested filter is compiled where its own model's columns have their meaning.
      const value = path.quantifier ? given : resolveArgument(given, path.operator, scope);
      return pathCondition(scope, path, value, compileCondition);
    }),
    allOf,
  );
}
