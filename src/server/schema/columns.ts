// The definitions of a synced table's columns.
import { encodeField, parseField } from "../../model/validation.js";
import type { ServerColumn, ServerTable } from "../server-tables.js";
import { literal, type SchemaObject } from "./ddl.js";

/** The comment on a column that comes from a model. Any other column is the app's own, and is left alone. */
export const MODEL_COLUMN_COMMENT = "sqliter-web";

const DRAWS = 4;
const TWO_DAYS_MS: number = 2 * 86_400_000;

/** PostgreSQL's input text for a value of the field's default, or `null` if it has none. */
export function drawDefault({ model }: ServerTable, { field, codec, type }: ServerColumn): string | null {
  if (!model || !field?.hasDefault) return null;
  const stored = encodeField(model.definition, field, codec, parseField(model.definition, field, undefined));
  return stored === null ? null : type.toText(stored);
}

/** SQLite's expressions mean nothing to PostgreSQL, apart from these. */
function translateDefault(sql: string, { type }: ServerColumn): string | undefined {
  if (/^current_(timestamp|date)$/i.test(sql) && /^(timestamp|date)/.test(type.name))
    return sql.toLowerCase();
  if (/^-?\d+(\.\d+)?$/.test(sql) && /^(bigint|double|boolean)/.test(type.name)) return literal(sql);
  if (/^'([^']|'')*'$/.test(sql) && /^(text|jsonb)$/.test(type.name))
    return literal(sql.slice(1, -1).replaceAll("''", "'"));
  return undefined;
}

/** The column's `DEFAULT`, if PostgreSQL can do what the field's default does. */
export function columnDefault(table: ServerTable, column: ServerColumn): string | undefined {
  const { field, type } = column;
  if (field?.builtIn) return "now()";
  if (!field?.hasDefault) return field?.defaultSql && translateDefault(field.defaultSql.trim(), column);
  // Zod does not tell a constant from a function.
  const draws = new Set(Array.from({ length: DRAWS }, () => drawDefault(table, column)));
  const [text] = draws;
  if (text === null || text === undefined) return undefined;
  const fromNow = /^\d{4}-\d\d-\d\d/.test(text) ? Math.abs(Date.parse(text) - Date.now()) : Number.NaN;
  if (fromNow < TWO_DAYS_MS) {
    if (type.name === "date")
      return text.startsWith(new Date().toJSON().slice(0, 10)) ? "current_date" : undefined;
    return type.name.startsWith("timestamp") && fromNow < 60_000 ? "now()" : undefined;
  }
  if (draws.size === 1) return literal(text);
  return type.name === "uuid" && !field.foreignKey ? "gen_random_uuid()" : undefined;
}

function columnDefinition(table: ServerTable, column: ServerColumn): string {
  const { sql, type, nullable } = column;
  const fallback = columnDefault(table, column);
  const check = type.check?.(sql);
  return [
    sql,
    type.name,
    !nullable && "not null",
    fallback && `default ${fallback}`,
    check && `check (${check})`,
  ]
    .filter(Boolean)
    .join(" ");
}

export function columnObjects(table: ServerTable): SchemaObject[] {
  // A key reads best as the first column.
  return [...new Set([...table.key, ...table.columns])].map((column) => ({
    kind: "column",
    name: column.name,
    statements: [
      `alter table ${table.sql} add column ${columnDefinition(table, column)}`,
      `comment on column ${table.sql}.${column.sql} is '${MODEL_COLUMN_COMMENT}'`,
    ],
  }));
}
