// Chooses between one statement and a whole graph for each write of instances.

import { type Instance, STATE, stateOf } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Executor } from "../session/executor.js";
import { tableOf } from "../session/instance-context.js";
import { findUnsaved, reach, storeGraph } from "./graph-insert.js";
import { type BulkInsertOptions, insertRows } from "./insert-rows.js";
import { claiming, undecidedKeys } from "./instance-order.js";
import { blameKeys } from "./missing-parents.js";
import { changesKey } from "./update-row.js";

/** Writes the one instance that a call is about. */
export type WriteRow = (executor: Executor, table: Table, instance: Instance) => Promise<void>;

async function store(
  executor: Executor,
  instances: readonly Instance[],
  options: BulkInsertOptions,
  write?: WriteRow,
): Promise<void> {
  const first = instances[0] as Instance;
  const table = tableOf(executor, first);
  const relatives = findUnsaved(executor, instances);
  const claimed = (!write || changesKey(table, first[STATE]) ? instances : []).concat(relatives ?? []);
  try {
    await claiming(executor, claimed, () =>
      relatives
        ? executor.atomically(async (inner) => storeGraph(inner, instances, relatives, options, write))
        : (write?.(executor, table, first) ?? insertRows(executor, table, instances, options)),
    );
  } catch (error) {
    throw (await blameKeys(executor, instances, error)) ?? error;
  }
}

/** Inserts `instances`, or runs `write` for the only one, and stores the unsaved instances that they reach. */
export function writeInstances(
  executor: Executor,
  instances: readonly unknown[],
  options: BulkInsertOptions,
  write?: WriteRow,
): Promise<void> {
  const roots = instances as readonly Instance[];
  const { definition } = stateOf(roots[0]);
  const wasNew = roots.map((root) => {
    const state = stateOf(root);
    if (state.definition !== definition) throw new TypeError("bulkInsert takes instances of one model.");
    return !write && state.isNew && !state.call?.deletes;
  });
  const ended = executor.inOrder(
    () => undecidedKeys(executor, reach(executor, roots) ?? roots),
    async () => {
      // An earlier call may have inserted some of them meanwhile.
      const left = roots.filter((root, at) => !wasNew[at] || root[STATE].isNew);
      if (left.length > 0) await store(executor, left, options, write);
    },
  );
  const call = { executor, ended };
  for (const root of roots) root[STATE].call = call;
  return ended;
}
