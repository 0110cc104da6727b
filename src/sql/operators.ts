// The one place where an operator and a value become a condition.
import { type Argument, allOf, anyOf, bound, type Fragment, join, q } from "./fragment.js";
import { rowList, valueList } from "./value-list.js";
import { anyValue, type Converter, encodeArgument, encodeText } from "./values.js";

/** A compiled expression: its SQL, and how its values are encoded. */
export class Operand {
  readonly sql: Fragment;
  readonly converter: Converter;
  /** Names it in errors. */
  readonly label: string;
  /** The columns of a composite key. */
  readonly parts: readonly Operand[] | undefined;

  constructor(
    sql: Fragment,
    converter: Converter = anyValue,
    label: string = "an expression",
    parts?: readonly Operand[],
  ) {
    this.sql = sql;
    this.converter = converter;
    this.label = label;
    this.parts = parts;
  }

  /** The operands as one row value, or the only one. */
  static row(parts: Operand[], label: string): Operand {
    return parts.length === 1
      ? (parts[0] as Operand)
      : new Operand(q`(${join(parts.map(({ sql }) => sql))})`, anyValue, label, parts);
  }

  /** What to order and group by. */
  get sortKey(): Fragment {
    return this.converter.sortKey?.of(this.sql) ?? this.sql;
  }

  /** Another thing to order by, which an index serves. While it `holds`, that gives the same order. */
  get indexOrder(): { sql: string; holds(): boolean | undefined } | undefined {
    return undefined;
  }

  /** A condition that is equal to `test`, which compares this operand with `value`, and that an index may serve. */
  narrow(test: Fragment, _sign: string, _value: Fragment): Fragment {
    return test;
  }

  /** `value` as SQL, encoded like this operand. */
  argument(value: unknown): Fragment {
    if (value instanceof Operand) {
      const [ours, theirs] = [this.converter, value.converter];
      if (ours.custom !== theirs.custom && ![ours.encode, theirs.encode].includes(anyValue.encode))
        throw new TypeError(`${this.label} and ${value.label} do not have the same storage.`);
      return value.sql;
    }
    const encoded = this.encode(value).map(bound);
    return this.parts ? q`(${join(encoded)})` : encoded;
  }

  /** One encoded value for each column. Every value of a condition comes through here, and so does every instance. */
  encode(value: unknown): Argument[] {
    const { converter, label } = this;
    if (!this.parts)
      return [converter.instanceKey?.(value, label) ?? encodeArgument(converter, value, label)];
    if (!Array.isArray(value) || value.length !== this.parts.length) {
      throw new TypeError(`Expected an array of ${this.parts.length} values for ${this.label}.`);
    }
    return this.parts.flatMap((part, index) => part.encode(value[index]));
  }
}

/** A query in the place of a list. */
export class Subquery {
  /** The condition that a value is among the query's. */
  readonly holds: (left: Operand) => Fragment;

  constructor(holds: (left: Operand) => Fragment) {
    this.holds = holds;
  }
}

type Compile = (left: Operand, value: unknown) => Fragment;

function comparison(sign: string, withNull?: string): Compile {
  return (left, value) => {
    if (value !== null) {
      const right = left.argument(value);
      const test = q`${left.sql} ${sign} ${right}`;
      return value instanceof Operand ? test : left.narrow(test, sign, right);
    }
    if (!withNull) throw new TypeError(`null cannot be ordered against ${left.label}. Use isnull.`);
    return q`${(left.parts?.[0] ?? left).sql} ${withNull}`;
  };
}

const equals: Compile = comparison("=", "IS NULL");
const differs: Compile = comparison("<>", "IS NOT NULL");
const atLeast: Compile = comparison(">=");
const atMost: Compile = comparison("<=");

function isIn(left: Operand, value: unknown): Fragment {
  if (!Array.isArray(value) && !(value instanceof Set))
    throw new TypeError(`Expected an array for ${left.label}.`);
  const items = [...value];
  const rows = items.filter((item) => item !== null).map((item) => left.encode(item));
  const listed = q`${left.sql} IN ${left.parts ? rowList(rows, left.parts.length) : valueList(rows.flat())}`;
  // In SQL a NULL in the list matches nothing, and makes NOT IN match nothing either.
  return rows.length < items.length ? anyOf([listed, equals(left, null)]) : listed;
}

