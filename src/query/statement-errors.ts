import {
  ForeignKeyConstraintError,
  InvalidProjectionError,
  RecordDeletionError,
  RecordFetchError,
  RecordInsertionError,
  RecordUpdateError,
  SqlExecutionError,
  type SqliterError,
} from "../errors.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { brokenRule } from "../sql/broken-rule.js";
import { SEVERAL_VALUES } from "./grouping.js";
import { misfitOf } from "./new-value.js";

export type Action = "fetch" | "insert" | "update" | "delete";

const ERRORS: Record<Action, typeof SqliterError> = {
  fetch: RecordFetchError,
  insert: RecordInsertionError,
  update: RecordUpdateError,
  delete: RecordDeletionError,
};

/** What to add to SQLite's messages, by how they start. */
const HINTS: Record<string, string> = {
  "no such table": " Is the model listed in the models option?",
  "cannot store": " See the field's storage option.",
  "no such column": " If it is another model's, join that model first.",
  "misuse of aggregate": " An aggregate goes in annotate, values or having, and not inside another.",
};

/** SQLite does not say which key failed, so this names those that can have, if the models know of any. */
function suspectKeys(
  table: Table,
  written: readonly Field[],
): { reason: string; fields: string[] } | undefined {
  const fields = written.flatMap(({ foreignKey }) => foreignKey?.name ?? []);
  if (fields.length > 0) {
    const keys = fields.map((name) => `${table.definition.name}.${name}`);
    return { reason: `${keys.join(" or ")} points at a row that does not exist`, fields };
  }
  const referrers = [...table.relations.values()].flatMap((relation) =>
    relation.kind === "reverse" && !/CASCADE|SET NULL/.test(relation.field.foreignKey?.options.onDelete ?? "")
      ? `${relation.target.definition.name}.${relation.field.foreignKey?.name}`
      : [],
  );
  return referrers.length > 0
    ? { reason: `other rows still point at it (see ${referrers.join(", ")})`, fields }
    : undefined;
}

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
  const { message } = error;
  if (message.startsWith(SEVERAL_VALUES)) return new InvalidProjectionError(message, { model, cause: error });
  if (constraint === "foreignKey") {
    const { reason = "it would break a foreign key", fields } =
      suspectKeys(table, action === "delete" ? [] : written) ?? {};
    return new ForeignKeyConstraintError(`Cannot ${action} ${model}: ${reason}.`, {
      model,
      fields,
      constraint,
      cause: error,
    });
  }
  const fields = table.definition.fields
    .filter(
      (field) => rule?.names(table.definition.tableName, field.column) || message.startsWith(misfitOf(field)),
    )
    .map((field) => field.foreignKey?.name ?? field.name);
  const where = fields.length ? ` (${fields.join(", ")})` : "";
  const hint = Object.entries(HINTS).find(([start]) => message.startsWith(start))?.[1] ?? "";
  return new ERRORS[action](`Cannot ${action} ${model}${where}: ${message.replace(/\.$/, "")}.${hint}`, {
    model,
    fields,
    constraint,
    cause: error,
  });
}
