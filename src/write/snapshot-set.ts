import type { Field } from "../model/definition.js";
import { type Instance, nextMoment, STATE, type State } from "../model/state.js";
import type { ManyToMany, Table } from "../model/table.js";
import type { JunctionLayout, KeyRef, List, Moment, Row, Snapshots } from "../protocol/write-messages.js";
import { storedKey } from "../read/prefetch.js";
import type { Executor } from "../session/executor.js";
import { tableOf } from "../session/instance-context.js";
import { validateAtCall } from "./late-validation.js";
import { junctionLayout, layoutOf } from "./layouts.js";
import { checkMember, listsOf } from "./members.js";
import { isStoredIn, type PendingInstance, pendingIn } from "./pending-instance.js";
import { type Role, Snapshot } from "./snapshot.js";

/**
 * A write brings along the instances that an earlier one is about to insert, and stores them itself if that one fails.
 * Beyond this many it fails too, or each link of a long chain of unawaited inserts would bring the whole chain.
 */
const MAX_SPARES = 50;

/** The snapshots of one write: of the instances that it is about, and of all that they may need. */
export class SnapshotSet {
  readonly executor: Executor;
  /** By number. */
  readonly all: Snapshot[] = [];
  /** The many-to-many relations that the write touches, by number. */
  readonly relations: ManyToMany[] = [];
  /** By the ids of their states: those of the call itself, and those that are not sent yet. */
  #atCall: Map<number, Snapshot> | undefined;
  #current: Map<number, Snapshot> | undefined;
  readonly #baselineAt: Moment | undefined;
  #first = 0;
  #at: Moment = nextMoment();
  #roots: number[] = [];
  /** Those whose relatives are still to be found. */
  readonly #toFollow: Snapshot[] = [];
  #spares = 0;

  /** Edits after `baselineAt` stay out of baselines, so that they can be taken back. */
  constructor(executor: Executor, baselineAt?: Moment) {
    this.#baselineAt = baselineAt;
    this.executor = executor;
  }

  /** The roots of `later` slices are not taken yet, but what they point at and list is. */
  addRoots(instances: readonly Instance[], later: readonly Instance[] = []): void {
    // Many roots without relatives need no looking up.
    const areAlone = !this.#atCall?.size && !instances.some(hasRelatives) && !later.some(hasRelatives);
    for (const instance of instances) {
      const snapshot = areAlone ? this.#create(instance) : this.#take(instance, "root");
      snapshot.role = "root";
      this.#roots.push(snapshot.number);
    }
    if (areAlone) return;
    for (const instance of later) {
      const state = instance[STATE];
      for (const link of state.links ?? []) if (link) this.#relative(link, "relative");
      if (state.unsaved) this.#lists(instance, tableOf(this.executor, instance), state.unsaved);
    }
  }

  /** Adds a root whose relatives do not matter. */
  addAlone(instance: Instance): void {
    const snapshot = this.#take(instance, "key");
    for (const field of snapshot.table.definition.foreignKeys) this.#link(snapshot, field, "key");
    snapshot.role = "root";
    this.#roots.push(snapshot.number);
  }

  /** The snapshot that tells an instance's key, if the page cannot be sure of the key itself. */
  keyOf(instance: Instance): Snapshot | undefined {
    return this.#relative(instance, "key");
  }

  /** One end of a link. With `mayBeNew`, the write inserts it if it must. */
  member(relation: ManyToMany, side: Table, instance: Instance, mayBeNew: boolean): KeyRef {
    checkMember(this.executor, relation, side, instance, mayBeNew);
    const snapshot = this.#relative(instance, mayBeNew ? "relative" : "key");
    return snapshot ? [snapshot.number] : storedKey(instance);
  }

  junction(relation: ManyToMany): JunctionLayout {
    const known = this.relations.indexOf(relation);
    return junctionLayout(relation, known < 0 ? this.relations.push(relation) - 1 : known);
  }

  /** Encodes those that were added since the last time. With `checks`, it throws if a root cannot be written. */
  pack(checks: boolean): Snapshots {
    this.#follow();
    const sent: Snapshots = {
      at: this.#at,
      first: this.#first,
      heads: [],
      rows: denseList(),
      links: [],
      roots: this.#roots,
    };
    for (const snapshot of this.all.slice(this.#first)) {
      const { number, role, pending } = snapshot;
      snapshot.encode();
      if (checks && role !== "key") validateAtCall(snapshot);
      if (checks && role === "root" && snapshot.failure) throw snapshot.failure.error;
      if (role === "key" || snapshot.failure)
        snapshot.detail({ refusal: role === "key" ? "keyOnly" : "invalid" });

      sent.heads.push(pending.id, layoutOf(snapshot.table).id);
      for (let index = 0; index < snapshot.table.definition.fields.length; index++)
        sent.rows.push(pending.baseline[index]);
      snapshot.parents?.forEach(
        (parent, index) => void (parent && sent.links.push(number, index, parent.number)),
      );
      if (!snapshot.details) continue;
      sent.details ??= [];
      sent.details.push([number, snapshot.details]);
    }
    this.#atCall ??= this.#current ?? new Map();
    this.#current = undefined;
    this.#first = this.all.length;
    this.#roots = [];
    return sent;
  }

  /** Call it before adding to a write that was sent earlier. */
  startSlice(): void {
    this.#at = nextMoment();
  }

  #create(instance: Instance): Snapshot {
    const snapshot = new Snapshot(this.all.length, instance, this.executor, this.#at, this.#baselineAt);
    this.all.push(snapshot);
    return snapshot;
  }

  #find({ id }: State): Snapshot | undefined {
    return this.#current?.get(id) ?? this.#atCall?.get(id);
  }

