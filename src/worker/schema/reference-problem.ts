// Whether a table's own foreign key agrees with the one that its model declares.
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import {
  findColumn,
  isRowNumber,
  isRowNumberName,
  keyOf,
  readTable,
  type SchemaObject,
  type StoredTable,
  sameName,
} from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

function effect(action: string | undefined): string {
  return !action || action === "NO ACTION" ? "RESTRICT" : action;
}

/** The column's own name, where `name` is `rowid` or the like. */
function realName(table: StoredTable, name: string): string {
  const numbered = table.columns.find((column) => isRowNumber(table, column));
  return numbered && isRowNumberName(table, name) ? numbered.name : name;
}

function isUnique(table: StoredTable, name: string): boolean {
  const column = findColumn(table, name);
  if (!column || table.isView || table.isVirtual || isRowNumber(table, column)) return true;
  return table.indexes.some(
    ({ unique, partial, columns }) => unique && !partial && sameName(columns.join(), name),
  );
}

export function referenceProblem(
  runner: StatementRunner,
  objects: readonly SchemaObject[],
  { unmanaged }: TableSpec,
  { name, field, references }: ColumnSpec,
  table: StoredTable,
): string | undefined {
  // An existing junction's keys are left as they are.
  if (!references || !field || table.isView || !findColumn(table, name)) return undefined;
  const parent = readTable(runner, objects, references.table);
  if (references.mustBeUnique && parent && !isUnique(parent, references.column))
    return `has a toField whose column "${references.column}" is not unique in "${parent.name}"`;
  const declared = table.references.filter(({ column }) => sameName(column, name));
  const stored = declared.find((each) => sameName(each.table, references.table)) ?? declared[0];
  if (stored && !sameName(stored.table, references.table))
    return `points at "${stored.table}", not "${references.table}"`;
  if (stored && parent) {
    const parts = table.references.filter(({ id }) => id === stored.id);
    const to = stored.to ?? keyOf(parent)[parts.indexOf(stored)]?.name;
    if (to !== undefined && !sameName(to, realName(parent, references.column)))
      return `points at "${to}" of "${stored.table}", not "${references.column}": see the toField option`;
  }
  if (unmanaged && !stored) return undefined;
  const event = (["onDelete", "onUpdate"] as const).find(
    (when) => references[when] && effect(references[when]) !== effect(stored?.[when]),
  );
  return event && `has ${event} ${effect(stored?.[event])}, not ${references[event]}`;
}
