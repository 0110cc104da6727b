// Keeps prefetched lists true after a write through a relation.
import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { prefetch } from "../read/prefetch.js";
import type { Executor } from "../session/executor.js";

/** The latest read of each list that is being read again, by its owner's id and its name. */
const rereads: Map<string, Promise<unknown>> = new Map();

/** Drops an instance's prefetched list, now and if the write that outdated it is rolled back. Tells if it had one. */
export function forgetList(executor: Executor, instance: Instance, name: string): boolean {
  const forget = (): boolean => instance[STATE].lists?.delete(name) ?? false;
  const reread = rereads.get(`${instance[STATE].id} ${name}`);
  if (!forget() && !reread) return false;
  // A read that is under way may have run before the write.
  void reread?.then(forget);
  executor.undoLog?.onRollback(forget);
  return true;
}

export async function refreshList(executor: Executor, owner: Instance, relation: ToMany): Promise<void> {
  if (!forgetList(executor, owner, relation.name)) return;
  const id = `${owner[STATE].id} ${relation.name}`;
  const read = (): Promise<void> => prefetch(executor, [owner], [[relation]]);
  // The write has succeeded whatever happens here. Without the list, the next read asks the database.
  const reread = (rereads.get(id)?.then(read) ?? read()).catch(() => undefined);
  rereads.set(id, reread);
  await reread;
  if (rereads.get(id) === reread) rereads.delete(id);
}
