// The values of `save(values)`. They are assigned at the call, and taken back if the write is refused.
import { isRecord } from "../arguments.js";
import { ValidationError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { assign } from "../model/instance.js";
import { type Instance, nextMoment, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { invalid, parseField, parseReference } from "../model/validation.js";
import type { Moment, Row } from "../protocol/write-messages.js";
import type { PendingInstance } from "./pending-instance.js";

export interface Parsed {
  field: Field;
  value: unknown;
  link?: Instance;
}

/** An assignment whose write is unanswered, with what it has replaced. */
interface Trial extends Parsed {
  at: Moment;
  editedBefore: Moment;
  forcedBefore: Moment;
  stored: Row | undefined;
  encodedBefore: Row[number];
  /** The trial that had given the field the replaced value, if one had. */
  before: Trial | undefined;
  /** Whether a partial instance lacked the field. */
  wasAbsent: boolean;
  isRefused?: boolean;
}

/** By their moments. */
const trials: Map<Moment, Trial> = new Map();

/** Validates values by the names of fields and foreign keys. One error has the issues of all. */
export function parseValues(definition: State["definition"], values: unknown, state?: State): Parsed[] {
  if (!isRecord(values)) throw new TypeError(`The values of a ${definition.name} are given as an object.`);
  const issues: ValidationError["issues"][number][] = [];
  const parsed = Object.entries(values).flatMap(([name, given]): Parsed | [] => {
    const field =
      definition.byName.get(name) ??
      definition.foreignKeys.find(({ foreignKey }) => foreignKey?.name === name);
    try {
      if (!field) issues.push({ code: "custom", path: [name], message: "There is no such field" });
      // The schema would turn it into a default or `null`, and so erase what is stored.
      else if (state && given === undefined && (!field.optional || field.hasDefault))
        issues.push({ code: "custom", path: [name], message: "Expected a value, not undefined" });
      else if (field.name === name) return { field, value: parseField(definition, field, given, state) };
      else {
        const { key, link } = parseReference(definition, field, given);
        return { field, value: key, link };
      }
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      issues.push(...error.issues);
    }
    return [];
  });
  if (issues.length > 0) throw invalid(definition, issues);
  return parsed;
}

function takeBack(table: Table, instance: Instance, refused: Trial): void {
  const state = instance[STATE];
  const { field, at } = refused;
  if (state.editedAt?.[field.index] !== at || state.savedAt > at) return;
  let trial = refused;
  while (trial.before?.isRefused) trial = trial.before;
  // An earlier write may have given the field a value meanwhile, which only the row then shows.
  const stored =
    state.stored !== trial.stored && trial.editedBefore <= state.savedAt
      ? state.stored?.[field.index]
      : undefined;
  const value = stored === undefined ? trial.value : table.decode(field, stored);
  state.edit(
    field,
    value,
    stored === undefined || trial.link?.[STATE].referenceKey === value ? trial.link : undefined,
  );
  const pending = state.pending as PendingInstance | undefined;
  // A baseline that was taken with the refused value lacks the field, so the old value must travel as a new edit.
  if (!pending || pending.baseline[field.index] !== undefined || trial.wasAbsent || stored !== undefined) {
    state.markEdited(field, trial.editedBefore);
    if (state.forcedAt) state.forcedAt[field.index] = trial.forcedBefore;
    if (pending?.edits) pending.edits[field.index] = trial.encodedBefore;
  }
  if (!trial.wasAbsent) return;
  delete state.values[field.index];
  Reflect.deleteProperty(instance, field.name);
}

/** Assigns all the values or none. Gives a moment before those edits, their own moments, and what to call when their write is answered. */
export function assignValues(
  table: Table,
  instance: Instance,
  values: unknown,
): { before: Moment; edits: Moment[]; onAnswer(isRefused: boolean): void } {
  const state = instance[STATE];
  const before = nextMoment();
  const own = parseValues(state.definition, values, state).map(({ field, value, link }): Trial => {
    const { index } = field;
    const editedBefore = state.editedAt?.[index] ?? 0;
    const trial = {
      field,
      value: state.values[index],
      link: state.links?.[index],
      wasAbsent: !state.has(field),
      editedBefore,
      forcedBefore: state.forcedAt?.[index] ?? 0,
      stored: state.stored,
      encodedBefore: (state.pending as PendingInstance | undefined)?.edits?.[index],
      before: trials.get(editedBefore),
      at: 0,
    };
    assign(instance, field, value, link);
    trial.at = state.editedAt?.[index] as Moment;
    // The row may have changed since the instance was read, so a value that is named is always written.
    if (!field.builtIn) state.markEdited(field, trial.at, true);
    trials.set(trial.at, trial);
    return trial;
  });
  const onAnswer = (isRefused: boolean): void => {
    for (const trial of own) {
      trial.isRefused = isRefused;
      trials.delete(trial.at);
    }
    if (isRefused) for (const trial of own) takeBack(table, instance, trial);
  };
  return { before, edits: own.map(({ at }) => at), onAnswer };
}
