// Keeps prefetched lists true after a write through a relation.
import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { storedKey } from "../read/prefetch.js";
import type { Executor } from "../session/executor.js";
import { identity } from "../sql/fragment.js";

/** The latest read of each list that is being read again, by its owner's id and its name. */
const rereads: Map<string, Promise<unknown>> = new Map();

/** Marks an instance's list as outdated, now and if the write is rolled back. Tells whether it has one. */
function outdateList(executor: Executor, { [STATE]: state }: Instance, name: string): boolean {
  const before = state.loadedList(name);
  const reread = rereads.get(`${state.id} ${name}`);
  if (!before && !reread) return false;
  // `loaded` goes on showing it until it is read again, while queries ask the database.
  const outdate = (): void => state.showList(name, state.loadedList(name));
  outdate();
  // A read that is under way may have run before the write, and `before` lacks what that read is for.
  void reread?.then(outdate);
  executor.undoLog?.onRollback(() => state.showList(name, reread ? undefined : before));
  return true;
}

/** Reads a list again as it was asked for, if the instance has it. Gives the rows that have left it. */
async function reload(executor: Executor, owner: Instance, name: string): Promise<readonly Instance[]> {
  if (!outdateList(executor, owner, name)) return [];
  const state = owner[STATE];
  const id = `${state.id} ${name}`;
  const former = state.loadedList(name) ?? [];
  const read = async (): Promise<void> => state.reloads?.get(name)?.(executor, owner);
  // The write has succeeded whatever happens here. Without the list, the next read asks the database.
  const reread = (rereads.get(id)?.then(read) ?? read()).catch(() => state.showList(name, undefined));
  rereads.set(id, reread);
  await reread;
  if (rereads.get(id) === reread) rereads.delete(id);
  const present = new Set(state.loadedList(name)?.map((member) => identity(storedKey(member))));
  return former.filter((member) => !present.has(identity(storedKey(member))));
}

/** After a write through a relation: reloads the owner's list, and those that `others` and former members have of it. */
export async function refreshList(
  executor: Executor,
  owner: Instance,
  relation: ToMany,
  others: readonly Instance[] = [],
): Promise<void> {
  const left = await reload(executor, owner, relation.name);
  if (relation.kind !== "many") return;
  const concerned = [...new Set([...others, ...left])].filter((other) => other[STATE].reloads);
  await Promise.all(concerned.map((other) => reload(executor, other, relation.inverse)));
}
