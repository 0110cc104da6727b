// A lazy loader holds the value of its own foreign key, which another one can use only if both hold the same field.
import { Misfit } from "../sql/values.js";
import type { Field } from "./definition.js";
import { TARGET_KEY } from "./state.js";

/** What a loader has under `TARGET_KEY` if its foreign key has a `toField`. No codec takes it for a key. */
export class FieldKey {
  readonly toField: string;
  readonly value: unknown;

  constructor(toField: string, value: unknown) {
    this.toField = toField;
    this.value = value;
  }
}

/** What `foreignKey`, or without one the primary key, holds for the row of a loader. Any other value stays as it is. */
export function keyOfLoader(given: unknown, foreignKey?: Field): unknown {
  const key = (given as { [TARGET_KEY]?: unknown } | null)?.[TARGET_KEY];
  if (key === undefined) return given;
  const { toField, value } = key instanceof FieldKey ? key : { toField: undefined, value: key };
  if (toField === foreignKey?.foreignKey?.options.toField) return value;
  throw new Misfit("the fetched instance, since its loader has another of its fields");
}
