// Finds what keeps the database from fitting the models by additions alone.
import type { Connection } from "../database.js";
import type { ServerTable, ServerTables } from "../server-tables.js";
import { LOG_TRIGGER } from "./bookkeeping.js";
import { columnDefault, MODEL_COLUMN_COMMENT } from "./columns.js";
import { foreignKeys, ownRules } from "./constraints.js";
import { GENERATED_NAME } from "./ddl.js";

interface StoredTable {
  name: string;
  isTable: boolean;
  columns: { name: string; type: string; nullable: boolean; filled: boolean; comment: string | null }[];
  key: string[];
  constraints: { name: string; definition: string }[];
}

/** The relations that have a wanted name, and those that were synced before. */
const STORED_TABLES = `
select json_build_object(
  'name', relname,
  'isTable', relkind = 'r',
  'columns', array(
    select json_build_object(
      'name', attname, 'type', format_type(atttypid, atttypmod), 'nullable', not attnotnull,
      'filled', atthasdef or attidentity <> '', 'comment', col_description(attrelid, attnum))
    from pg_attribute where attrelid = relation.oid and attnum > 0 and not attisdropped order by attnum),
  'key', array(
    select attname from pg_constraint, unnest(conkey) with ordinality as part (number, place), pg_attribute
    where conrelid = relation.oid and contype = 'p' and attrelid = conrelid and attnum = number order by place),
  'constraints', array(
    select json_build_object('name', conname, 'definition', pg_get_constraintdef(oid))
    from pg_constraint where conrelid = relation.oid and contype <> 't' order by conname)
)::text as json
from pg_class as relation
where relnamespace = 'public'::regnamespace and (relname = any ($1::text[])
  or exists (select from pg_trigger where tgrelid = relation.oid and tgname = '${LOG_TRIGGER}'))
order by relname`;

const describe = (type: string, nullable: boolean): string => `${type}${nullable ? "" : " not null"}`;

function changedColumns(table: ServerTable, stored: StoredTable): string[] {
  return stored.columns.flatMap(({ name, type, nullable, filled, comment }) => {
    const label = `${table.name}.${name}`;
    const column = table.byName.get(name);
    if (column) {
      const [found, wanted] = [describe(type, nullable), describe(column.type.name, column.nullable)];
      return found === wanted ? [] : `${label} is ${found}, and its model needs ${wanted}.`;
    }
    if (comment === MODEL_COLUMN_COMMENT)
      return `${label} is in no model. Drop it, or remove its comment to keep it as a column of your own.`;
    return nullable || filled
      ? []
      : `${label} is in no model and has no default, so no device could insert a row.`;
  });
}

async function unfillableColumns(on: Connection, table: ServerTable, stored: StoredTable): Promise<string[]> {
  const unfillable = table.columns
    .filter(({ name }) => !stored.columns.some((column) => column.name === name))
    .filter((column) => !column.nullable && !columnDefault(table, column));
  if (unfillable.length === 0 || (await on.query(`select 1 from ${table.sql} limit 1`)).length === 0)
    return [];
  return unfillable.map(
    ({ name }) =>
      `${table.name}.${name} is new and required, and has no constant default for the existing rows.`,
  );
}

function changedRules(table: ServerTable, stored: StoredTable, tables: ServerTables): string[] {
  const wanted = new Set([...ownRules(table, tables), ...foreignKeys(table)].map(({ name }) => name));
  const differences = stored.constraints
    .filter(({ name }) => GENERATED_NAME.test(name) && !wanted.has(name))
    .map(
      ({ name, definition }) =>
        `${table.name} has the constraint "${name}", which its model lacks: ${definition}.`,
    );
  const [found, key] = [stored.key.join(", "), table.key.map(({ name }) => name).join(", ")];
  if (found && found !== key)
    differences.push(`${table.name} has the key (${found}), and its model (${key}).`);
  return differences;
}

/** Each is a sentence. */
export async function findDifferences(on: Connection, tables: ServerTables): Promise<string[]> {
  const differences: string[] = [];
  for (const { json } of await on.query<{ json: string }>(STORED_TABLES, [[...tables.keys()]])) {
    const stored: StoredTable = JSON.parse(json);
    const table = tables.get(stored.name);
    if (!table) {
      differences.push(
        `${stored.name} is in no synced model. Drop it, or its trigger ${LOG_TRIGGER} to keep it.`,
      );
    } else if (!stored.isTable) {
      differences.push(`${stored.name} is not an ordinary table.`);
    } else {
      differences.push(
        ...changedColumns(table, stored),
        ...(await unfillableColumns(on, table, stored)),
        ...changedRules(table, stored, tables),
      );
    }
  }
  return differences;
}
