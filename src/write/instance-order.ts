// A statement holds the keys that its instances had when it was made, however long it then waits in the worker.
// So it is made only once no earlier call, and no other open transaction, can still change those keys.
import { type Claim, type Instance, STATE } from "../model/state.js";
import type { Executor, Pending } from "../session/executor.js";

/** What has yet to decide the keys of these instances, for a write through `executor`. */
export function undecidedKeys(executor: Executor, instances: readonly Instance[]): Pending[] {
  const pending: Pending[] = [];
  for (const { [STATE]: state } of instances) {
    const { claim } = state;
    const decider = claim?.isOver ? (claim.executor as Executor).undecided(executor.depth) : claim;
    if (decider && decider !== pending.at(-1)) pending.push(decider);
  }
  return pending;
}

/** Runs a write that gives the instances their keys. Another call that needs one waits, so each is stored once. */
export async function claiming(
  executor: Executor,
  instances: readonly Instance[],
  write: () => Promise<unknown>,
): Promise<void> {
  let release = (): void => {};
  const ended = new Promise<void>((resolve) => {
    release = resolve;
  });
  const claim: Claim = { executor, ended };
  try {
    for (const { [STATE]: state } of instances) {
      // Vue would wrap the claim, but not its promise.
      if (state.claim?.ended === ended) throw new TypeError("bulkInsert was given one instance twice.");
      state.claim = claim;
    }
    await write();
  } finally {
    claim.isOver = true;
    release();
  }
}
