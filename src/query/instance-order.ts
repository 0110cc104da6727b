// A statement holds the keys and values that its instances had when it was made, however long it then waits.
// So a call on an instance that an earlier call or transaction may yet change is made only once it has its turn.
import { type Instance, STATE } from "../model/state.js";
import type { Executor, Pending } from "./executor.js";

/** Runs `work` once the instances that `find` gives are settled: at once, or else in a transaction of its own. */
export function whenSettled(
  executor: Executor,
  find: () => readonly Instance[],
  work: (executor: Executor, found: readonly Instance[]) => Promise<unknown>,
): Promise<unknown> {
  const found = find();
  const earlier = new Set<Pending>();
  for (const { [STATE]: state } of found) {
    const transaction = (state.writer as Executor | undefined)?.undecided(executor.depth);
    if (transaction) earlier.add(transaction);
    if (state.claim) earlier.add(state.claim);
  }
  if (earlier.size === 0) return work(executor, found);
  // The transaction keeps the call's place in the queue, and gives up after `busyTimeoutMs` as any write does.
  return executor
    .atomically(async (inner) => {
      // One that is still open here has been rolled back by the worker, and may be waiting for this call.
      for (const pending of earlier) if (!pending.isOpen) await pending.ended;
      const settled = find();
      // A later call has claimed one of them, and is queued behind this transaction.
      if (settled.some((instance) => instance[STATE].claim)) return true;
      await work(inner, settled);
      return false;
    })
    .then((again) => again && whenSettled(executor, find, work));
}
