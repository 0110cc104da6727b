// Which database or transaction an instance uses.
import { DatabaseConnectionError } from "../errors.js";
import type { AnyModel } from "../model/definition.js";
import { type Instance, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Executor } from "./executor.js";
import type { Fate } from "./fate.js";

/**
 * A write binds its instances to the executor that it went through, unless it fails or is rolled back. Until that is
 * known, an instance has a list of such bindings, the latest first, in front of its own context.
 */
export interface Binding {
  readonly executor: Executor;
  readonly fate: Fate | undefined;
  readonly previous: Binding | undefined;
  /** The latest `"chosen"` one before it. */
  readonly chosen: Binding | undefined;
  /** A `"chosen"` one comes from `using`, not from a write. */
  outcome: "waiting" | "written" | "rolledBack" | "notWritten" | "chosen";
}

function holds({ outcome, fate, previous }: Binding): boolean {
  if (outcome === "chosen") {
    let write = previous;
    while (write?.outcome === "notWritten") write = write.previous;
    return !write || holds(write);
  }
  const asked = fate?.decider?.state;
  // The worker may end a transaction unasked. The calls that its owner still makes must fail, not go to the database.
  return outcome === "rolledBack" ? asked === "open" : outcome !== "notWritten" && asked !== "rollingBack";
}

function latestChosen(binding: Binding | undefined): Binding | undefined {
  return binding?.outcome === "chosen" ? binding : binding?.chosen;
}

/** The latest binding that holds. */
export function bindingOf(state: State, evenWaiting: boolean): Binding | undefined {
  let binding = state.binding as Binding | undefined;
  while (binding && !(holds(binding) && (evenWaiting || binding.outcome !== "waiting")))
    binding = binding.previous;
  return binding;
}

export function addBinding(
  state: State,
  executor: Executor,
  fate: Fate | undefined,
  outcome: Binding["outcome"],
): Binding {
  let previous = state.binding as Binding | undefined;
  // A chosen one may hold again, if the write before it fails.
  while (previous && previous.outcome !== "chosen" && !holds(previous)) previous = previous.previous;
  const binding = { executor, fate, previous, chosen: latestChosen(previous), outcome };
  state.binding = binding;
  return binding;
}

/** Call it when no write of the instance is open any more. */
export function settleBindings(state: State): void {
  const binding = bindingOf(state, false);
  if (binding?.outcome === "rolledBack") return;
  if (binding) state.context = binding.executor;
  state.binding = undefined;
}

/** Binds an instance at the user's wish. That is taken back with an open transaction that has written the instance. */
export function bind(state: State, executor: Executor): void {
  const latest = bindingOf(state, true);
  if (latest?.fate?.decider && latest.executor.catalog === executor.catalog) {
    addBinding(state, executor, latest.fate, "chosen");
  } else {
    state.context = executor;
    state.binding = undefined;
  }
}

/** Whether the instance has this executor's database only if an earlier write of it takes effect. */
export function isBoundByWrite(state: State, executor: Executor): boolean {
  if ((state.context as Executor | undefined)?.catalog === executor.catalog) return false;
  return latestChosen(bindingOf(state, true))?.fate?.mayFailWithout(executor.fate) ?? true;
}

/** The executor that an instance came through. It may be a transaction that has ended. */
export function contextOf(state: State): Executor | undefined {
  return bindingOf(state, false)?.executor ?? (state.context as Executor | undefined);
}

/** The database or transaction that an instance uses now, if it has one. */
export function findExecutor(instance: Instance): Executor | undefined {
  return contextOf(instance[STATE])?.current();
}

/**
 * Where the instance's next call goes, if anywhere. It follows a write that is still under way, and does not overtake
 * it by entering a savepoint. But a write that waits for a transaction does not take the instance out of that.
 */
export function findNextExecutor(instance: Instance): Executor | undefined {
  const state = instance[STATE];
  let binding = bindingOf(state, true);
  if (binding?.outcome !== "waiting") return findExecutor(instance);
  let next = binding.executor.current(false);
  while (next.isBesideTransaction && binding?.outcome === "waiting") {
    do binding = binding.previous;
    while (binding && !holds(binding));
    const earlier = binding?.executor ?? (state.context as Executor | undefined);
    if (earlier?.catalog === next.catalog && earlier.current(false).depth > next.depth)
      next = earlier.current(binding?.outcome !== "waiting");
  }
  return next;
}

export function noDatabase(model: string): DatabaseConnectionError {
  const message = `This ${model} belongs to no database yet. Insert it first, or call using(db).`;
  return new DatabaseConnectionError(message, { model });
}

export function requireExecutor(instance: Instance): Executor {
  const executor = findNextExecutor(instance);
  if (!executor) throw noDatabase(instance[STATE].definition.name);
  return executor;
}

export function tableOf(executor: Executor, instance: Instance): Table {
  return executor.catalog.tableOf(instance.constructor as AnyModel);
}
