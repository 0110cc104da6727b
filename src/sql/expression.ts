// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, warnOnce } from "../arguments.js";
import { calculate, INTEGER, kindOf, mayBeNumeric, type Sign, scalarOf } from "./arithmetic.js";
import { bound, q } from "./fragment.js";
import { compare, Operand, type Operator, type Subquery } from "./operators.js";
import { anyValue, encodeText } from "./values.js";

/** Gives meaning to the names in an expression. */
export interface NameScope {
  /** A field of a model class. */
  column(model: object, field: string): Operand;
  /** A field or path of the query's own model. */
  path(path: string): Operand;
  /** The table of a model class; `undefined` for any other value. */
  tableName(value: unknown): string | undefined;
  /** The first mistake in the arguments of what was compiled here. A write refuses it. */
  mistake: string | undefined;
}

/** Warns of a mistake, if there is one, and leaves it in the scope. */
export function noteMistake(scope: NameScope, mistake: string | undefined): void {
  if (mistake) warnOnce(mistake);
  scope.mistake ??= mistake;
}

/** Notes a mistake if an argument of a calculation, compiled or plain, is not a number. */
export function checkNumeric(scope: NameScope, method: string, value: unknown): void {
  const fits = value instanceof Operand ? mayBeNumeric(value) : /^(number|bigint)$/.test(typeof value);
  if (!fits) noteMistake(scope, `${method} works on numbers only.`);
}

type Build = (scope: NameScope) => Operand;

/** A value, or an expression that gives one. */
export type Argument<T> = T | Expression<T | null | undefined> | Expression<UntypedSql>;

/** The type of an `sql` template that was given none. It is accepted wherever an expression is. */
export interface UntypedSql {
  readonly "~untyped": true;
}

/** Values that can be compared with an expression of type `T`. */
type Comparable<T> = [T] extends [UntypedSql] ? unknown : Argument<NonNullable<T>>;
type Numeric = number | bigint;
type NumericExpression = Expression<Numeric | UntypedSql | null | undefined>;
type TextExpression = Expression<string | UntypedSql | null | undefined>;

/** A query builder whose instances are `R`, in the place of a list. */
export interface QueryList<R = unknown> {
  /** Tells a builder from other values. */
  toSQL(): unknown;
  /** Carries the type of its instances. */
  fetchAll(): Promise<R[]>;
}

/** A builder compiles itself as a subquery with the method under this symbol. */
export const SUBQUERY: unique symbol = Symbol();
type MaybeBuilder = { [SUBQUERY]?(scope: NameScope): Subquery } | null | undefined;

/** What `truncate` rounds down to. */
export type Period = "day" | "week" | "month" | "year";

/** The result of `truncate`. */
const DAY = { ...anyValue, kind: "day", dated: true as const, encode: encodeText };

const BOOLEAN = { kind: "boolean", encode: Number, decode: (stored: unknown): boolean => stored !== 0 };

let buildOf: (expression: Expression<unknown>) => Build;

/** Compiles an expression or a subquery. Any other value is returned as it is. */
export function resolve(value: Expression<unknown>, scope: NameScope): Operand;
export function resolve(value: unknown, scope: NameScope): unknown;
export function resolve(value: unknown, scope: NameScope): unknown {
  return value instanceof Expression
    ? buildOf(value)(scope)
    : ((value as MaybeBuilder)?.[SUBQUERY]?.(scope) ?? value);
}

/** Compiles what an operator is given. Each end of a range may be an expression. */
export function resolveArgument(value: unknown, operator: Operator | undefined, scope: NameScope): unknown {
  return operator === "range" && Array.isArray(value)
    ? value.map((end) => resolve(end, scope))
    : resolve(value, scope);
}

/**
 * A typed piece of SQL: a column such as `Book.c.title`, a `func` call, an `sql` template, or something made
 * from them. It goes wherever a filter, order key, aggregate argument or update value goes.
 */
export class Expression<out T> {
  /** Carries the type. It has no value at run time. */
  declare readonly "~type": T;
  readonly #build: Build;

  static {
    buildOf = (expression: Expression<unknown>): Build => expression.#build;
  }

  /** @internal */
  constructor(build: Build) {
    this.#build = build;
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "Expression";
  }

  /**
   * Equal to; `null` means `IS NULL`.
   *
   * @example
   * Book.c.year.eq(1815);
   */
  eq(value: Comparable<T> | null): Expression<boolean> {
    return this.#test("eq", arguments, value);
  }

  /**
   * Not equal to; `null` means `IS NOT NULL`.
   *
   * @example
   * Book.c.year.ne(null);
   */
  ne(value: Comparable<T> | null): Expression<boolean> {
    return this.#test("ne", arguments, value);
  }

  /**
   * Greater than.
   *
   * @example
   * Book.c.year.gt(1800);
   */
  gt(value: Comparable<T>): Expression<boolean> {
    return this.#test("gt", arguments, value);
  }

