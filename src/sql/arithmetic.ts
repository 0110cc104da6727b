// Sums, differences and products. Over whole numbers they are exact, or they fail their statement.
import { type Fragment, q, type SqlValue } from "./fragment.js";
import { Operand } from "./operators.js";
import { anyValue, type Converter, encodeBigint, encodeNumber } from "./values.js";

export type Sign = "+" | "-" | "*";

/** The result of a calculation on integers. It is a bigint only where no number equals it. */
export const INTEGER: Converter & { kind: string } = {
  kind: "integer",
  encode: (value: unknown): SqlValue => (typeof value === "bigint" ? encodeBigint : encodeNumber)(value),
  decode: (stored: SqlValue): unknown =>
    typeof stored === "bigint" && BigInt(Number(stored)) === stored ? Number(stored) : stored,
};

/** The kind of the field that an operand's values come from, if that is known. */
export function kindOf({ converter }: Operand): string | undefined {
  return (converter as { kind?: string }).kind;
}

/** False where SQLite would take every value for 0, or for the digits that it starts with. */
export function mayBeNumeric(operand: Operand): boolean {
  return !/^(text|day|bytes)$/.test(kindOf(operand) ?? "");
}

/** What a calculation works on: for JSON the value in it, which must be of the kind `expected` unless its schema tells. */
export function scalarOf(operand: Operand, expected: string = "real"): Operand {
  if (operand.converter.custom)
    throw new TypeError(
      `${operand.label} has a storage of its own. Calculate with its stored values in sql\`…\`.`,
    );
  const { sortKey, scalar = { ...anyValue, kind: expected } } = operand.converter;
  if (!sortKey) return operand;
  return new Operand(q`sqliter_json_scalar(${operand.sql}, '${scalar.kind}')`, scalar, operand.label);
}

export function isWhole(operand: Operand): boolean {
  // Of the operands without a kind, only foreign keys have a converter of their own.
  return /^(integer|bigint|boolean)$/.test(
    kindOf(operand) ?? (operand.converter === anyValue ? "" : "integer"),
  );
}

/**
 * SQLite calculates with integers until one overflows or meets a fraction, and with rounded reals from then on.
 * So an integer result is exact, and only a real one is worked out again by the slower `sqliter_calculate`.
 */
class Calculation extends Operand {
  readonly fast: Fragment;
  readonly exact: Fragment;

  constructor(fast: Fragment, exact: Fragment, converter: Converter, label: string) {
    super(q`iif(typeof(${fast}) = 'real', ${exact}, ${fast})`, converter, label);
    this.fast = fast;
    this.exact = exact;
  }
}

/** `value` is a plain value, or an `Operand`. The result is of the kind of `left`. */
export function calculate(left: Operand, sign: Sign, value: unknown): Operand {
  const { label } = left;
  const whole = typeof value === "bigint" || (Number.isInteger(value) && Math.abs(value as number) < 2 ** 63);
  const right =
    value instanceof Operand
      ? value
      : new Operand(new Operand("", anyValue, label).argument(value), whole ? INTEGER : anyValue);
  const isBigint = kindOf(left) === "bigint";
  if (!isBigint && !(isWhole(left) && isWhole(right))) {
    const converter = isWhole(left) ? { ...INTEGER, kind: "real" } : left.converter;
    return new Operand(q`(${left.sql} ${sign} ${right.sql})`, converter, label);
  }
  const form = (operand: Operand, name: "fast" | "exact"): Fragment =>
    operand instanceof Calculation ? operand[name] : operand.sql;
  return new Calculation(
    q`(${form(left, "fast")} ${sign} ${form(right, "fast")})`,
    q`sqliter_calculate(${form(left, "exact")}, '${sign}', ${form(right, "exact")})`,
    isBigint ? left.converter : INTEGER,
    label,
  );
}
