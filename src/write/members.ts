// Checks the instances that are given to a to-many relation.
import { InvalidRelationshipError, ManyToManyIntegrityError } from "../errors.js";
import { suggestion } from "../model/nearest-name.js";
import { type Instance, isInstance, STATE } from "../model/state.js";
import type { ManyToMany, Table, ToMany } from "../model/table.js";
import type { Executor } from "../session/executor.js";
import { contextOf } from "../session/instance-context.js";
import { pendingIn } from "./pending-instance.js";

export function linkError(
  { owner, name }: ManyToMany,
  problem: string,
  cause?: unknown,
): ManyToManyIntegrityError {
  const model = owner.definition.name;
  return new ManyToManyIntegrityError(`${model}.${name} ${problem}.`, { model, fields: [name], cause });
}

export function unsavedMember(relation: ManyToMany, model: string): ManyToManyIntegrityError {
  return linkError(relation, `needs a stored ${model}. Insert it first`);
}

/** Throws unless the instance can be one end of a link, as far as the page can tell. */
export function checkMember(
  executor: Executor,
  relation: ManyToMany,
  side: Table,
  instance: unknown,
  mayBeNew: boolean,
): void {
  const { name } = side.definition;
  if (!isInstance(instance) || instance[STATE].definition.name !== name)
    throw linkError(relation, `takes instances of ${name}`);
  const state = instance[STATE];
  if (pendingIn(state, executor) || (mayBeNew && state.isNew)) return;
  if (!state.stored) throw unsavedMember(relation, name);
  const home = contextOf(state);
  // Its key would pick a stranger here. Another handle to the same stored database has the same rows.
  if (
    home?.catalog !== executor.catalog &&
    (executor.storedAs === null || home?.storedAs !== executor.storedAs)
  ) {
    throw linkError(relation, `was given a ${name} of another database`);
  }
}

/** The lists that a constructor was given, with their relations. */
export function listsOf(table: Table, lists: ReadonlyMap<string, Instance[]>): [ToMany, Instance[]][] {
  const model = table.definition.name;
  return [...lists].map(([name, members]) => {
    const relation = table.relations.get(name);
    const details = { model, fields: [name] };
    if (!relation || relation.kind === "forward") {
      const hint = suggestion(name, table.relations.keys());
      throw new InvalidRelationshipError(
        `${model} was given "${name}", but has no such to-many relation in this database.${hint}`,
        details,
      );
    }
    const wanted = relation.target.definition.name;
    if (!members.every((member) => isInstance(member) && member[STATE].definition.name === wanted)) {
      throw new InvalidRelationshipError(
        `${model}.${name} takes an array of instances of ${wanted}.`,
        details,
      );
    }
    return [relation, members];
  });
}
