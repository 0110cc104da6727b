import { DatabaseBusyError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { showField } from "../model/instance.js";
import { type Instance, nextMoment, type Row, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeField } from "../model/validation.js";
import type { Moment } from "../protocol/write-messages.js";
import { hasKeyOf } from "../query/by-key.js";
import { startQuery } from "../query/query.js";
import { fetchOnly } from "../read/fetch.js";
import type { Executor } from "../session/executor.js";
import { requireExecutor, tableOf } from "../session/instance-context.js";
import { watchInPlace } from "./changes-in-place.js";
import { findUnanswered, pendingIn } from "./pending-instance.js";
import { notFound } from "./refusals.js";
import { beneathTrials } from "./trials.js";

const MAX_ATTEMPTS = 100;

/** Reads the row with the key under which the instance is stored, or else with the key that it has. */
async function fetchRow(executor: Executor, table: Table, state: State): Promise<State | undefined> {
  const key: Row = [];
  for (const field of table.definition.key) {
    key[field.index] =
      state.stored?.[field.index] ??
      encodeField(table.definition, field, table.codec(field), state.read(field));
  }
  const found = await fetchOnly(executor, {
    ...startQuery(table),
    where: [hasKeyOf(table, key)],
    bypassCache: true,
  });
  return found?.[STATE];
}

/** Gives the instance the values of `fresh`, apart from those edited after `at`. Returns what takes that back. */
function takeRow(executor: Executor, instance: Instance, fresh: State, at: Moment): () => void {
  const state = instance[STATE];
  const pending = pendingIn(state, executor);
  const { stored, savedAt: savedBefore, deleted } = state;
  const [values, links, heard] = [state.values.slice(), state.links?.slice(), pending?.heard];
  const savedAt = Math.max(at, savedBefore);
  const takenFields = (): readonly Field[] =>
    state.definition.fields.filter((field) => !state.isEditedAfter(field, savedAt));
  for (const field of takenFields()) {
    state.values[field.index] = fresh.values[field.index];
    state.link(field, undefined);
    showField(instance, field);
  }
  const row = fresh.stored as Row;
  Object.assign(state, { stored: row, savedAt, lists: undefined, loaded: undefined, deleted: false });
  if (pending && heard)
    pending.heard = { ...heard, row, savedAt, refreshed: { after: heard.madeAt, row, savedAt } };

  return (): void => {
    for (const field of takenFields()) {
      if (field.index in values) state.values[field.index] = values[field.index];
      else delete state.values[field.index];
      state.link(field, links?.[field.index]);
    }
    Object.assign(state, { stored, savedAt: savedBefore, deleted });
    const current = pendingIn(state, executor);
    if (current === pending && pending && heard) pending.heard = heard;
    else if (stored) current?.rebase(stored, savedBefore);
  };
}

async function readUndisturbed(instance: Instance): Promise<void> {
  const state = instance[STATE];
  const at = nextMoment();
  const markChanged = watchInPlace(tableOf(requireExecutor(instance), instance), state);
  // A read does not wait for writes, so it counts only if no write of the instance has overlapped it.
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const waiting = findUnanswered(state);
    if (waiting) await waiting.whenAnswered();
    const executor = requireExecutor(instance);
    const table = tableOf(executor, instance);
    const { undoLog } = executor;
    const { stored } = state;
    const fresh = await fetchRow(executor, table, state);
    if (findUnanswered(state) || state.stored !== stored) continue;
    if (!fresh) throw notFound(table);
    markChanged();
    const undo = takeRow(executor, instance, fresh, at);
    undoLog?.onRollback(() => beneathTrials(state, at, undo));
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
