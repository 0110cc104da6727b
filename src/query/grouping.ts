// What a statement that merges rows needs, so that none of its values comes from an arbitrary row.
import { bound, type Fragment, q } from "../sql/fragment.js";
import { outline } from "../sql/outline.js";

/** A statement's `GROUP BY` and `HAVING`. */
export interface Grouping {
  keys: readonly Fragment[];
  having: readonly Fragment[];
}

export const UNGROUPED: Grouping = { keys: [], having: [] };

/** False for an aggregate, a window function and a random number. */
export function dependsOnRowAlone(sql: Fragment): boolean {
  const { aggregates, unstable } = outline(sql);
  return aggregates.length === 0 && !unstable;
}

/** Starts the message of a statement that `orFail` has failed. */
export const SEVERAL_VALUES = "Rows that groupBy, an aggregate or distinct merges differ in ";

/** A condition that fails the statement unless `test` holds. `difference` says what the merged rows differ in. */
export function orFail(test: Fragment, difference: string): Fragment {
  return q`iif(${test}, 1, sqliter_fail(${bound(SEVERAL_VALUES + difference)}))`;
}

/**
 * Conditions for `HAVING` that fail the statement where one of `terms` has several values in a group, of which SQLite
 * would pick any. Only the rows can tell: a group of books by `authorId` has one `author__name`.
 */
export function oneValueChecks(
  terms: readonly { sql: Fragment; label: string }[],
  keys: readonly Fragment[],
): Fragment[] {
  return terms.flatMap(({ sql, label }) => {
    const { aggregates, columns, constant, unstable } = outline(sql, keys);
    const values = aggregates.length > 0 || unstable ? [...new Set(columns)] : constant ? [] : [sql];
    return values.map((value) =>
      orFail(
        q`min(${value}) IS max(${value}) AND count(${value}) IN (0, count(*))`,
        `${label}. Group by it, or take its func.min() or func.max().`,
      ),
    );
  });
}
