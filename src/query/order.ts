// The builder's step that adds a sort key.
import { InvalidOrderError } from "../errors.js";
import { scalarOf } from "../sql/arithmetic.js";
import { Expression, resolve } from "../sql/expression.js";
import { q } from "../sql/fragment.js";
import { spell } from "../sql/outline.js";
import type { Query } from "./query.js";

/** The options of `order`. */
export interface OrderOptions {
  /** Largest first. With a `-` before the key as well, the two cancel out. */
  reverse?: boolean;
  /** By default `NULL` counts as the smallest value. */
  nulls?: "first" | "last";
  /** Sorts text without regard to case and accents: adam, Bob, Émile, Zoe. It cannot use an index. */
  ignoreCase?: boolean;
}

export function addOrder(
  query: Query,
  key: string | Expression<unknown>,
  { reverse, nulls, ignoreCase }: OrderOptions,
): Query {
  if (nulls !== undefined && nulls !== "first" && nulls !== "last") {
    throw new InvalidOrderError('The nulls option is "first" or "last".');
  }
  const scope = query.scope.copy();
  const { table, alias } = scope;
  const { byName, createdAt, updatedAt } = table.definition;
  const aliases = new Map([...(query.included ?? []), ...(query.projection?.outputs ?? [])]);
  // A name that itself starts with a minus wins over the sign.
  const isName = (text: string): boolean =>
    aliases.has(text) || [byName, table.relations].some((names) => names.has(text.split("__")[0] as string));
  const minus = typeof key === "string" && key[0] === "-" && !isName(key);
  const name = minus ? key.slice(1) : key;
  const operand =
    name instanceof Expression
      ? resolve(name, scope)
      : (aliases.get(name) ?? scope.path(name, InvalidOrderError));
  const descending = minus !== Boolean(reverse);
  const keys = (operand.parts ?? [operand]).map((part) => ({
    sql: ignoreCase
      ? q`sqliter_sort_text(${part.converter.scalar ? scalarOf(part).sql : part.sortKey})`
      : part.sortKey,
    label: typeof name === "string" ? `"${name}"` : part.label,
    descending,
    nulls,
    indexOrder: ignoreCase ? undefined : part.indexOrder,
  }));
  const isNewestFirst =
    descending &&
    [createdAt, updatedAt].some(
      (field) => field && spell(table.operand(alias, field).sql) === spell(operand.sql),
    );
  return {
    ...query,
    scope,
    order: [...query.order, ...keys],
    newestFirst: query.newestFirst || isNewestFirst,
  };
}
