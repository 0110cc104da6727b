// The SQL functions that keep a query's calculations and results honest.

import { codecFor, type JsonShape, type Kind, parseNumeral } from "../../model/codecs.js";
import type { ColumnFacts } from "../../model/column-facts.js";
import type { DateStorage } from "../../model/field-specs.js";
import type { Sign } from "../../sql/arithmetic.js";
import type { SqlValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import { respell } from "./spelling.js";
import type { SqlFunctions } from "./sql-function.js";

/** A number as `digits / scale`. A fraction counts as the decimal that was written for it, so 1.1 is 11 / 10. */
function toRatio(value: number | bigint): [digits: bigint, scale: bigint] {
  if (typeof value === "bigint" || Number.isInteger(value)) return [BigInt(value), 1n];
  const [mantissa = "", exponent] = value.toExponential().split("e");
  const [whole, decimals = ""] = mantissa.split(".");
  return [BigInt(whole + decimals), 10n ** BigInt(decimals.length - Number(exponent))];
}

/** Above this, a real that is whole may have lost a fraction that matters. Below it, `3 * (1 / 3)` is 1. */
const MAX_ROUNDED: number = 2 ** 32;

/** A whole result is exact. A result with a fraction is the nearest real. */
function calculate(left: SqlValue, sign: Sign, right: SqlValue): SqlValue {
  if (left === null || right === null) return null;
  const [[a, aScale], [b, bScale]] = [left, right].map((value) => {
    if (!Number.isFinite(Number(value)))
      throw new Error("a calculation met a value that is no finite number");
    return toRatio(typeof value === "bigint" ? value : Number(value));
  }) as [[bigint, bigint], [bigint, bigint]];
  const scale = aScale * bScale;
  const digits = sign === "*" ? a * b : a * bScale + (sign === "+" ? b : -b) * aScale;
  if (digits % scale === 0n) {
    if (BigInt.asIntN(64, digits / scale) === digits / scale) return digits / scale;
    throw new Error("integer overflow: a calculation does not fit in 64 bits");
  }
  const real = Number(`${digits}e-${String(scale).length - 1}`);
  if (!Number.isInteger(real) || Math.abs(real) < MAX_ROUNDED) return real;
  throw new Error("a calculation on a large integer gives a fraction, which no number can hold exactly");
}

function fitNumber(given: SqlValue, kind: Kind): SqlValue {
  let value = given;
  // A numeric column turns text that spells a number into that number.
  if (typeof value === "string" && value.trim())
    value = /^-?\d+$/.test(value) ? BigInt(value) : Number(value);
  const number = typeof value === "number" || typeof value === "bigint" ? Number(value) : Number.NaN;
  if (kind === "real") {
    if (!Number.isFinite(number)) throw new Misfit("a finite number");
    if (typeof value === "bigint" && BigInt(number) !== value)
      throw new Misfit("an integer that a number holds exactly");
    return number;
  }
  if (kind === "boolean" && number !== 0 && number !== 1) throw new Misfit("0 or 1");
  if (Number.isSafeInteger(number)) return number;
  if (kind === "bigint" && typeof value === "bigint" && BigInt.asIntN(64, value) === value) return value;
  throw new Misfit(`an exact whole number within ${kind === "bigint" ? 64 : 53} bits`);
}

/**
 * `value` as a field of this kind stores it. `storage` is a date's storage, or else the column's type. A number that
 * is given for a date is in seconds. `refusal` starts the message if the field could not read the value back.
 */
function fitField(
  value: SqlValue,
  kind: Kind,
  shape: JsonShape | null,
  storage: string,
  refusal: string,
): SqlValue {
  if (value === null) return null;
  try {
    let stored: SqlValue = value;
    if (/^(integer|bigint|real|boolean)$/.test(kind)) stored = fitNumber(value, kind);
    else if (kind === "custom") {
      if (
        storage === "TEXT"
          ? typeof value !== "string"
          : storage !== "BLOB" && !/number|bigint/.test(typeof value)
      )
        throw new Misfit(storage);
    } else {
      const codec = codecFor(kind, shape ?? undefined);
      const read = codec.decode(typeof value === "bigint" && kind === "json" ? String(value) : value);
      if (kind === "date" || kind === "day")
        stored = codecFor(kind, undefined, storage as DateStorage).encode(read);
    }
    return kind === "real" ? stored : asResult(stored);
  } catch (error) {
    throw error instanceof Misfit ? new Error(`${refusal}. ${error.message}`) : error;
  }
}

function spellField(value: SqlValue, json: string, refusal: string): SqlValue {
  const facts = JSON.parse(json) as ColumnFacts;
  if (facts.refusal && value !== null) throw new Error(facts.refusal);
  try {
    return asResult(respell(value, facts));
  } catch (error) {
    throw error instanceof Misfit ? new Error(`${refusal}. ${error.message}`) : error;
  }
}

/** A whole number leaves a function as an integer only if it is a bigint. */
function asResult(value: SqlValue): SqlValue {
  return Number.isSafeInteger(value) ? BigInt(value as number) : value;
}

function readNumber(stored: SqlValue, label: string): SqlValue {
  const number = parseNumeral(stored);
  if (number === null || typeof number === "number" || typeof number === "bigint") return asResult(number);
  throw new Error(
    `a row holds something else than a number for ${label}. See its schema and its storage option`,
  );
}

export const NUMBER_FUNCTIONS: SqlFunctions = {
  sqliter_count_distinct: { takes: "text", run: (list: string): number => new Set(list.split(",")).size },
  sqliter_calculate: { takes: "values", run: calculate },
  sqliter_fit_field: { takes: "values", run: fitField },
  sqliter_respell: { takes: "values", run: spellField },
  sqliter_read_number: { takes: "values", run: readNumber },
  sqliter_fail: {
    takes: "text",
    run(message: string): never {
      throw new Error(message);
    },
  },
};
