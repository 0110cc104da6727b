// What one write records of one instance, at its call.
import type { Field } from "../model/definition.js";
import { encodeCurrent } from "../model/encode-value.js";
import { type Instance, nextMoment, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeField } from "../model/validation.js";
import type { Edit, Moment, SnapshotDetails } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import { type Binding, tableOf } from "../session/instance-context.js";
import { type SqlValue, sameValue } from "../sql/fragment.js";
import { PendingInstance, pendingIn } from "./pending-instance.js";

/**
 * Why a write has a snapshot of an instance. A `"child"` is in the list of another and moves to it, a `"relative"` is
 * inserted if it turns out to be new, and of the rest only the key is needed.
 */
export type Role = "root" | "child" | "relative" | "key";

export class Snapshot {
  /** Its number within its write. */
  readonly number: number;
  readonly instance: Instance;
  readonly state: State;
  readonly table: Table;
  readonly at: Moment;
  readonly pending: PendingInstance;
  role: Role = "key";
  /** By field index: the snapshots that its foreign keys point at. */
  parents: (Snapshot | undefined)[] | undefined = undefined;
  /** By field index: the owners of the lists that it is in. */
  adopters: (Instance | undefined)[] | undefined = undefined;
  /** Its links at the call, kept where `validate` runs later. */
  links: State["links"] = undefined;
  details: SnapshotDetails | undefined = undefined;
  /** Why it cannot be written. That fails the call only if it has to be. */
  failure: { error: unknown } | undefined = undefined;
  binding: Binding | undefined = undefined;

  constructor(number: number, instance: Instance, executor: Executor, at: Moment, baselineAt: Moment = at) {
    this.number = number;
    this.instance = instance;
    this.state = instance[STATE];
    this.table = tableOf(executor, instance);
    this.at = at;
    this.pending = pendingIn(this.state, executor) ?? new PendingInstance(this.state, executor, baselineAt);
  }

  detail(details: SnapshotDetails): void {
    this.details = Object.assign(this.details ?? {}, details);
  }

  /** The link that the user made, even if a write whose outcome is open has replaced it. */
  ownLink(field: Field): Instance | undefined {
    const replaced = this.pending.ownLinks?.[field.index];
    return replaced && !this.state.isEditedAfter(field, replaced.at)
      ? replaced.link
      : this.state.links?.[field.index];
  }

  /** Call it before replacing a link, so that later snapshots still bring the user's own. */
  keepOwnLink(field: Field, at: Moment = this.at): void {
    const own = { link: this.ownLink(field), at };
    this.pending.ownLinks ??= [];
    this.pending.ownLinks[field.index] = own;
  }

  /** Encodes the instance's values: into a baseline if it needs one, and else as edits. Call it once `parents` is known. */
  encode(): void {
    const { pending, state } = this;
    const { status, savedAt, storedByGraph, refreshes } = pending;
    const isFirst = !pending.isInUse;
    const isPlain = isFirst && savedAt === this.at;
    if (!isPlain || status !== "new") {
      this.detail({ status, savedAt, storedByGraph, seenStored: !state.isNew });
    }
    if (refreshes?.length) this.detail({ isRefreshed: true });
    if (isFirst && status !== "stored") this.#fillBaseline();
    // Even a key may be an edit, if the instance turns out not to be stored.
    if (!isPlain) this.#findEdits();
  }

  #fillBaseline(): void {
    const { baseline, savedAt } = this.pending;
    for (const field of this.table.definition.fields) {
      try {
        if (!this.state.isEditedAfter(field, savedAt)) baseline[field.index] = this.#encodeField(field);
      } catch (error) {
        this.failure ??= { error };
        // The baseline lacks the value, so later snapshots must bring it as an edit.
        this.state.markEdited(field, nextMoment());
      }
    }
  }

  #findEdits(): void {
    const { pending, state } = this;
    const edits: Edit[] = [];
    const linkKeys: [number, SqlValue][] = [];
    for (const field of this.table.definition.fields) {
      const { index } = field;
      try {
        const isLinked = field.foreignKey && this.ownLink(field);
        const value = isLinked ? this.#encodeField(field) : this.#latestEdit(field);
        if (isLinked && value !== undefined) linkKeys.push([index, value]);
        if (!state.isEditedAfter(field, pending.savedAt)) continue;
        edits.push([index, state.editedAt?.[index] as Moment, value, state.forcedAt?.[index]]);
        pending.edits ??= [];
        pending.edits[index] = value;
      } catch (error) {
        this.failure ??= { error };
      }
    }
    pending.takenAt = Math.max(pending.takenAt, this.at);
    this.detail({ edits, linkKeys });
  }

  /** The value that the user last gave to the field. A change in place is noticed here, and counts as an edit. */
  #latestEdit(field: Field): SqlValue | undefined {
    const { state, pending } = this;
    const isUnsaved = state.isEditedAfter(field, pending.heard.savedAt);
    const taken = pending.edits?.[field.index];
    if (!this.table.codec(field).mutable || !state.has(field))
      return isUnsaved ? this.#encodeField(field) : taken;
    const value = this.#encodeField(field);
    if (sameValue(value, isUnsaved ? taken : pending.heard.row[field.index])) return taken;
    if (!state.isEditedAfter(field, Math.max(pending.takenAt, pending.heard.savedAt)))
      state.markEdited(field, this.at);
    return value;
  }

  /** `undefined` for a value that SQLite, a parent or a list is still to give, or that was not loaded. */
  #encodeField(field: Field): SqlValue | undefined {
    const { state, table } = this;
    const { index } = field;
    const link = field.foreignKey && this.ownLink(field);
    if (link) return this.parents?.[index] ? undefined : encodeKey(table, field, link);
    const value = state.values[index];
    if (value === undefined && (field.filled || field.foreignKey || !state.has(field))) return undefined;
    if (field.filled && field.primary && (value === null || (field.builtIn && value === 0))) return undefined;
    return encodeCurrent(table, state, field, this.pending.heard.row[index]);
  }
}

function encodeKey(table: Table, field: Field, parent: Instance): SqlValue {
  return encodeField(table.definition, field, table.codec(field), parent[STATE].keyFor(field));
}
