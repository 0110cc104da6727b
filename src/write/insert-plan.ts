// What all new rows of a table that leave the same fields to SQLite have in common.
import type { Field } from "../model/definition.js";
import type { Row } from "../model/state.js";
import type { Table } from "../model/table.js";
import { quoteAll, type Rendered, type SqlValue } from "../sql/fragment.js";

export interface InsertPlan {
  /** The fields that SQLite fills. */
  omitted: readonly Field[];
  /** The clause that gives their values. */
  returning: string;
  /** RETURNING keeps no order, so rows can share a statement only if no more than their numbers must come back. */
  isOnlyNumbered: boolean;
  /** The statement for one row. */
  sql: string;
  /** What each further row adds to it; empty if there can be none. */
  nextRow: string;
}

/** The last plan of each table, which nearly always fits the next row too. */
const plans: WeakMap<Table, InsertPlan> = new WeakMap();

export function returning(fields: readonly Field[]): string {
  return fields.length > 0 ? ` RETURNING ${quoteAll(fields.map(({ column }) => column))}` : "";
}

function makePlan({ definition: { fields }, sql }: Table, row: Row): InsertPlan {
  const omitted = fields.filter(({ index }) => row[index] === undefined);
  const columns = fields.filter((field) => !omitted.includes(field)).map(({ column }) => column);
  const marks = `(${columns.map(() => "?").join(", ")})`;
  const isOnlyNumbered = omitted.every(({ filled }) => filled === "rowNumber");
  return {
    omitted,
    returning: returning(omitted),
    isOnlyNumbered,
    sql: `INSERT INTO ${sql} ${columns.length > 0 ? `(${quoteAll(columns)}) VALUES ${marks}` : "DEFAULT VALUES"}`,
    nextRow: isOnlyNumbered && columns.length > 0 ? `, ${marks}` : "",
  };
}

function fits({ omitted }: InsertPlan, row: Row): boolean {
  let next = 0;
  for (let index = 0; index < row.length; index++) {
    if (row[index] === undefined && omitted[next++]?.index !== index) return false;
  }
  return next === omitted.length;
}

/** A field that SQLite is to fill is `undefined` in the row. */
export function planOf(table: Table, row: Row): InsertPlan {
  const last = plans.get(table);
  if (last && fits(last, row)) return last;
  const plan = makePlan(table, row);
  plans.set(table, plan);
  return plan;
}

export function insertSql({ sql, nextRow }: InsertPlan, rows: readonly Row[]): Rendered {
  const params: SqlValue[] = [];
  for (const row of rows) for (const value of row) if (value !== undefined) params.push(value);
  return { sql: sql + nextRow.repeat(rows.length - 1), params };
}
