// Brings instances up to date with what the worker says a write has done, and takes that back after a rollback.
import type { Field } from "../model/definition.js";
import type { Instance } from "../model/state.js";
import { DELETED, type Row, type RowChanges, STORED_BY_GRAPH } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import type { Fate } from "../session/fate.js";
import { addBinding } from "../session/instance-context.js";
import { type SqlValue, sameValue } from "../sql/fragment.js";
import { watchValue } from "./changes-in-place.js";
import { type Heard, moveTo } from "./pending-instance.js";
import type { Snapshot } from "./snapshot.js";
import { beneathTrials } from "./trials.js";

/** One change to one instance, with all that it has replaced. */
export interface Change {
  undo(): void;
}

class RowChange implements Change {
  readonly #snapshot: Snapshot;
  readonly #heard: Heard;
  readonly #stored: Row | undefined;
  readonly #savedAt: number;
  readonly #deleted: boolean;
  readonly #storedByGraph: boolean;
  readonly #unsaved: Map<string, Instance[]> | undefined;
  /** By field index: the value that the instance had before the write gave it one. */
  readonly #values: unknown[];
  /** By field index: whether the value that the write gave has since been changed in place. */
  #isChanged: (() => boolean)[] | undefined;

  constructor(snapshot: Snapshot) {
    const { state } = snapshot;
    this.#snapshot = snapshot;
    this.#heard = snapshot.pending.heard;
    this.#values = new Array(state.values.length);
    this.#stored = state.stored;
    this.#savedAt = state.savedAt;
    this.#deleted = state.deleted;
    this.#storedByGraph = state.storedByGraph;
    this.#unsaved = state.unsaved;
  }

  delete(): void {
    const { state, pending, at } = this.#snapshot;
    const { row, savedAt, listsStored } = this.#heard;
    pending.heard = { row, savedAt, madeAt: at, listsStored };
    if (at <= pending.leftAt) return;
    Object.assign(state, { stored: undefined, deleted: true });
    // A page may still show it, so its lists stay loaded. They no longer answer queries.
    for (const [name, list] of state.lists ?? []) state.showList(name, list);
  }

  store(row: Row, storedByGraph: boolean): void {
    const { state, pending, table, at } = this.#snapshot;
    const before = this.#heard;
    const savedAt = Math.max(before.savedAt, at);
    pending.heard = { row, savedAt, madeAt: at, listsStored: true };
    if (at < pending.leftAt) return;
    for (const field of table.definition.fields) {
      const value = row[field.index];
      // An edit that came after the call is the user's, and stays unsaved.
      if (value === undefined || state.isEditedAfter(field, savedAt)) continue;
      const shown = (state.isEditedAfter(field, before.savedAt) ? pending.edits : before.row)?.[field.index];
      if ((sameValue(value, shown) && pending.leftAt === 0) || !state.has(field)) continue;
      this.#values[field.index] = state.values[field.index];
      state.values[field.index] = table.decode(field, value);
      if (!table.codec(field).mutable) continue;
      this.#isChanged ??= [];
      this.#isChanged[field.index] = watchValue(table, field, state.values[field.index]);
    }
    state.stored = row;
    state.table = table;
    state.savedAt = savedAt;
    state.deleted = false;
    state.storedByGraph = storedByGraph;
    state.unsaved = undefined;
  }

  undo(): void {
    beneathTrials(this.#snapshot.state, this.#snapshot.at, () => this.#restore());
  }

  #restore(): void {
    const { state, pending, at } = this.#snapshot;
    const { savedAt } = pending.heard;
    pending.heard = this.#heard;
    if (at < pending.leftAt) return;
    for (const field of state.definition.fields) {
      if (!(field.index in this.#values) || state.isEditedAfter(field, savedAt)) continue;
      if (this.#isChanged?.[field.index]?.()) state.markEdited(field);
      else state.values[field.index] = this.#values[field.index];
    }
    state.stored = this.#stored;
    state.savedAt = this.#savedAt;
    state.deleted = this.#deleted;
    state.storedByGraph = this.#storedByGraph;
    state.unsaved = this.#unsaved;
  }
}

/** Points a foreign key at the owner of a list, or at no instance, unless the user has assigned it since the call. */
function relink(child: Snapshot, field: Field, parent: Instance | undefined): Change | undefined {
  const { state, pending, at } = child;
  if (state.isEditedAfter(field, at) || at < pending.leftAt) return undefined;
  const before = state.links?.[field.index];
  child.keepOwnLink(field);
  state.link(field, parent);
  return {
    undo: () => beneathTrials(state, at, () => state.isEditedAfter(field, at) || state.link(field, before)),
  };
}

/** Adds what it does to `changes`. `fate` is that of the write. */
export function applyChanges(
  { rows, relinks }: RowChanges,
  snapshots: readonly Snapshot[],
  executor: Executor,
  fate: Fate | undefined,
  changes: Change[],
): void {
  for (let at = 0; at < rows.length; ) {
    const snapshot = snapshots[rows[at++] as number] as Snapshot;
    const bits = rows[at++] as number;
    const row = snapshot.pending.heard.row.slice();
    for (let count = rows[at++] as number; count > 0; count--)
      row[rows[at++] as number] = rows[at++] as SqlValue;
    const change = new RowChange(snapshot);
    changes.push(change);
    if (bits & DELETED) {
      change.delete();
      continue;
    }
    beneathTrials(snapshot.state, snapshot.at, () => change.store(row, Boolean(bits & STORED_BY_GRAPH)));
    if (snapshot.at < snapshot.pending.leftAt) continue;
    moveTo(snapshot.state, executor, snapshot.at);
    snapshot.binding ??= addBinding(snapshot.state, executor, fate, snapshot.at, "bound");
    snapshot.binding.outcome = "bound";
  }
  for (let at = 0; at < relinks.length; at += 3) {
    const child = snapshots[relinks[at] as number] as Snapshot;
    const field = child.table.definition.fields[relinks[at + 1] as number] as Field;
    const parent = snapshots[relinks[at + 2] as number]?.instance;
    const change = beneathTrials(child.state, child.at, () => relink(child, field, parent));
    if (change) changes.push(change);
  }
}
