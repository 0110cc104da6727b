// What would make a model fail on a stored table.

import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { hasAutomaticKey, isOwnTable } from "./ddl.js";
import { hasDefault } from "./defaults.js";
import {
  findColumn,
  hasRows,
  isRowNumber,
  isRowNumberName,
  keyOf,
  type SchemaObject,
  type StoredColumn,
  type StoredTable,
  sameName,
} from "./introspect.js";
import { hasOtherUnit } from "./milliseconds.js";
import { referenceProblem } from "./reference-problem.js";
import type { StatementRunner } from "./statement-runner.js";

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

/** Python's SQLiter declares its optional numbers and booleans as `TEXT`. A field reads and writes them there. */
function holdsNumerals(
  runner: StatementRunner,
  column: ColumnSpec,
  stored: StoredColumn,
  table: StoredTable,
): boolean {
  if (column.type === "TEXT" || affinityOf(stored.type) !== "text" || isOwnTable(table)) return false;
  const name = quote(stored.name);
  // Leading zeros are the mark of a code, which a number would lose.
  const isOther =
    column.kind === "boolean"
      ? `${name} NOT IN ('0', '1')`
      : `${name} NOT GLOB '*[0-9]' OR ${name} GLOB '*[^0-9.e+-]*' OR ${name} GLOB '0[0-9]*'`;
  return !hasRows(runner, table.name, isOther);
}

function columnProblem(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  table: StoredTable,
): string | undefined {
  const stored = findColumn(table, column.name);
  if (spec.unmanaged) return stored || isRowNumberName(table, column.name) ? undefined : "is missing";
  if (!stored)
    return canBeAdded(spec, column) && !table.isView ? undefined : "is missing, and has no default";
  if (table.isView) return undefined;
  if (stored.generated) return "is generated, so it cannot be written";
  if (stored.notNull && column.nullable) return "is NOT NULL, but its field allows null";
  if (isOwnTable(table) && hasOtherUnit(runner, table, column, stored))
    return stored.inMilliseconds
      ? 'has storage: "unix-ms", unlike its field'
      : 'has storage: "unix", unlike its field';
  const kind =
    column.kind === "custom"
      ? { TEXT: "text", INTEGER: "integer", REAL: "real", BLOB: "" }[column.type]
      : column.kind;
  // These names have numeric affinity, but are used for text that does not look like a number.
  const isForText =
    /DATE|TIME|JSON|[UG]UID/i.test(stored.type) ||
    (column.kind === "custom" && affinityOf(stored.type) === "numeric");
  if (
    ALTERING[kind]?.includes(affinityOf(stored.type)) &&
    !isForText &&
    !holdsNumerals(runner, column, stored, table)
  )
    return `is ${stored.type}, but its field needs ${column.type} or a storage option`;
  return undefined;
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

export function findDifferences(
  runner: StatementRunner,
  objects: readonly SchemaObject[],
  spec: TableSpec,
  table: StoredTable,
): Difference[] {
  const found = spec.columns.flatMap((column) => {
    const problem =
      columnProblem(runner, spec, column, table) ?? referenceProblem(runner, objects, spec, column, table);
    return problem ? [{ column: column.name, problem }] : [];
  });
  if (table.isView || spec.unmanaged) return found;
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
