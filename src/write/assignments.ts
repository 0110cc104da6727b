// The values of `save(values)`. They are assigned at the call, and taken back if the write is refused.
import { isRecord } from "../arguments.js";
import { ValidationError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { type Instance, nextMoment, STATE, type State } from "../model/state.js";
import { invalid, parseField, parseReference } from "../model/validation.js";
import type { Moment } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import { Trial } from "./trials.js";

export interface Parsed {
  field: Field;
  value: unknown;
  link?: Instance;
}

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

/** Assigns all the values or none. Gives a moment before those edits, their own moments, and what to call when their write is answered. */
export function assignValues(
  executor: Executor,
  instance: Instance,
  values: unknown,
): { before: Moment; edits: Moment[]; onAnswer(isRefused: boolean): void } {
  const state = instance[STATE];
  const before = nextMoment();
  const trials = parseValues(state.definition, values, state).map(
    ({ field, value, link }) => new Trial(executor, instance, field, value, link),
  );
  const onAnswer = (isRefused: boolean): void => {
    for (const trial of trials) trial.end(isRefused);
  };
  return { before, edits: trials.map(({ at }) => at), onAnswer };
}