  /**
   * Greater than or equal to.
   *
   * @example
   * Book.c.year.gte(1800);
   */
  gte(value: Comparable<T>): Expression<boolean> {
    return this.#test("gte", arguments, value);
  }

  /**
   * Less than.
   *
   * @example
   * Book.c.year.lt(1900);
   */
  lt(value: Comparable<T>): Expression<boolean> {
    return this.#test("lt", arguments, value);
  }

  /**
   * Less than or equal to.
   *
   * @example
   * Book.c.year.lte(1900);
   */
  lte(value: Comparable<T>): Expression<boolean> {
    return this.#test("lte", arguments, value);
  }

  /**
   * One of any number of values, or of those of a subquery.
   *
   * @example
   * Book.c.year.in([1815, 1817]);
   */
  in(values: readonly ([T] extends [UntypedSql] ? unknown : T)[] | QueryList): Expression<boolean> {
    return this.#test("in", arguments, values);
  }

  /**
   * None of any number of values, or of those of a subquery.
   *
   * @example
   * Book.c.year.notIn([1815, 1817]);
   */
  notIn(values: readonly ([T] extends [UntypedSql] ? unknown : T)[] | QueryList): Expression<boolean> {
    return this.#test("notIn", arguments, values);
  }

  /**
   * From `low` to `high`, both included.
   *
   * @example
   * Book.c.year.range([1800, 1899]);
   */
  range(bounds: readonly [low: Comparable<T>, high: Comparable<T>]): Expression<boolean> {
    return this.#test("range", arguments, bounds);
  }

  /**
   * Is `NULL`; with `false`, is not.
   *
   * @example
   * Book.c.year.isNull();
   */
  isNull(wanted: boolean = true): Expression<boolean> {
    return this.#test("isNull", arguments, wanted);
  }

  /**
   * Is not `NULL`; with `false`, is.
   *
   * @example
   * Book.c.year.notNull();
   */
  notNull(wanted: boolean = true): Expression<boolean> {
    return this.#test("notNull", arguments, wanted);
  }

  /**
   * Matches an SQL pattern, in which `%` and `_` are wildcards.
   *
   * @example
   * Book.c.title.like("E_m%");
   */
  like(this: TextExpression, pattern: Argument<string>): Expression<boolean> {
    return this.#test("like", arguments, pattern);
  }

  /**
   * Starts with plain text, in the same case.
   *
   * @example
   * Book.c.title.startsWith("Em");
   */
  startsWith(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("startsWith", arguments, text);
  }

  /**
   * Ends with plain text, in the same case.
   *
   * @example
   * Book.c.title.endsWith("march");
   */
  endsWith(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("endsWith", arguments, text);
  }

  /**
   * Contains plain text, in the same case.
   *
   * @example
   * Book.c.title.contains("and");
   */
  contains(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("contains", arguments, text);
  }

  /**
   * Equal to a text, in any case.
   *
   * @example
   * Book.c.title.iExact("EMMA");
   */
  iExact(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("iExact", arguments, text);
  }

  /**
   * Starts with plain text, in any case.
   *
   * @example
   * Book.c.title.iStartsWith("em");
   */
  iStartsWith(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("iStartsWith", arguments, text);
  }

  /**
   * Ends with plain text, in any case.
   *
   * @example
   * Book.c.title.iEndsWith("MARCH");
   */
  iEndsWith(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("iEndsWith", arguments, text);
  }

  /**
   * Contains plain text, in any case.
   *
   * @example
   * Book.c.title.iContains("pride");
   */
  iContains(this: TextExpression, text: Argument<string>): Expression<boolean> {
    return this.#test("iContains", arguments, text);
  }

  /**
   * The sum of this and `value`.
   *
   * @example
   * Book.c.year.plus(100);
   */
  plus<Self extends NumericExpression>(
    this: Self,
    value: Argument<Numeric>,
  ): Expression<Widened<Self["~type"]>> {
    return this.#calculate("plus", arguments, "+", value);
  }

  /**
   * This less `value`.
   *
   * @example
   * Book.c.year.minus(1800);
   */
  minus<Self extends NumericExpression>(
    this: Self,
    value: Argument<Numeric>,
  ): Expression<Widened<Self["~type"]>> {
    return this.#calculate("minus", arguments, "-", value);
  }

  /**
   * The product of this and `value`.
   *
   * @example
   * Book.c.year.times(12);
   */
  times<Self extends NumericExpression>(
    this: Self,
    value: Argument<Numeric>,
  ): Expression<Widened<Self["~type"]>> {
    return this.#calculate("times", arguments, "*", value);
  }

