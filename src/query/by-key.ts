import type { Row } from "../model/state.js";
import type { Table } from "../model/table.js";
import { bound, type Fragment, join, q, quote, type SqlValue } from "../sql/fragment.js";
import { compare } from "../sql/operators.js";
import { type Query, startQuery } from "./query.js";

/** A query for the row with a key that a user gave. */
export function queryByKey(table: Table, key: unknown): Query {
  return { ...startQuery(table), where: [compare(table.keyOperand(table.sql), "eq", key)] };
}

/** A condition for the row that has the key of an encoded row. */
export function hasKeyOf(table: Table, row: Row): Fragment {
  table.requireKey();
  const { definition, sql } = table;
  const parts = definition.key.map(
    ({ column, index }) => q`${sql}.${quote(column)} = ${bound(row[index] as SqlValue)}`,
  );
  return join(parts, " AND ");
}
