// Which database or transaction an instance uses.
import { DatabaseConnectionError } from "../errors.js";
import type { AnyModel } from "../model/definition.js";
import { type Instance, nextMoment, STATE, type State } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Moment } from "../protocol/write-messages.js";
import type { Executor } from "./executor.js";
import type { Fate } from "./fate.js";

/**
 * A write binds its instances to the executor that it went through, unless it fails or is rolled back. Until that is
 * known, an instance has a list of such bindings in front of its own context. The list is in the order of the calls, the
 * latest first, so it does not depend on when answers arrive.
 */
export interface Binding {
  readonly executor: Executor;
  readonly fate: Fate | undefined;
  readonly at: Moment;
  previous: Binding | undefined;
  outcome: "waiting" | "bound" | "rolledBack" | "notWritten";
}

/** Once it is false, it stays so. */
function holds({ outcome, fate }: Binding): boolean {
  const asked = fate?.decider?.state;
  // The worker may end a transaction unasked. The calls that its owner still makes must fail, not go to the database.
  return outcome === "rolledBack" ? asked === "open" : outcome !== "notWritten" && asked !== "rollingBack";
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
  at: Moment,
  outcome: Binding["outcome"],
): Binding {
  let later: Binding | undefined;
  let previous = state.binding as Binding | undefined;
  for (; previous && (previous.at > at || !holds(previous)); previous = previous.previous)
    if (previous.at > at) later = previous;
  const binding = { executor, fate, at, previous, outcome };
  if (later) later.previous = binding;
  else state.binding = binding;
  return binding;
}

/** Call it when no write of the instance is open any more. */
export function settleBindings(state: State): void {
  const binding = bindingOf(state, false);
  if (binding?.outcome === "rolledBack") return;
  if (binding) state.context = binding.executor;
  state.binding = undefined;
}

/** Binds an instance at the user's wish. That is no write, so no refusal or rollback takes it back. */
export function bind(state: State, executor: Executor): void {
  state.context = executor;
  if (state.pending) addBinding(state, executor, undefined, nextMoment(), "bound");
  else state.binding = undefined;
}

/** Whether the instance has this executor's database only if an earlier write of it takes effect. */
export function isBoundByWrite(state: State, executor: Executor): boolean {
  return (state.context as Executor | undefined)?.catalog !== executor.catalog;
}

/** The executor that an instance came through. It may be a transaction that has ended. */
export function contextOf(state: State): Executor | undefined {
  return bindingOf(state, false)?.executor ?? (state.context as Executor | undefined);
}

/** The database or transaction that an instance uses now, if it has one. */
export function findExecutor(instance: Instance): Executor | undefined {
  return contextOf(instance[STATE])?.current();
}

/** The executor that the instance follows: that of its latest call, unless the call may be waiting for its transaction. */
function followedExecutor(state: State): Executor | undefined {
  let binding = bindingOf(state, true);
  let followed = binding?.executor ?? (state.context as Executor | undefined);
  while (binding?.outcome === "waiting" && followed?.current(false).isBesideTransaction) {
    do binding = binding.previous;
    while (binding && !holds(binding));
    const earlier = binding?.executor ?? (state.context as Executor | undefined);
    if (earlier?.catalog === followed.catalog && earlier.current(false).depth > followed.current(false).depth)
      followed = earlier;
  }
  return followed;
}

function waitsIn(state: State, executor: Executor): boolean {
  for (let binding = state.binding as Binding | undefined; binding; binding = binding.previous)
    if (binding.outcome === "waiting" && binding.executor === executor) return true;
  return false;
}

/**
 * Where the instance's next call goes, if anywhere. It follows a write that is still under way, and does not overtake
 * it by entering a savepoint. But a write that waits for a transaction does not take the instance out of that.
 */
export function findNextExecutor(instance: Instance): Executor | undefined {
  const state = instance[STATE];
  const followed = followedExecutor(state);
  if (!followed) return undefined;
  const [inner, outer] = [followed.current(), followed.current(false)];
  return inner !== outer && waitsIn(state, followed) ? outer : inner;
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
