import {
  ForeignKeyConstraintError,
  RecordDeletionError,
  RecordFetchError,
  RecordInsertionError,
  RecordUpdateError,
  SqlExecutionError,
  type SqliterError,
} from "../errors.js";
import type { Table } from "../model/table.js";
import { relationSupport } from "../relation-support.js";
import { brokenRule } from "../sql/broken-rule.js";

export type Action = "fetch" | "insert" | "update" | "delete";

const ERRORS: Record<Action, typeof SqliterError> = {
  fetch: RecordFetchError,
  insert: RecordInsertionError,
  update: RecordUpdateError,
  delete: RecordDeletionError,
};

/** Turns SQLite's refusal of a model's statement into the error for that action. Other errors pass through. */
export function statementError(
  error: unknown,
  table: Table,
  action: Action,
  written = table.definition.fields,
): unknown {
  if (!(error instanceof SqlExecutionError)) return error;
  const rule = brokenRule(error);
  const constraint = rule?.constraint;
  const model = table.definition.name;
  if (constraint === "foreignKey") {
    const { reason = "it would break a foreign key", fields } =
      relationSupport?.suspectKeys(table, action === "delete" ? [] : written) ?? {};
    return new ForeignKeyConstraintError(`Cannot ${action} ${model}: ${reason}.`, {
      model,
      fields,
      constraint,
      cause: error,
    });
  }
  const fields = table.definition.fields
    .filter(({ column }) => rule?.names(table.definition.tableName, column))
    .map((field) => field.foreignKey?.name ?? field.name);
  const where = fields.length ? ` (${fields.join(", ")})` : "";
  const hint = error.message.startsWith("no such table") ? " Is the model listed in the models option?" : "";
  return new ERRORS[action](`Cannot ${action} ${model}${where}: ${error.message}.${hint}`, {
    model,
    fields,
    constraint,
    cause: error,
  });
}
