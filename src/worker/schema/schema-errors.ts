import { SchemaMismatchError, SqlExecutionError, TableCreationError } from "../../errors.js";
import type { TableSpec } from "../../protocol/schema-messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import type { Difference } from "./differences.js";
import { sameName } from "./introspect.js";

export function mismatch(
  spec: TableSpec,
  differences: readonly Difference[],
  advice: string,
  cause?: unknown,
): SchemaMismatchError {
  const { model } = spec;
  const lines = differences
    .map(({ column, problem }) => `\n- ${column === undefined ? "it" : `column "${column}"`} ${problem}`)
    .join("");
  const fields = differences.flatMap(({ column }) =>
    column === undefined ? [] : (spec.columns.find(({ name }) => sameName(name, column))?.field ?? column),
  );
  const subject = `The table "${spec.name}" does not fit ${model ?? "its many-to-many relation"}`;
  return new SchemaMismatchError(`${subject}:${lines}\n${advice}`, { model, fields, cause });
}

export const MEND_ROWS = "Mend the rows first, in a migration.";

/** Turns SQLite's refusal of a schema change into an error that names the table and the column. */
export function schemaError(error: unknown, spec: TableSpec): unknown {
  if (!(error instanceof SqlExecutionError)) return error;
  const rule = brokenRule(error);
  if (rule) {
    const named = spec.columns.filter(({ name }) => rule.names(spec.name, name));
    const column = named.map(({ name }) => name).join(", ");
    return mismatch(
      spec,
      [{ column, problem: `has rows that break a rule (${error.message})` }],
      MEND_ROWS,
      error,
    );
  }
  if (error.message === "datatype mismatch") {
    return mismatch(
      spec,
      [{ column: spec.key.join(", "), problem: "has values that are not integers" }],
      MEND_ROWS,
      error,
    );
  }
  const details = { model: spec.model, cause: error };
  return new TableCreationError(
    `Cannot create or change the table "${spec.name}": ${error.message}`,
    details,
  );
}
