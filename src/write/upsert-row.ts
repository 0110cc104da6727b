import { InvalidUpdateError } from "../errors.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { resolveField } from "../query/path.js";
import { statementError } from "../query/statement-errors.js";
import type { Executor } from "../session/executor.js";
import { q, quote, quoteAll, render, sameValue } from "../sql/fragment.js";
import { markStored } from "./encode-instance.js";
import { insertSql, planOf, returning } from "./insert-plan.js";
import { encodeNewRow } from "./insert-rows.js";
import { assignments, nowInSeconds } from "./query-writes.js";
import { sendUpdate, updateRow } from "./update-row.js";

/** Without `on`, any key or unique rule that the row meets picks the row to update. Its key and `createdAt` stay. */
export async function upsertRow(
  executor: Executor,
  table: Table,
  instance: Instance,
  on: readonly string[] | undefined,
): Promise<void> {
  const { fields, createdAt, name: model } = table.definition;
  const targets = on?.flatMap((name) =>
    name === "pk" ? table.definition.key : resolveField(table, name, InvalidUpdateError),
  );
  if (targets?.length === 0)
    throw new InvalidUpdateError("The on option of upsert needs a field.", { model });
  const state = instance[STATE];
  // A partial instance came from a row, and has no values for the columns that an insert would need.
  if (state.isPartial) return updateRow(executor, table, instance);
  const row = encodeNewRow(table, instance, {}, nowInSeconds());
  const written = fields.filter(
    (field) => row[field.index] !== undefined && !field.primary && field !== createdAt,
  );
  const key = table.keyField;
  const set = assignments(
    written.length > 0
      ? written.map((field) => [field, `excluded.${quote(field.column)}`] as const)
      : [[key, quote(key.column)]],
  );
  const conflict = targets ? `(${quoteAll(targets.map(({ column }) => column))})` : "";
  const given = fields.filter((field) => field.builtIn || !written.includes(field));
  const upsert = row.some((value) => value !== undefined)
    ? q` ON CONFLICT${conflict} DO UPDATE SET ${set}`
    : "";
  const statement = render([insertSql(planOf(table, row), [row]), upsert, returning(given)]);
  statement.inserts = 1;
  const [result] = await sendUpdate(executor, state, written, statement).catch((error: unknown) => {
    throw statementError(error, table, "insert");
  });
  given.forEach((field, at) => {
    const value = result?.values[at];
    const link = state.links?.[field.index];
    // The row that was met keeps its key, which may point at another instance.
    if (link && !sameValue(value, row[field.index])) {
      state.link(field, undefined);
      executor.onRollback(() => state.link(field, link));
    }
    row[field.index] = value;
  });
  executor.onRollback(markStored(executor, table, instance, row, given));
}
