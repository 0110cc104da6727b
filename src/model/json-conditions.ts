// Conditions on a JSON field. They test the value, since one value can be spelt in many ways.
import { InvalidFilterError } from "../errors.js";
import { anyOf, bound, type Fragment, q } from "../sql/fragment.js";
import { compareStored, Operand, type Operator } from "../sql/operators.js";
import { selectValues, valueList } from "../sql/value-list.js";
import { anyValue, encodeArgument } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import { encodeJson } from "./json-codec.js";

const SIGNS: Partial<Record<Operator, string>> = { gt: ">", gte: ">=", lt: "<", lte: "<=" };

/** SQL for a text that is equal for equal values, and that sorts scalars by value. */
export function jsonKey(json: Fragment): Fragment {
  return q`sqliter_json_key(${json})`;
}

export const JSON_SORT_KEY: Codec["sortKey"] = { of: jsonKey, back: (key) => q`sqliter_json_of_key(${key})` };

/** A value or an expression as JSON text. SQL of no known kind is taken to give that already. */
export function asJson(left: Operand, value: unknown): Fragment {
  if (!(value instanceof Operand)) return left.argument(value);
  const { target, kind = target?.kind ?? "json" } = value.converter as Partial<Codec>;
  if (kind === "json" || kind === "any") return value.sql;
  return q`sqliter_to_json(${value.sql}, '${kind}')`;
}

function isMissing({ sql }: Operand): Fragment {
  return q`(${sql} IS NULL OR ${sql} IN ${valueList([null, undefined].map(encodeJson))})`;
}

/** The ways to spell a simple scalar. Looking for these can use an index. */
function spellingsOf(value: unknown): string[] | undefined {
  if (Number.isSafeInteger(value)) return [encodeJson(value), `${value}.0`];
  const isSimple = typeof value === "boolean" || (typeof value === "string" && /^[\w .:@-]*$/.test(value));
  return isSimple ? [encodeJson(value)] : undefined;
}

function isAnyOf(left: Operand, values: readonly unknown[]): Fragment {
  const present = values.filter((value) => value !== null);
  const encoded = present.map((value) => encodeArgument(left.converter, value, left.label));
  const spellings = present.map(spellingsOf);
  const listed = spellings.includes(undefined)
    ? q`${jsonKey(left.sql)} IN (SELECT ${jsonKey("value")} FROM (${selectValues(encoded)}))`
    : q`${left.sql} IN ${valueList(spellings.flat() as string[])}`;
  return anyOf(present.length < values.length ? [listed, isMissing(left)] : [listed]);
}

/** A test that is `NULL` for a value of another type fails for it, so that `not` finds that value. */
function orFalse({ sql }: Operand, test: Fragment): Fragment {
  return q`coalesce(${test}, iif(${sql} IS NULL, NULL, 0))`;
}

function ordered(left: Operand, sign: string, value: unknown): Fragment {
  if (typeof value === "object" && !(value instanceof Date || value instanceof Operand)) {
    throw new InvalidFilterError(
      `${left.label} can only be ordered against a string, number, boolean or date.`,
    );
  }
  return orFalse(left, q`sqliter_json_compare(${left.sql}, ${asJson(left, value)}) ${sign} 0`);
}

/** A string as itself, and an array or object as its JSON text. Other scalars have no text. */
function textOf({ sql, label }: Operand): Operand {
  const isContainer = q`${sql} GLOB '[[{]*' AND ${sql} NOT GLOB ${bound('{"$sqliter":"[bdnu]*')}`;
  return new Operand(
    q`CASE WHEN ${sql} GLOB '"*' THEN ${sql} ->> '$' WHEN ${isContainer} THEN ${sql} END`,
    anyValue,
    label,
  );
}

export function compareJson(left: Operand, operator: Operator, value: unknown): Fragment {
  const negated = (positive: Operator): Fragment => q`NOT (${compareJson(left, positive, value)})`;
  // Arguments of the wrong form go to the common operators, which refuse them.
  const refuse = (): Fragment => compareStored(left, operator, value);
  const sign = SIGNS[operator];
  if (sign) return value === null ? refuse() : ordered(left, sign, value);
  switch (operator) {
    case "eq":
      if (value instanceof Operand) return q`${jsonKey(left.sql)} = ${jsonKey(asJson(left, value))}`;
      return value === null ? isMissing(left) : isAnyOf(left, [value]);
    case "ne":
      return negated("eq");
    case "in":
      return Array.isArray(value) || value instanceof Set ? isAnyOf(left, [...value]) : refuse();
    case "not_in":
      return negated("in");
    case "range":
      if (!Array.isArray(value) || value.length !== 2) return refuse();
      return q`(${compareJson(left, "gte", value[0])} AND ${compareJson(left, "lte", value[1])})`;
    case "isnull":
    case "notnull":
      if (typeof value !== "boolean") return refuse();
      return compareJson(left, value === (operator === "isnull") ? "eq" : "ne", null);
    default: {
      const part = value instanceof Operand && value.converter.compare ? textOf(value) : value;
      return orFalse(left, compareStored(textOf(left), operator, part));
    }
  }
}
