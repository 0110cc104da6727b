import type { Catalog } from "../model/catalog.js";
import { type Instance, nextMoment, type State } from "../model/state.js";
import type { Moment, Refresh, Row, Status } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import type { Fate } from "../session/fate.js";
import { contextOf, settleBindings } from "../session/instance-context.js";

let lastId = 0;

/** What the page has heard of an instance's row. A reply replaces it, and a rollback puts the former one back. */
export interface Heard {
  /** The instance's values as the last write left them, encoded. */
  readonly row: Row;
  /** The edits up to this moment are in the row. */
  readonly savedAt: Moment;
  /** The moment of that write; 0 for the baseline. */
  readonly madeAt: Moment;
  readonly listsStored: boolean;
}

/**
 * An instance, from a write or a refresh until no outcome that concerns it is open: every write is answered, and every
 * transaction that holds one of either has ended. Meanwhile each write sends the same baseline and the edits since, and the
 * worker lays them over what the earlier writes have really done.
 */
export class PendingInstance {
  readonly id: number = ++lastId;
  readonly catalog: Catalog;
  /** The status, row and moment of the baseline. */
  readonly status: Status;
  readonly baseline: Row;
  readonly savedAt: Moment;
  readonly storedByGraph: boolean;
  /** The lists that its constructor was given, if they were unsaved at the baseline. */
  readonly lists: State["unsaved"];
  heard: Heard;
  /** The encoding of each edit that a snapshot has taken. */
  edits: Row | undefined = undefined;
  /** The moment of the last such snapshot. */
  takenAt: Moment = 0;
  /** By field index: the user's own link, where a write or refresh of that moment has replaced it. */
  ownLinks: { link: Instance | undefined; at: Moment }[] | undefined = undefined;
  /** The refreshes that are not rolled back, each with its own moment and that of the write which it followed. */
  refreshes: (Refresh & { at: Moment; after: Moment })[] | undefined = undefined;
  /** For a new instance: that of the write that is expected to insert it. */
  fate: Fate | undefined = undefined;
  /** Whether that write may resolve without inserting it. */
  mayStayNew = false;
  /** How many of the writes that may change it are unanswered. */
  unanswered = 0;
  /** Whether an open outcome may change the value of any field, and not just keys and timestamps. */
  takesWholeRow = false;
  /** The moment at which it moved to another database. Replies to earlier writes no longer reach it. */
  leftAt: Moment = 0;
  /** The same instance's record for another database. */
  next: PendingInstance | undefined = undefined;
  #users = 0;
  #onAnswered: (() => void)[] | undefined = undefined;

  /** Unless the instance is stored in this database, the caller fills the baseline with its values at `at`. */
  constructor(state: State, executor: Executor, at: Moment) {
    const isStored = isStoredIn(state, executor);
    this.catalog = executor.catalog;
    this.status = isStored ? "stored" : state.isNew ? "new" : "detached";
    this.baseline = isStored ? (state.row as Row) : state.definition.fields.map(() => undefined);
    this.savedAt = isStored ? state.savedAt : at;
    this.storedByGraph = isStored && state.storedByGraph;
    this.lists = state.unsaved;
    this.heard = { row: this.baseline, savedAt: this.savedAt, madeAt: 0, listsStored: false };
  }

  /** Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "PendingInstance";
  }

  /** Whether a write or a refresh holds it. */
  get isInUse(): boolean {
    return this.#users > 0;
  }

  retain(state: State): void {
    if (this.#users++ > 0) return;
    this.next = state.pending as PendingInstance | undefined;
    state.pending = this;
  }

  /** Returns whether that was its last user. */
  release(state: State): boolean {
    if (--this.#users > 0) return false;
    const before = findRecord(state, ({ next }) => next === this);
    if (before) before.next = this.next;
    else state.pending = this.next;
    if (!state.pending) settleBindings(state);
    return true;
  }

  answered(): void {
    if (--this.unanswered > 0 || !this.#onAnswered) return;
    for (const resolve of this.#onAnswered.splice(0)) resolve();
  }

  whenAnswered(): Promise<void> {
    return new Promise((resolve) => {
      this.#onAnswered ??= [];
      this.#onAnswered.push(resolve);
    });
  }
}

function findRecord(
  state: State,
  isWanted: (pending: PendingInstance) => boolean,
): PendingInstance | undefined {
  let pending = state.pending as PendingInstance | undefined;
  while (pending && !isWanted(pending)) pending = pending.next;
  return pending;
}

export function pendingIn(state: State, { catalog }: Executor): PendingInstance | undefined {
  return state.pending && findRecord(state, (pending) => pending.catalog === catalog);
}

export function findUnanswered(state: State): PendingInstance | undefined {
  return state.pending && findRecord(state, ({ unanswered }) => unanswered > 0);
}

/** Whether what the instance knows of its row came through this very database object. */
export function isStoredIn(state: State, { catalog }: Executor): boolean {
  return state.stored !== undefined && contextOf(state)?.catalog === catalog;
}

/** Notes that the instance belongs to this database from the moment `at` on. */
export function moveTo(state: State, { catalog }: Executor, at: Moment = nextMoment()): void {
  for (let pending = state.pending as PendingInstance | undefined; pending; pending = pending.next) {
    if (pending.catalog !== catalog) pending.leftAt = Math.max(pending.leftAt, at);
  }
}
