// A JSON field without a shape, such as a union, can read the values of a column that never held JSON: the text "123"
// as a number, or a boolean's 1 as 1. The column's earlier field is not recorded, so its values have to tell.
import type { SchemaMismatchError } from "../../errors.js";
import { decodeJson, encodeJson } from "../../model/json-codec.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { quote, type SqlValue } from "../../sql/fragment.js";
import { hasRows, type StoredColumn } from "./introspect.js";
import { mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/** `"plain"` is a column of another kind of field. `"unclear"` is one with signs of both that and JSON. */
export type Content = "plain" | "unclear";

/** What one text says about its column. A bare `1` or `true` that the field could have written says nothing. */
type Sign = "text" | "json" | "odd" | undefined;

function takes({ members }: ColumnSpec, ...kinds: string[]): boolean {
  return !members || members.some((kind) => kind === "json" || kinds.includes(kind ?? ""));
}

function signOf(column: ColumnSpec, text: string): Sign {
  let value: unknown;
  try {
    value = decodeJson(text);
  } catch {
    return "text";
  }
  if (/^\s*["[{]/.test(text)) return "json";
  const kinds = typeof value === "number" ? ["integer", "real"] : [typeof value];
  return takes(column, ...kinds) && encodeJson(value) === text ? undefined : "odd";
}

/** Gives `undefined` if the field is not such a one, or nothing speaks against reading the column as JSON. */
export function findContent(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredColumn,
): Content | undefined {
  if (column.kind !== "json" || column.shape) return undefined;
  const name = quote(column.name);
  if (/^(INTEGER|REAL)$/.test(stored.type) && !takes(column, "integer", "real"))
    return hasRows(runner, spec.name, `typeof(${name}) IN ('integer', 'real')`) ? "plain" : undefined;
  if (stored.type !== "TEXT" || !takes(column, "text", "day")) return undefined;
  const signs = new Set<Sign>();
  const note = (texts: SqlValue[]): void => {
    for (const text of texts) signs.add(signOf(column, text as string));
  };
  note(runner.run(`SELECT ${name} FROM ${quote(spec.name)} WHERE typeof(${name}) = 'text'`, note));
  if (signs.has("text")) return signs.has("json") ? "unclear" : "plain";
  return signs.has("odd") && !signs.has("json") ? "unclear" : undefined;
}

export function unclearContent(spec: TableSpec, { name }: ColumnSpec): SchemaMismatchError {
  const problem = "has values that were not stored as JSON, so its field would read other values";
  const advice = "List the column in drop, and compute the field from it with the values option of migrate.";
  return mismatch(spec, [{ column: name, problem }], advice);
}
