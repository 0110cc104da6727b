import { DatabaseConnectionError } from "../errors.js";
import type { AnyModel } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Executor } from "./executor.js";

/** The database or transaction that an instance uses now, if it has one. */
export function findExecutor(instance: Instance): Executor | undefined {
  return (instance[STATE].context as Executor | undefined)?.current();
}

export function requireExecutor(instance: Instance): Executor {
  const executor = findExecutor(instance);
  if (executor) return executor;
  const model = instance[STATE].definition.name;
  throw new DatabaseConnectionError(
    `This ${model} belongs to no database yet. Insert it first, or call using(db).`,
    { model },
  );
}

export function tableOf(executor: Executor, instance: Instance): Table {
  return executor.catalog.tableOf(instance.constructor as AnyModel);
}
