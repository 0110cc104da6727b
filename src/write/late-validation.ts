// A model's `validate` must see the row that will be written. It runs at the call where the page knows all that it
// reads. Where it reads a key that is still to come, or the instance is partial, the worker asks for it in time.
import { type AnyModel, type Field, referencedField } from "../model/definition.js";
import { instantiate } from "../model/instance.js";
import { type Instance, STATE, State, watchReads } from "../model/state.js";
import { checkRules } from "../model/validation.js";
import type { Row } from "../protocol/write-messages.js";
import type { PendingInstance } from "./pending-instance.js";
import type { Snapshot } from "./snapshot.js";

function linksWithAdopters({ state, adopters }: Snapshot): State["links"] {
  return adopters ? Object.assign([...(state.links ?? [])], adopters) : state.links?.slice();
}

/** Returns whether `validate` has read only values that no write can still give, and no rollback take back. */
function tryValidate(snapshot: Snapshot): boolean {
  const { state, instance, adopters } = snapshot;
  let isCertain = true;
  const onRead = (read: State, { primary, builtIn, filled, foreignKey }: Field): void => {
    const pending = read.pending as PendingInstance | undefined;
    const isAwaited = pending ?? (read.isNew && read.id !== state.id);
    if (isAwaited && (primary || builtIn || filled || foreignKey || pending?.takesWholeRow))
      isCertain = false;
  };
  const { links } = state;
  try {
    if (adopters) state.links = linksWithAdopters(snapshot);
    watchReads(onRead, () => checkRules(state.definition, instance));
  } catch (error) {
    if (isCertain) snapshot.failure = { error };
  } finally {
    if (adopters) state.links = links;
  }
  return isCertain;
}

export function validateAtCall(snapshot: Snapshot): void {
  const { state, failure } = snapshot;
  if (!state.definition.validate || failure || (!state.isPartial && tryValidate(snapshot))) return;
  snapshot.links = linksWithAdopters(snapshot);
  snapshot.detail({ validateLater: true });
}

/** A copy of a parent that has the key which the page has yet to hear of. */
function withKey(parent: Instance, foreignKey: Field, key: unknown): Instance {
  const { definition, values, links } = parent[STATE];
  if (parent[STATE].keyFor(foreignKey) === key) return parent;
  const state = new State(definition, values.slice());
  const field = referencedField(definition, foreignKey);
  state.links = links?.slice();
  state.edit(field, key, undefined);
  return instantiate(parent.constructor as AnyModel, state);
}

/** Runs `validate` on a stand-in that has the values of `row`. */
export function validateRow({ table, links }: Snapshot, row: Row): void {
  const { definition } = table;
  const values = definition.fields.map((field) => {
    const value = row[field.index];
    return value !== undefined ? table.decode(field, value) : field.builtIn ? 0 : undefined;
  });
  const state = new State(definition, values);
  for (const field of definition.foreignKeys) {
    const [link, key] = [links?.[field.index], values[field.index]];
    if (link && key !== null) state.link(field, key === undefined ? link : withKey(link, field, key));
  }
  checkRules(definition, instantiate(table.model, state));
}
