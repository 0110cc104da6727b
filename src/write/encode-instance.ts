// An instance on its way into a row, and the bookkeeping once it is there.
import type { Field } from "../model/definition.js";
import { encodeCurrent } from "../model/encode-value.js";
import { assign } from "../model/instance.js";
import { type Instance, type Row, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeField } from "../model/validation.js";
import type { Executor } from "../session/executor.js";
import type { SqlValue } from "../sql/fragment.js";

/** A foreign key to an instance that is not stored yet is written as NULL, for the caller to fill in. */
export function encodeValue(table: Table, state: State, field: Field): SqlValue {
  if (field.nullable && state.links?.[field.index]?.[STATE].isNew) return null;
  return encodeField(table.definition, field, table.codec(field), state.read(field));
}

/** Like `encodeValue`, for a value about to be written, which may have been edited in place. */
export function encodeChecked(table: Table, state: State, field: Field, stored?: SqlValue): SqlValue {
  return field.nullable && state.links?.[field.index]?.[STATE].isNew
    ? null
    : encodeCurrent(table, state, field, stored);
}

/** Records that `row` is stored, with the values of `given` fields taken from it. Returns what takes that back. */
export function markStored(
  executor: Executor,
  table: Table,
  instance: Instance,
  row: Row,
  given: readonly Field[],
): () => void {
  const state = instance[STATE];
  const { stored, context, deleted, values } = state;
  const before = given.map(({ index }) => values[index]);
  for (const field of given) {
    const value = table.decode(field, row[field.index] as SqlValue);
    if (state.has(field)) values[field.index] = value;
    else assign(instance, field, value, undefined);
  }
  state.stored = row;
  state.context = executor;
  state.deleted = false;
  return (): void => {
    given.forEach(({ index }, at) => {
      state.values[index] = before[at];
    });
    Object.assign(state, { stored, context, deleted });
  };
}
