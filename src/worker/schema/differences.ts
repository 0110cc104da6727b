// What would make a model fail on a stored table.

import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { hasAutomaticKey } from "./ddl.js";
import { hasDefault } from "./defaults.js";
import {
  findColumn,
  isRowNumber,
  keyOf,
  type StoredColumn,
  type StoredTable,
  sameName,
} from "./introspect.js";

export interface Difference {
  /** Missing if the problem is the table's as a whole. */
  column?: string;
  problem: string;
}

/** SQLite's rules for what a declared type makes of the values put into it. */
export function affinityOf(type: string): "integer" | "text" | "none" | "real" | "numeric" {
  if (/INT/i.test(type)) return "integer";
  if (/CHAR|CLOB|TEXT/i.test(type)) return "text";
  if (/BLOB|^$|^ANY$/i.test(type)) return "none";
  return /REAL|FLOA|DOUB/i.test(type) ? "real" : "numeric";
}

/** The affinities that would change a kind's values: "007" to 7, or 7 to "7". */
const ALTERING: Record<string, readonly string[]> = {
  text: ["integer", "real", "numeric"],
  json: ["integer", "real", "numeric"],
  integer: ["text"],
  real: ["text"],
  boolean: ["text"],
  bigint: ["text", "real"],
};

/** Whether a table that has rows can take this column. */
export function canBeAdded({ key }: TableSpec, column: ColumnSpec): boolean {
  return column.nullable || (hasDefault(column) && !key.includes(column.name));
}

function referenceProblem({ name, references }: ColumnSpec, table: StoredTable): string | undefined {
  if (!references) return undefined;
  const stored = table.references.find(({ column }) => sameName(column, name));
  if (stored && !sameName(stored.table, references.table))
    return `points at "${stored.table}", not "${references.table}"`;
  const effect = (action: string | undefined): string =>
    !action || action === "NO ACTION" ? "RESTRICT" : action;
  const event = (["onDelete", "onUpdate"] as const).find(
    (when) => references[when] && effect(references[when]) !== effect(stored?.[when]),
  );
  return event && `has ${event} ${effect(stored?.[event])}, not ${references[event]}`;
}

function columnProblem(
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredColumn | undefined,
  table: StoredTable,
): string | undefined {
  if (!stored)
    return canBeAdded(spec, column) && !table.isView ? undefined : "is missing, and has no default";
  if (table.isView) return undefined;
  if (stored.generated) return "is generated, so it cannot be written";
  if (stored.notNull && column.nullable) return "is NOT NULL, but its field allows null";
  // These names have numeric affinity, but are used for text that does not look like a number.
  if (
    ALTERING[column.kind]?.includes(affinityOf(stored.type)) &&
    !/DATE|TIME|JSON|[UG]UID/i.test(stored.type)
  ) {
    return `is ${stored.type}, but its field needs ${column.type}`;
  }
  // An existing junction's key is left as it is.
  return column.field ? referenceProblem(column, table) : undefined;
}

function keyFits(spec: TableSpec, table: StoredTable): boolean {
  const key = keyOf(table);
  const isKey = (columns: readonly string[]): boolean =>
    columns.length === spec.key.length &&
    spec.key.every((name) => columns.some((column) => sameName(column, name)));
  if (hasAutomaticKey(spec))
    return isKey(key.map(({ name }) => name)) && isRowNumber(table, key[0] as StoredColumn);
  return (
    isKey(key.map(({ name }) => name)) ||
    table.indexes.some((index) => index.unique && !index.partial && isKey(index.columns))
  );
}

export function findDifferences(spec: TableSpec, table: StoredTable): Difference[] {
  const found = spec.columns.flatMap((column) => {
    const problem = columnProblem(spec, column, findColumn(table, column.name), table);
    return problem ? [{ column: column.name, problem }] : [];
  });
  if (table.isView) return found;
  for (const stored of table.columns) {
    const needsValue =
      stored.notNull && !stored.hasDefault && !stored.generated && !isRowNumber(table, stored);
    if (needsValue && !spec.columns.some(({ name }) => sameName(name, stored.name))) {
      found.push({ column: stored.name, problem: "is NOT NULL, but the model has no field for it" });
    }
  }
  if (spec.model && !keyFits(spec, table))
    found.push({ column: spec.key.join(", "), problem: "is not the table's primary key" });
  return found;
}
