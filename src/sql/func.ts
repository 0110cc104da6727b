import { checkRead } from "../arguments.js";
import { INTEGER, isWhole, scalarOf } from "./arithmetic.js";
import {
  checkNumeric,
  Expression,
  type NameScope,
  noteMistake,
  resolve,
  type UntypedSql,
  type Widened,
} from "./expression.js";
import { join, q } from "./fragment.js";
import { Operand } from "./operators.js";
import { anyValue, type Converter } from "./values.js";

type AggregateName = "count" | "sum" | "avg" | "min" | "max";

/** An aggregate over a field given by name. Its type is worked out where the model is known. */
export interface FieldAggregate<Name extends AggregateName, Path extends string>
  extends Expression<UntypedSql> {
  readonly "~aggregate": [Name, Path];
}

/** What an aggregate gives for values of type `T`. */
export type Aggregated<Name, T> = Name extends "count"
  ? number
  : Name extends "avg"
    ? number | null
    : Name extends "sum"
      ? (NonNullable<T> extends bigint ? bigint : number) | null
      : NonNullable<T> | null;

export interface AggregateOptions {
  /** Takes each value once. */
  distinct?: boolean;
}

export interface Aggregate<Name extends AggregateName> {
  <const Path extends string>(field: Path, options?: AggregateOptions): FieldAggregate<Name, Path>;
  <T>(expression: Expression<T>, options?: AggregateOptions): Expression<Aggregated<Name, T>>;
}

export interface Functions {
  /**
   * Counts rows, or the values of a field that are not `NULL`.
   *
   * @example
   * db.select(Book).annotate({ books: func.count(), years: func.count("year", { distinct: true }) });
   */
  count: Aggregate<"count"> & (() => Expression<number>);
  /**
   * The sum; `null` when there are no values.
   *
   * @example
   * db.select(Book).annotate({ letters: func.sum(Book.c.title.length()) });
   */
  sum: Aggregate<"sum">;
  /**
   * The mean; `null` when there are no values.
   *
   * @example
   * db.select(Book).annotate({ mean: func.avg("year") });
   */
  avg: Aggregate<"avg">;
  /**
   * The least value, decoded like its field.
   *
   * @example
   * db.select(Book).annotate({ first: func.min("year") });
   */
  min: Aggregate<"min">;
  /**
   * The greatest value, decoded like its field.
   *
   * @example
   * db.select(Book).annotate({ last: func.max("year") });
   */
  max: Aggregate<"max">;
  /**
   * The first argument that is not `NULL`. Strings are values here, not field names.
   *
   * @example
   * db.select(Book).values({ year: func.coalesce(Book.c.year, 0) });
   */
  coalesce<T, const Rest extends [Fallback<T>, ...Fallback<T>[]]>(
    first: Expression<T>,
    ...rest: Rest
  ): Expression<Widened<NonNullable<T>> | (Rest extends [...unknown[], infer Last] ? NullOf<Last> : null)>;
}

type Fallback<T> = Widened<NonNullable<T>> | Expression<Widened<T> | UntypedSql | null | undefined>;
type NullOf<T> = T extends Expression<infer Value> ? Extract<Widened<Value>, null> : never;

/** Beyond 2^53 it is a bigint, as SQLite gives it. */
const INTEGER_SUM: Converter = { ...INTEGER, decode: anyValue.decode };

function resultConverter(name: AggregateName, operand: Operand): Converter {
  if (name === "count") return INTEGER;
  if (name === "avg") return anyValue;
  if (name !== "sum" || operand.converter.sums) return operand.converter;
  return isWhole(operand) ? INTEGER_SUM : anyValue;
}

function aggregate(name: AggregateName): (...args: [unknown?, AggregateOptions?]) => Expression<unknown> {
  return (...args) => {
    const [field, options] = args;
    const mistake = checkRead(`func.${name}`, args, 1, { distinct: "boolean" });
    const countsRows = name === "count" && (field === undefined || field === "*") && !options?.distinct;
    if (!countsRows && typeof field !== "string" && !(field instanceof Expression)) {
      throw new TypeError(`func.${name} needs a field or an expression.`);
    }
    return new Expression((scope: NameScope) => {
      noteMistake(scope, mistake);
      if (countsRows) return new Operand("count(*)", INTEGER);
      let operand = field instanceof Expression ? resolve(field, scope) : scope.path(field as string);
      if (name === "sum" || name === "avg") {
        operand = scalarOf(operand);
        checkNumeric(scope, `func.${name}`, operand);
      }
      const call = q`${name}(${options?.distinct ? "DISTINCT " : ""}${operand.sortKey})`;
      return new Operand(
        (name !== "count" && operand.converter.sortKey?.back(call)) || call,
        resultConverter(name, operand),
        operand.label,
      );
    });
  };
}

/**
 * SQL functions for `annotate`, `values` and other expressions.
 *
 * @example
 * await db.select(Book).groupBy("year").annotate({ books: func.count() }).fetchDicts();
 */
export const func: Functions = {
  count: /* @__PURE__ */ aggregate("count"),
  sum: /* @__PURE__ */ aggregate("sum"),
  avg: /* @__PURE__ */ aggregate("avg"),
  min: /* @__PURE__ */ aggregate("min"),
  max: /* @__PURE__ */ aggregate("max"),
  coalesce(first: Expression<unknown>, ...rest: unknown[]): Expression<unknown> {
    if (!(first instanceof Expression)) throw new TypeError("func.coalesce needs an expression first.");
    if (rest.length === 0) throw new TypeError("func.coalesce needs a fallback.");
    return new Expression((scope) => {
      const operand = resolve(first, scope);
      const others = rest.map((value) => operand.argument(resolve(value, scope)));
      return new Operand(q`coalesce(${join([operand.sql, ...others])})`, operand.converter, operand.label);
    });
  },
} as Functions;