  /**
   * The absolute value.
   *
   * @example
   * Book.c.year.minus(1850).abs();
   */
  abs<Self extends NumericExpression>(this: Self): Expression<Widened<Self["~type"]>> {
    return this.#derive("abs", arguments, 0, (given, scope) => {
      const operand = scalarOf(given);
      checkNumeric(scope, "abs", operand);
      const converter = kindOf(operand) === "integer" ? INTEGER : operand.converter;
      return new Operand(q`abs(${operand.sql})`, converter, operand.label);
    });
  }

  /**
   * The text in lower case, in all of Unicode.
   *
   * @example
   * Book.c.title.lower().eq("emma");
   */
  lower<Self extends TextExpression>(this: Self): Expression<Widened<Self["~type"]>> {
    return this.#changeCase("lower", arguments);
  }

  /**
   * The text in upper case, in all of Unicode.
   *
   * @example
   * Book.c.title.upper().eq("EMMA");
   */
  upper<Self extends TextExpression>(this: Self): Expression<Widened<Self["~type"]>> {
    return this.#changeCase("upper", arguments);
  }

  /**
   * The number of characters of a text, or of bytes of a blob.
   *
   * @example
   * Book.c.title.length().gt(20);
   */
  length<Self extends Expression<string | Uint8Array | UntypedSql | null | undefined>>(
    this: Self,
  ): Expression<number | Extract<Widened<Self["~type"]>, null>> {
    return this.#derive(
      "length",
      arguments,
      0,
      (operand) => new Operand(q`length(${scalarOf(operand, "text").sql})`, INTEGER),
    );
  }

  /**
   * The first day of the period that a date, day or built-in timestamp lies in, as `YYYY-MM-DD`. Weeks start on
   * Monday. A date is read in `timeZone`, by default UTC; a zone that does not exist is a `RangeError`.
   *
   * @example
   * const month = Book.c.createdAt.truncate("month", { timeZone: "Europe/Paris" });
   * await db.select(Book).values({ month, added: func.count() }).fetchDicts();
   */
  truncate<Self extends Expression<Date | string | number | UntypedSql | null | undefined>>(
    this: Self,
    period: Period,
    options?: { timeZone?: string },
  ): Expression<string | Extract<Widened<Self["~type"]>, null>> {
    const mistake = checkRead("truncate", arguments, 1, { timeZone: "any" });
    const timeZone = String(options?.timeZone ?? "UTC");
    if (!/^(day|week|month|year)$/.test(period))
      throw new RangeError('truncate takes "day", "week", "month" or "year".');
    // This throws the RangeError for a zone that does not exist.
    new Intl.DateTimeFormat("en", { timeZone });
    return new Expression((scope) => {
      noteMistake(scope, mistake);
      const { sql, converter, label } = scalarOf(this.#build(scope), "date");
      if (!converter.dated && converter !== anyValue)
        throw new TypeError(`${label} is no date or day to truncate.`);
      return new Operand(q`sqliter_truncate(${sql}, ${bound(period)}, ${bound(timeZone)})`, DAY, label);
    });
  }

  #test(method: string, args: IArguments, value: unknown): Expression<boolean> {
    const operator = (method === "notIn" ? "not_in" : method.toLowerCase()) as Operator;
    return this.#derive(method, args, 1, (left, scope) => {
      const right = resolveArgument(value, operator, scope);
      return new Operand(q`(${compare(left, operator, right)})`, BOOLEAN);
    });
  }

  #calculate<R>(method: string, args: IArguments, sign: Sign, value: unknown): Expression<R> {
    return this.#derive(method, args, 1, (given, scope) => {
      const left = scalarOf(given);
      const right = value instanceof Expression ? scalarOf(resolve(value, scope)) : value;
      const result = calculate(left, sign, right);
      for (const side of [left, right]) checkNumeric(scope, method, side);
      return result;
    });
  }

  #changeCase<R>(method: "lower" | "upper", args: IArguments): Expression<R> {
    return this.#derive(method, args, 0, (operand) => {
      const { converter, label } = operand;
      const text = q`sqliter_${method}(${scalarOf(operand, "text").sql})`;
      // JSON stays JSON, so that an update can store it in its own field.
      return new Operand(converter.sortKey ? q`sqliter_to_json(${text}, 'text')` : text, converter, label);
    });
  }

  /** The result of a method that takes `count` arguments, and was called with `args`. */
  #derive<R>(
    method: string,
    args: IArguments,
    count: number,
    build: (operand: Operand, scope: NameScope) => Operand,
  ): Expression<R> {
    const mistake = checkRead(method, args, count);
    return new Expression((scope) => {
      noteMistake(scope, mistake);
      return build(this.#build(scope), scope);
    });
  }
}

/** What a calculation on `T` gives: literals widen, and a missing value is `null`. */
export type Widened<T> = T extends number
  ? number
  : T extends string
    ? string
    : T extends bigint
      ? bigint
      : T extends undefined
        ? null
        : T;
