// Statements on the row of one instance.
import { RecordNotFoundError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { assign, instantiate } from "../model/instance.js";
import { type Instance, type Row, STATE, State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { checkRules } from "../model/validation.js";
import { hasKeyOf } from "../query/by-key.js";
import { startQuery } from "../query/query.js";
import { statementError } from "../query/statement-errors.js";
import { fetchOnly } from "../read/fetch.js";
import type { Executor, WriteResult } from "../session/executor.js";
import { bound, type Fragment, q, type SqlValue, sameValue } from "../sql/fragment.js";
import { encodeChecked, encodeValue, markStored } from "./encode-instance.js";
import { returning } from "./insert-plan.js";
import { assignments, nowInSeconds } from "./query-writes.js";

export function notFound({ definition }: Table): RecordNotFoundError {
  return new RecordNotFoundError(`There is no ${definition.name} with this key.`, {
    model: definition.name,
    fields: ["pk"],
  });
}

/** What the instance last saw of its row in this database, if it came from here. */
function knownRow(executor: Executor, { stored, context }: State): Row | undefined {
  return (context as Executor | undefined)?.catalog === executor.catalog ? stored : undefined;
}

/** A row that holds the key under which the instance is stored, or else the key that it has. */
function keyRow(executor: Executor, table: Table, state: State): Row {
  const row: Row = knownRow(executor, state) ?? [];
  for (const field of table.definition.key) row[field.index] ??= encodeValue(table, state, field);
  return row;
}

async function fetchRow(executor: Executor, table: Table, state: State): Promise<State> {
  const where = [hasKeyOf(table, keyRow(executor, table, state))];
  const found = await fetchOnly(executor, { ...startQuery(table), where, bypassCache: true });
  if (!found) throw notFound(table);
  return found[STATE];
}

function hasChanged(table: Table, state: State, field: Field, stored: SqlValue | undefined): boolean {
  return !sameValue(encodeChecked(table, state, field, stored), stored);
}

/** `validate` needs the fields that a partial instance lacks. */
function needsWholeRow({ definition }: Table, state: State): unknown {
  return definition.validate && state.isPartial;
}

/** Whether the next write gives the instance a key, or may give it another. */
export function changesKey(table: Table, state: State): boolean {
  const { stored } = state;
  // This write reads first, and by then a call that waits for its claim would be ahead of it in the line.
  if (needsWholeRow(table, state)) return false;
  return table.definition.key.some(
    (field) =>
      !stored ||
      !sameValue(
        state.read(field) as SqlValue,
        table.decode(field, stored[field.index] as SqlValue) as SqlValue,
      ),
  );
}

/** Whether an earlier update may still change the column, or be rolled back, so that comparing tells nothing. */
function isInDoubt(executor: Executor, state: State, field: Field): boolean {
  const earlier = state.updates?.get(field);
  if (!earlier || earlier.answer) return Boolean(earlier);
  return Boolean((earlier.executor as Executor).undecided(executor.depth));
}

export async function sendUpdate(
  executor: Executor,
  state: State,
  fields: readonly Field[],
  statement: Fragment,
): Promise<WriteResult[]> {
  const update: { executor: Executor; answer?: Promise<WriteResult[]> } = { executor };
  update.answer = executor.write([statement]);
  state.updates ??= new Map();
  for (const field of fields) state.updates.set(field, update);
  try {
    return await update.answer;
  } finally {
    update.answer = undefined;
  }
}

/** Writes the fields that have changed, so that another tab's edits to the others stay. */
export async function updateRow(
  executor: Executor,
  table: Table,
  instance: Instance,
  now: number = nowInSeconds(),
): Promise<void> {
  const { definition } = table;
  const { fields, updatedAt, createdAt } = definition;
  const state = instance[STATE];
  let whole: object = instance;
  if (needsWholeRow(table, state)) {
    const { values } = await fetchRow(executor, table, state);
    const merged = fields.map((field) => (state.has(field) ? state.read(field) : values[field.index]));
    whole = instantiate(table.model, new State(definition, merged));
  }
  checkRules(definition, whole);

  const known = knownRow(executor, state);
  const key = keyRow(executor, table, state);
  const changes = new Map<Field, SqlValue>();
  for (const field of fields) {
    if (!state.has(field) || field === updatedAt || field.filled === "always") continue;
    const unset =
      !known &&
      (field.primary || field === createdAt || (field.filled && state.values[field.index] === undefined));
    if (
      !unset &&
      (isInDoubt(executor, state, field) || hasChanged(table, state, field, known?.[field.index]))
    )
      changes.set(field, encodeChecked(table, state, field, known?.[field.index]));
  }
  if (updatedAt) changes.set(updatedAt, now);

  const written = [...changes.keys()];
  const where = hasKeyOf(table, key);
  const set = assignments([...changes].map(([field, value]) => [field, bound(value)] as const));
  const given = changes.size > 0 ? fields.filter(({ filled }) => filled === "always") : [];
  const statement =
    changes.size > 0
      ? q`UPDATE ${table.sql} SET ${set} WHERE ${where}${returning(given)}`
      : q`SELECT 1 FROM ${table.sql} WHERE ${where}`;
  const [result] = await sendUpdate(executor, state, written, statement).catch((error: unknown) => {
    throw statementError(error, table, "update", written);
  });
  if (!result?.changes && !result?.values.length) throw notFound(table);
  const row = [...(knownRow(executor, state) ?? key)];
  if (!known && createdAt) row[createdAt.index] = state.values[createdAt.index] as number;
  for (const [{ index }, value] of changes) row[index] = value;
  given.forEach(({ index }, at) => {
    row[index] = result.values[at];
  });
  if (updatedAt && state.has(updatedAt)) given.push(updatedAt);
  executor.onRollback(markStored(executor, table, instance, row, given));
}

/** Reads the whole row again, and forgets edits and loaded relations. */
export async function refreshRow(executor: Executor, table: Table, instance: Instance): Promise<void> {
  const state = instance[STATE];
  const { values, stored } = await fetchRow(executor, table, state);
  const before = { values: [...state.values], stored: state.stored, links: state.links && [...state.links] };
  for (const field of table.definition.fields) assign(instance, field, values[field.index], undefined);
  Object.assign(state, { stored, lists: undefined, deleted: false });
  executor.onRollback(() => Object.assign(state, before));
}

export async function deleteRow(executor: Executor, table: Table, instance: Instance): Promise<void> {
  const state = instance[STATE];
  const [result] = await executor
    .write([q`DELETE FROM ${table.sql} WHERE ${hasKeyOf(table, keyRow(executor, table, state))}`])
    .catch((error: unknown) => {
      throw statementError(error, table, "delete");
    });
  if (!result?.changes) throw notFound(table);
  const { stored } = state;
  Object.assign(state, { stored: undefined, lists: undefined, deleted: true });
  executor.onRollback(() => Object.assign(state, { stored, deleted: false }));
}
