import type { ColumnLayout, Row, TableLayout } from "../../protocol/write-messages.js";
import { quote, quoteAll } from "../../sql/fragment.js";

export interface Column extends ColumnLayout {
  index: number;
  /** The quoted name. */
  sql: string;
}

/** What all new rows of a table that leave the same columns to SQLite have in common. */
export interface InsertPlan {
  /** The columns that SQLite fills. */
  omitted: readonly Column[];
  /** RETURNING keeps no order, so rows can share a statement only if no more than their numbers must come back. */
  isOnlyNumbered: boolean;
  /** The statement for one row. */
  sql: string;
  /** What each further row adds to it; empty if there can be none. */
  nextRow: string;
}

export function returning(columns: readonly Column[]): string {
  return columns.length > 0 ? ` RETURNING ${columns.map(({ sql }) => sql).join(", ")}` : "";
}

function fits({ omitted }: InsertPlan, row: Row): boolean {
  let next = 0;
  for (let index = 0; index < row.length; index++) {
    if (row[index] === undefined && omitted[next++]?.index !== index) return false;
  }
  return next === omitted.length;
}

/** A table's layout, with the pieces of SQL that follow from it. */
export class TableShape {
  readonly model: string;
  readonly name: string;
  readonly managed: boolean;
  /** The quoted name. */
  readonly sql: string;
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  readonly foreignKeys: readonly Column[];
  readonly createdAt: Column | undefined;
  readonly updatedAt: Column | undefined;
  /** A condition with a parameter for each column of the key. */
  readonly hasKey: string;
  /** The last plan, which nearly always fits the next row too. */
  #plan: InsertPlan | undefined;

  constructor({ model, name, managed, columns, createdAt = -1, updatedAt = -1 }: TableLayout) {
    this.model = model;
    this.name = name;
    this.managed = managed;
    this.sql = quote(name);
    this.columns = columns.map((column, index) => ({ ...column, index, sql: quote(column.name) }));
    this.key = this.columns.filter(({ primary }) => primary);
    this.foreignKeys = this.columns.filter(({ parent }) => parent);
    this.createdAt = this.columns[createdAt];
    this.updatedAt = this.columns[updatedAt];
    this.hasKey = this.key.map(({ sql }) => `${this.sql}.${sql} = ?`).join(" AND ");
  }

  /** The column whose value a foreign key to this table holds. Without a foreign key, it is the key. */
  referencedBy(foreignKey?: Column): Column {
    const name = foreignKey?.parent?.column;
    return (this.columns.find((column) => column.name === name) ?? this.key[0]) as Column;
  }

  /** A column that SQLite is to fill is `undefined` in the row. */
  planInsert(row: Row): InsertPlan {
    if (this.#plan && fits(this.#plan, row)) return this.#plan;
    const omitted = this.columns.filter(({ index }) => row[index] === undefined);
    const names = this.columns.filter((column) => !omitted.includes(column)).map(({ name }) => name);
    const marks = `(${names.map(() => "?").join(", ")})`;
    const isOnlyNumbered = omitted.every(({ filled }) => filled === "rowNumber");
    this.#plan = {
      omitted,
      isOnlyNumbered,
      sql: `INSERT INTO ${this.sql} ${names.length > 0 ? `(${quoteAll(names)}) VALUES ${marks}` : "DEFAULT VALUES"}`,
      nextRow:
        isOnlyNumbered && omitted.every(({ primary }) => primary) && names.length > 0 ? `, ${marks}` : "",
    };
    return this.#plan;
  }
}
