// Chooses between one statement and a whole graph for each write of instances.

import { type Instance, STATE, stateOf } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Executor } from "../query/executor.js";
import { type BulkInsertOptions, insertRows } from "../query/insert-rows.js";
import { tableOf } from "../query/instance-context.js";
import { whenSettled } from "../query/instance-order.js";
import { changesKey } from "../query/update-row.js";
import { relationSupport } from "../relation-support.js";

/** Writes the one instance that a call is about. */
export type WriteRow = (executor: Executor, table: Table, instance: Instance) => Promise<void>;

/** Whatever gets its key from this write is claimed meanwhile. Another call that needs it waits, so it is stored once. */
async function store(
  executor: Executor,
  instances: readonly Instance[],
  relatives: readonly Instance[] | undefined,
  options: BulkInsertOptions,
  write?: WriteRow,
): Promise<void> {
  const first = instances[0] as Instance;
  const table = tableOf(executor, first);
  const claimed = (!write || changesKey(table, first[STATE]) ? instances : []).concat(relatives ?? []);
  let release = (): void => {};
  const claim = {
    ended: new Promise<void>((resolve) => {
      release = resolve;
    }),
  };
  try {
    for (const { [STATE]: state } of claimed) {
      if (state.claim) throw new TypeError("bulkInsert was given one instance twice.");
      state.claim = claim;
      state.writer = executor;
    }
    if (relatives)
      await executor.atomically(async (inner) =>
        relationSupport?.storeGraph(inner, instances, relatives, options, write),
      );
    else await (write?.(executor, table, first) ?? insertRows(executor, table, instances, options));
  } catch (error) {
    throw (await relationSupport?.blameKeys(executor, instances, error)) ?? error;
  } finally {
    for (const instance of claimed) instance[STATE].claim = undefined;
    release();
  }
}

/** Inserts `instances`, or runs `write` for the only one, and stores the unsaved instances that they reach. */
export function writeInstances(
  executor: Executor,
  instances: readonly unknown[],
  options: BulkInsertOptions,
  write?: WriteRow,
): Promise<unknown> {
  const roots = instances as readonly Instance[];
  const { definition } = stateOf(roots[0]);
  const wasNew = roots.map((root) => {
    if (stateOf(root).definition !== definition)
      throw new TypeError("bulkInsert takes instances of one model.");
    return root[STATE].isNew;
  });
  return whenSettled(
    executor,
    () => relationSupport?.reach(executor, roots) ?? roots,
    async (inner, reached) => {
      // An earlier call may have inserted some of them meanwhile.
      const left = roots.filter((root, at) => write || !wasNew[at] || root[STATE].isNew);
      if (left.length > 0)
        await store(inner, left, relationSupport?.findUnsaved(left, reached), options, write);
    },
  );
}
