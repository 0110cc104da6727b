import { DatabaseBusyError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { showField } from "../model/instance.js";
import { type Instance, nextMoment, type Row, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeField } from "../model/validation.js";
import { hasKeyOf } from "../query/by-key.js";
import { startQuery } from "../query/query.js";
import { fetchOnly } from "../read/fetch.js";
import type { Executor } from "../session/executor.js";
import { requireExecutor, tableOf } from "../session/instance-context.js";
import type { UndoLog } from "../session/undo-log.js";
import { watchInPlace } from "./changes-in-place.js";
import { findUnanswered } from "./pending-instance.js";
import { notFound } from "./refusals.js";
import { Snapshot } from "./snapshot.js";
import { beneathTrials } from "./trials.js";

const MAX_ATTEMPTS = 100;

/** Reads the row with the key under which the instance is stored, or else with the key that it has. */
async function fetchRow(executor: Executor, table: Table, state: State): Promise<State | undefined> {
  const key: Row = [];
  for (const field of table.definition.key) {
    key[field.index] =
      state.row?.[field.index] ?? encodeField(table.definition, field, table.codec(field), state.read(field));
  }
  const found = await fetchOnly(executor, {
    ...startQuery(table),
    where: [hasKeyOf(table, key)],
    bypassCache: true,
  });
  return found?.[STATE];
}

/** Gives the instance the values of `fresh`, apart from those edited after `before`. Returns what takes that back. */
function takeRow(before: Snapshot, fresh: State): () => void {
  const { instance, state, pending, at } = before;
  const { stored, savedAt: savedBefore, deleted } = state;
  const [values, links, heard] = [state.values.slice(), state.links?.slice(), pending.heard];
  const savedAt = Math.max(at, savedBefore);
  const takenFields = (): readonly Field[] =>
    state.definition.fields.filter((field) => !state.isEditedAfter(field, savedAt));
  for (const field of takenFields()) {
    if (field.foreignKey) before.keepOwnLink(field, savedAt);
    state.values[field.index] = fresh.values[field.index];
    state.link(field, undefined);
    showField(instance, field);
  }
  const row = fresh.stored as Row;
  Object.assign(state, {
    stored: row,
    table: fresh.table,
    savedAt,
    lists: undefined,
    loaded: undefined,
    deleted: false,
  });
  const refresh = { row, savedAt, at: nextMoment(), after: heard.madeAt };
  pending.heard = { ...heard, row, savedAt };
  pending.takesWholeRow = true;
  pending.refreshes ??= [];
  pending.refreshes.push(refresh);

  return (): void => {
    for (const field of takenFields()) {
      if (field.index in values) state.values[field.index] = values[field.index];
      else delete state.values[field.index];
      state.link(field, links?.[field.index]);
    }
    Object.assign(state, { stored, savedAt: savedBefore, deleted });
    pending.heard = heard;
    pending.refreshes?.splice(pending.refreshes.lastIndexOf(refresh), 1);
  };
}

/**
 * Like a write, a refresh keeps the instance pending until its transaction has ended. So a later write brings the row and
 * the edits from before the refresh, and has them if the transaction turns out to be rolled back.
 */
function applyRefresh(
  executor: Executor,
  undoLog: UndoLog | undefined,
  before: Snapshot,
  fresh: State,
): void {
  const { state, pending, at } = before;
  before.encode();
  pending.retain(state);
  const undo = takeRow(before, fresh);
  const markChanged = watchInPlace(before.table, state);
  const end = (kept: boolean): void => {
    if (!kept) {
      beneathTrials(state, at, () => {
        markChanged();
        undo();
      });
    }
    if (pending.release(state)) executor.forget(pending.id);
  };
  if (undoLog) undoLog.add(end);
  else end(true);
}

async function readUndisturbed(instance: Instance): Promise<void> {
  const state = instance[STATE];
  const at = nextMoment();
  const markChanged = watchInPlace(tableOf(requireExecutor(instance), instance), state);
  // A read does not wait for writes, so it counts only if no write of the instance, and no rollback, has overlapped it.
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const waiting = findUnanswered(state);
    if (waiting) await waiting.whenAnswered();
    const executor = requireExecutor(instance);
    const table = tableOf(executor, instance);
    const { undoLog } = executor;
    const { stored } = state;
    const fresh = await fetchRow(executor, table, state);
    if (findUnanswered(state) || state.stored !== stored || undoLog?.isRolledBack) continue;
    if (!fresh) throw notFound(table);
    markChanged();
    applyRefresh(executor, undoLog, new Snapshot(0, instance, executor, at), fresh);
    return;
  }
  throw new DatabaseBusyError(
    `refresh() gave up, because this ${state.definition.name} is being written without a pause.`,
  );
}

/** Reads the whole row again, and forgets the edits so far and the loaded relations. Included values stay. */
export async function refreshInstance(instance: Instance): Promise<void> {
  instance[STATE].refreshes++;
  try {
    await readUndisturbed(instance);
  } finally {
    instance[STATE].refreshes--;
  }
}
