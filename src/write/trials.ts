// A trial is a value of `save(values)` whose write is unanswered. It covers what the field held, and that is kept up to
// date beneath it. So a refusal only has to uncover it.
import type { Field } from "../model/definition.js";
import { assign } from "../model/instance.js";
import { type Instance, STATE, type State } from "../model/state.js";
import type { Moment, Row } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import { tableOf } from "../session/instance-context.js";
import { watchValue } from "./changes-in-place.js";
import { isStoredIn, pendingIn } from "./pending-instance.js";

/** All that the page knows of one field of an instance. */
interface Content {
  /** False where a partial instance lacks the field. */
  isPresent: boolean;
  value: unknown;
  link: Instance | undefined;
  editedAt: Moment;
  forcedAt: Moment;
  encoded: Row[number];
}

/** By the id of a state, and then by field index: its trials, the earliest first. */
const openTrials: Map<number, Map<number, Trial[]>> = new Map();

export class Trial {
  /** The moment of its edit. */
  readonly at: Moment;
  readonly #executor: Executor;
  readonly #instance: Instance;
  readonly #field: Field;
  /** Whether its write takes a baseline from the instance's values, which then lacks the covered one. */
  readonly #startsBaseline: boolean;
  readonly #isChangedInPlace: () => boolean;
  /** The open trials of its field, itself included. */
  readonly #stack: Trial[];
  #covered: Content;

  /** Assigns a value that is already validated. */
  constructor(executor: Executor, instance: Instance, field: Field, value: unknown, link?: Instance) {
    const state = instance[STATE];
    this.#executor = executor;
    this.#instance = instance;
    this.#field = field;
    this.#startsBaseline = !pendingIn(state, executor) && !isStoredIn(state, executor);
    this.#isChangedInPlace = watchValue(tableOf(executor, instance), field, value);
    this.#covered = this.#read();
    assign(instance, field, value, link);
    this.at = state.editedAt?.[field.index] as Moment;
    // The row may have changed since the instance was read, so a value that is named is always written.
    if (!field.builtIn) state.markEdited(field, this.at, true);

    const stacks = openTrials.get(state.id) ?? new Map<number, Trial[]>();
    this.#stack = stacks.get(field.index) ?? [];
    this.#stack.push(this);
    openTrials.set(state.id, stacks.set(field.index, this.#stack));
  }

  /** Exchanges the field's content with the covered one. */
  swap(): void {
    const state = this.#instance[STATE];
    const { index } = this.#field;
    const { isPresent, value, link, editedAt, forcedAt, encoded } = this.#covered;
    this.#covered = this.#read();
    if (isPresent) state.values[index] = value;
    else delete state.values[index];
    state.link(this.#field, link);
    state.markEdited(this.#field, editedAt);
    if (state.forcedAt) state.forcedAt[index] = forcedAt;
    const edits = pendingIn(state, this.#executor)?.edits;
    if (edits) edits[index] = encoded;
  }

  /** Call it when its write is answered. */
  end(isRefused: boolean): void {
    const state = this.#instance[STATE];
    const position = this.#stack.indexOf(this);
    this.#stack.splice(position, 1);
    const stacks = openTrials.get(state.id);
    if (this.#stack.length === 0) stacks?.delete(this.#field.index);
    if (stacks?.size === 0) openTrials.delete(state.id);
    if (!isRefused) return;

    const next = this.#stack[position];
    next?.swap();
    this.#takeBack(state);
    next?.swap();
    if (!state.has(this.#field)) Reflect.deleteProperty(this.#instance, this.#field.name);
  }

  #takeBack(state: State): void {
    const field = this.#field;
    // A transaction that its write was waiting for has stored the value.
    if (state.savedAt > this.at) return;
    if (state.forcedAt?.[field.index] === this.at) state.forcedAt[field.index] = this.#covered.forcedAt;
    // A later edit is the user's, and stays.
    if (state.editedAt?.[field.index] !== this.at || this.#isChangedInPlace()) return;
    this.swap();
    // Later snapshots must bring what the baseline lacks as an edit.
    if (this.#startsBaseline && state.has(field) && pendingIn(state, this.#executor)) state.markEdited(field);
  }

  #read(): Content {
    const state = this.#instance[STATE];
    const { index } = this.#field;
    return {
      isPresent: state.has(this.#field),
      value: state.values[index],
      link: state.links?.[index],
      editedAt: state.editedAt?.[index] ?? 0,
      forcedAt: state.forcedAt?.[index] ?? 0,
      encoded: pendingIn(state, this.#executor)?.edits?.[index],
    };
  }
}

/** Runs `change` on the instance as it would be without the trials that came after the moment `at`. */
export function beneathTrials<T>(state: State, at: Moment, change: () => T): T {
  const stacks = openTrials.get(state.id);
  if (!stacks) return change();
  const lifted = [...stacks.values()].flatMap((stack) => stack.find((trial) => trial.at > at) ?? []);
  for (const trial of lifted) trial.swap();
  try {
    return change();
  } finally {
    for (const trial of lifted) trial.swap();
  }
}