function nullTest(wanted: boolean): Compile {
  return (left, value) => {
    if (typeof value !== "boolean")
      throw new TypeError(`Expected true or false in the null test of ${left.label}.`);
    return (value === wanted ? equals : differs)(left, null);
  };
}

const TEXT: Converter = { ...anyValue, encode: encodeText };

function textTest(
  test: (text: Fragment, part: Fragment, value: unknown) => Fragment,
  /** To ignore case: the `LIKE` pattern, around `$`, that means the same for ASCII text. */
  pattern?: string,
): Compile {
  return (left, value) => {
    if (value === null) throw new TypeError(`Expected a string for ${left.label}.`);
    const part = new Operand("", TEXT, left.label).argument(value);
    if (!pattern) return test(left.sql, part, value);
    const folded = test(q`sqliter_fold(${left.sql})`, q`sqliter_fold(${part})`, undefined);
    if (typeof value !== "string" || !/^[^\0]{0,1000}$/.test(value)) return folded;
    // Folding calls into JavaScript for each row, which SQLite's own LIKE can spare plain ASCII rows.
    const like = bound(pattern.replace("$", () => value.replace(/[%_\\]/g, "\\$&")));
    return q`iif(length(${left.sql}) = octet_length(${left.sql}), ${left.sql} LIKE sqliter_fold(${like}) ESCAPE '\\', ${folded})`;
  };
}

function contains(text: Fragment, part: Fragment): Fragment {
  return q`instr(${text}, ${part}) > 0`;
}

function startsWith(text: Fragment, part: Fragment, value: unknown): Fragment {
  const exact = q`instr(${text}, ${part}) = 1`;
  // GLOB can use an index, but stops at a NUL and limits the pattern's length.
  const start = typeof value === "string" && /^[^\0*?[]{1,100}/u.exec(value)?.[0];
  return start ? allOf([q`${text} GLOB ${bound(`${start}*`)}`, exact]) : exact;
}

function endsWith(text: Fragment, part: Fragment): Fragment {
  return q`sqliter_ends_with(${text}, ${part})`;
}

const OPERATORS = {
  eq: equals,
  ne: differs,
  gt: comparison(">"),
  gte: atLeast,
  lt: comparison("<"),
  lte: atMost,
  in: isIn,
  not_in: (left: Operand, value: unknown): Fragment => q`NOT (${isIn(left, value)})`,
  range(left: Operand, value: unknown): Fragment {
    if (!Array.isArray(value) || value.length !== 2)
      throw new TypeError(`Expected [low, high] for ${left.label}.`);
    return allOf([atLeast(left, value[0]), atMost(left, value[1])]);
  },
  isnull: nullTest(true),
  notnull: nullTest(false),
  like: textTest((text, pattern) => q`${text} LIKE ${pattern}`),
  startswith: textTest(startsWith),
  endswith: textTest(endsWith),
  contains: textTest(contains),
  iexact: textTest((text, other) => q`${text} = ${other}`, "$"),
  istartswith: textTest(startsWith, "$%"),
  iendswith: textTest(endsWith, "%$"),
  icontains: textTest(contains, "%$%"),
} satisfies Record<string, Compile>;

export type Operator = keyof typeof OPERATORS;

const MIRRORED: Partial<Record<Operator, Operator>> = {
  eq: "eq",
  ne: "ne",
  gt: "lt",
  gte: "lte",
  lt: "gt",
  lte: "gte",
};

export const OPERATOR_NAMES: readonly string[] = Object.keys(OPERATORS);

export function isOperator(name: string): name is Operator {
  return Object.hasOwn(OPERATORS, name);
}

/** A condition on values as SQLite holds them. */
export function compareStored(left: Operand, operator: Operator, value: unknown): Fragment {
  return OPERATORS[operator](left, value);
}

/** `value` is a plain value, an `Operand` or a `Subquery`. */
export function compare(left: Operand, operator: Operator, value: unknown): Fragment {
  if (value instanceof Subquery) {
    if (operator === "in") return value.holds(left);
    if (operator === "not_in") return q`NOT (${value.holds(left)})`;
    throw new TypeError(`A subquery for ${left.label} needs in or not_in.`);
  }
  const own = left.converter.compare;
  if (own) return own(left, operator, value);
  // Only the JSON side knows how to compare the two, so they change places.
  const mirrored = MIRRORED[operator];
  return mirrored && value instanceof Operand && value.converter.compare
    ? compare(value, mirrored, left)
    : compareStored(left, operator, value);
}
