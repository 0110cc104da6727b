import { isRecord } from "../arguments.js";
import { InvalidFilterError, InvalidRelationshipError } from "../errors.js";
import { mayBeNumeric } from "../sql/arithmetic.js";
import { Expression, noteMistake, resolve } from "../sql/expression.js";
import { allOf, anyOf, type Fragment, q } from "../sql/fragment.js";
import { resolvePath } from "./path.js";
import type { Scope } from "./scope.js";
import { pathCondition } from "./subqueries.js";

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
type FiltersIn<Part> = Part extends Condition<infer W> ? W : Part extends { "~type": unknown } ? never : Part;

/**
 * Holds when any of its arguments does.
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

/** Compiles one key of a filter object. */
export type Lookup = (key: string, value: unknown) => Fragment;

/** Whether an object holds conditions where `Object.entries` does not look: under symbols, or in its prototype. */
function hidesKeys(filter: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(filter);
  if (prototype && Object.getPrototypeOf(prototype)) return Object.keys(filter).length === 0;
  return Object.getOwnPropertySymbols({ ...filter }).length > 0;
}

/** The one condition compiler. `lookup` gives the keys another meaning than the model's paths. */
export function compileCondition(scope: Scope, input: unknown, lookup?: Lookup): Fragment {
  if (input instanceof Expression) {
    const operand = resolve(input, scope);
    if (!mayBeNumeric(operand))
      noteMistake(scope, `${operand.label} is not a condition. Compare it with a value.`);
    return operand.sql;
  }
  if (input instanceof Condition) {
    if (input.kind === "not" && input.parts.length === 0) noteMistake(scope, "not needs a condition.");
    const parts = input.parts.map((part) => compileCondition(scope, part, lookup));
    return input.kind === "or"
      ? anyOf(parts)
      : input.kind === "and"
        ? allOf(parts)
        : q`NOT (${allOf(parts)})`;
  }
  // Anything else without keys, such as a Map or a promise, would match every row.
  if (!isRecord(input)) {
    throw new TypeError("A filter is a plain object, an expression, or the result of or(), and() or not().");
  }
  if (hidesKeys(input)) noteMistake(scope, "A filter's inherited keys and symbols are not read.");
  return allOf(
    Object.entries(input).map(([key, given]) => {
      const isRange = key.endsWith("__range") && Array.isArray(given);
      const value = isRange ? given.map((end) => resolve(end, scope)) : resolve(given, scope);
      if (value === undefined)
        throw new TypeError(`The filter value for "${key}" is undefined. Use null, or leave it out.`);
      if (lookup) return lookup(key, value);
      const rules = {
        unknownField: InvalidFilterError,
        unknownRelation: InvalidRelationshipError,
        operators: true,
      };
      return pathCondition(scope, resolvePath(scope.table, key, rules), value);
    }),
  );
}
