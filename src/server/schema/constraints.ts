// A synced table's constraints and indexes. All but its key include the space, so that no rule reaches across spaces.
import type { Field } from "../../model/definition.js";
import { quote } from "../../sql/fragment.js";
import { type ServerColumn, type ServerTable, type ServerTables, tableSql } from "../server-tables.js";
import { generatedName, type SchemaObject } from "./ddl.js";

const listOf = (columns: readonly ServerColumn[]): string => columns.map(({ sql }) => sql).join(", ");

function nameOf(table: ServerTable, columns: readonly ServerColumn[], definition: string): string {
  return generatedName([table.name, ...columns.map(({ name }) => name)], definition);
}

function constraint(table: ServerTable, columns: readonly ServerColumn[], definition: string): SchemaObject {
  const name = nameOf(table, columns, definition);
  const statements = [`alter table ${table.sql} add constraint ${quote(name)} ${definition}`];
  return { kind: "constraint", name, statements };
}

function index(table: ServerTable, columns: readonly ServerColumn[], unique: boolean = false): SchemaObject {
  const command = unique ? "create unique index" : "create index";
  const name = nameOf(table, columns, command);
  return {
    kind: "index",
    name,
    statements: [`${command} ${quote(name)} on ${table.sql} (${listOf(columns)})`],
  };
}

export function primaryKey(table: ServerTable): string {
  return `primary key (${listOf(table.key)})`;
}

/** What a table needs before foreign keys can point at it. */
export function ownRules(table: ServerTable, tables: ServerTables): SchemaObject[] {
  const { indexes = [], checks = [] } = table.model?.definition ?? {};
  const columnsOf = (fields: readonly Field[]): ServerColumn[] =>
    fields.map(({ column }) => table.byName.get(column) as ServerColumn);
  const isTarget = [...tables.values()].some(({ columns }) =>
    columns.some(({ references }) => references?.table === table.name),
  );
  const uniques = indexes
    .filter(({ unique }) => unique)
    .map(({ fields }) => columnsOf(fields))
    .filter((columns) => !table.key.every((part) => columns.includes(part)));
  const lookups = (
    table.model
      ? indexes.filter(({ unique }) => !unique).map(({ fields }) => columnsOf(fields))
      : [table.key.slice(1)]
  ).filter((columns) => !columns.every((column, at) => table.key[at] === column));
  return [
    ...(isTarget ? [index(table, [...table.key, table.space], true)] : []),
    // A deferred rule lets a transaction exchange two values. With the space first, its index would tempt the planner to
    // read a whole space.
    ...uniques.map((columns) =>
      constraint(table, columns, `unique (${listOf([...new Set([...columns, table.space])])}) deferrable`),
    ),
    ...checks.map((check) => constraint(table, [], `check (${check})`)),
    ...lookups.map((columns) => index(table, columns)),
  ];
}

/** A plain foreign key would accept a parent that row-level security hides. These need one in the row's own space. */
export function foreignKeys(table: ServerTable): SchemaObject[] {
  return table.columns.flatMap((column) => {
    const { references } = column;
    if (!references) return [];
    // RESTRICT cannot be deferred, and NO ACTION differs from it in nothing else.
    const actions: Record<string, string> = { CASCADE: "cascade", "SET NULL": `set null (${column.sql})` };
    const onDelete = actions[references.onDelete ?? ""] ?? "no action";
    // This is what moves a row to its parent's new space.
    const onUpdate = column === table.parent ? "cascade" : "no action";
    const target = `${tableSql(references.table)} (${quote(references.column)}, ${table.space.sql})`;
    const definition = `foreign key (${listOf([column, table.space])}) references ${target} on delete ${onDelete} on update ${onUpdate} deferrable`;
    return constraint(table, [column], definition);
  });
}
