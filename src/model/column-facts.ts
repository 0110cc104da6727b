/** How a column spells its dates as text. The fraction has at least `digits` digits. */
export interface TextSpelling {
  separator: string;
  digits: number;
  /** Whether a fraction of zero is written too. */
  keepsZero: boolean;
  /** What follows a time in UTC. */
  zone: string;
  /** Whether midnight is written as the day alone. */
  bareDays: boolean;
}

/**
 * What a write must do to a value, so that the column gets no second spelling and gives the value back. `"digits"` and
 * `"decimal"` write a number as text. `"numeric"` and `"real"` are affinities that would change some values.
 */
export type Spelling = TextSpelling | "unix" | "digits" | "decimal" | "numeric" | "real";

/**
 * What the worker has found out about a column by looking at its table and values. A column that the library has
 * made for its field's default storage has none.
 */
export interface ColumnFacts {
  /** The names of its table and of itself, as the model has them, with a full stop between. */
  column?: string;
  /** Why the field would give wrong values, and the option that mends it. Whatever uses the column fails with this. */
  refusal?: string;
  /** Whether a stored date or number must be converted before SQL compares it. */
  converts?: boolean;
  /** Present if an index finds ranges of its dates: the form of their bounds, for `sqliter_date_bound`. */
  bounds?: string;
  /** Whether that index has the dates in their order. */
  sorted?: boolean;
  spelling?: Spelling;
  /** The field's storage, in which a date is given to a write. */
  storage?: string;
  /** For a unique column: the collation by which foreign keys find their rows. */
  collation?: string;
  /** Whether it is part of the model's key, and yet some row has `NULL` in it. */
  hasNull?: boolean;
  generated?: boolean;
}

/** By field index. */
export type TableFacts = (ColumnFacts | undefined)[];