  #take(instance: Instance, role: Role): Snapshot {
    let snapshot = this.#find(instance[STATE]);
    const isSent = snapshot !== undefined && snapshot.number < this.#first;
    if (snapshot && (role === "key" || (isSent && snapshot.role !== "key"))) return snapshot;
    if (!snapshot || isSent) {
      snapshot = this.#create(instance);
      this.#current ??= new Map();
      this.#current.set(snapshot.state.id, snapshot);
    }
    if (snapshot.role === "key" && role !== "key") this.#toFollow.push(snapshot);
    if (snapshot.role === "key" || (snapshot.role === "relative" && role !== "key")) snapshot.role = role;
    return snapshot;
  }

  /** Every instance that a write uses as a key comes through here. It gets a snapshot unless the page is sure of its row. */
  #relative(instance: Instance, role: "relative" | "key"): Snapshot | undefined {
    const state = instance[STATE];
    const known = this.#find(state);
    if (known && (role === "key" || known.role !== "key")) return known;
    const pending = pendingIn(state, this.executor);
    if (!pending) {
      if (state.isNew) return this.#take(instance, role);
      // The transaction that this write waits for may still change the key.
      const mayChange = this.executor.isBesideTransaction && isStoredIn(state, this.executor);
      return mayChange ? this.#take(instance, "key") : undefined;
    }
    const isNeeded =
      pending.status === "new" && !(this.#isExpected(pending, state) && ++this.#spares > MAX_SPARES);
    return this.#take(instance, isNeeded ? role : "key");
  }

  /** Whether an earlier write has stored the instance or is about to, and cannot be rolled back without this one. */
  #isExpected(pending: PendingInstance, state: State): boolean {
    const { fate } = this.executor;
    if (pending.mayStayNew || pending.fate?.mayFailWithout(fate)) return false;
    // An unanswered write from outside a transaction may be waiting for it, and then comes later.
    return !state.isNew || (pending.unanswered > 0 && (!fate?.begunAt || pending.fate === fate));
  }

  #link(child: Snapshot, field: Field, role: "relative" | "key"): void {
    const link = child.ownLink(field);
    if (!link) return;
    // The worker refuses an empty `toField`, and only if the link is to be written.
    const isEmpty = field.foreignKey?.options.toField && (link[STATE].keyFor(field) ?? null) === null;
    const parent = this.#relative(link, role) ?? (isEmpty ? this.#take(link, "key") : undefined);
    if (!parent) return;
    child.parents ??= [];
    child.parents[field.index] = parent;
  }

  #follow(): void {
    for (const snapshot of this.#toFollow) {
      const { instance, table, pending, state } = snapshot;
      try {
        for (const field of table.definition.foreignKeys) this.#link(snapshot, field, "relative");
        if (!pending.lists) continue;
        if (pending.isInUse && this.#isExpected(pending, state)) {
          for (const members of pending.lists.values()) this.#spares += members.length;
          if (this.#spares > MAX_SPARES) {
            snapshot.detail({ lists: "omitted" });
            continue;
          }
        }
        snapshot.detail({ lists: this.#lists(instance, table, pending.lists) });
      } catch (error) {
        snapshot.failure ??= { error };
      }
    }
    this.#toFollow.length = 0;
  }

  #lists(owner: Instance, table: Table, lists: NonNullable<State["unsaved"]>): List[] {
    return listsOf(table, lists).map(([relation, members]): List => {
      if (relation.kind === "many") {
        const refs = members.map((member) => this.member(relation, relation.target, member, true));
        return { junction: this.junction(relation), members: refs };
      }
      const children = members.map((member) => {
        const child = this.#take(member, "child");
        child.adopters ??= [];
        child.adopters[relation.field.index] = owner;
        return child.number;
      });
      return { column: relation.field.column, children };
    });
  }
}

/** V8 takes a list that begins with `undefined` for one with holes, and clones it at half the speed. This one it does not. */
function denseList(): Row {
  const list: Row = [""];
  list.pop();
  return list;
}

function hasRelatives({ [STATE]: { links, unsaved, pending } }: Instance): boolean {
  return Boolean(links ?? unsaved ?? pending);
}
