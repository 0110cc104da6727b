// Keeps prefetched lists true after a write through a relation.
import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { storedKey } from "../read/prefetch.js";
import type { Executor } from "../session/executor.js";
import { identity } from "../sql/fragment.js";

/** The latest read of each list that is being read again, by its owner's id and its name. */
const rereads: Map<string, Promise<unknown>> = new Map();

/**
 * Drops an instance's prefetched list, and tells if it had one. With `stillShown`, it stays as `loaded` for a page that
 * renders meanwhile, but answers no query. A rollback of the write brings it back in the same way.
 */
export function forgetList(
  executor: Executor,
  instance: Instance,
  name: string,
  stillShown?: boolean,
): boolean {
  const state = instance[STATE];
  const before = state.loadedList(name);
  const reread = rereads.get(`${state.id} ${name}`);
  if (!before && !reread) return false;
  const forget = (): void => state.showList(name, stillShown ? state.loadedList(name) : undefined);
  forget();
  // A read that is under way may have run before the write, and `before` lacks what that read is for.
  void reread?.then(forget);
  executor.undoLog?.onRollback(() => state.showList(name, reread ? undefined : before));
  return true;
}

/** Reads an instance's prefetched list again, as it was first asked for. */
export async function refreshList(executor: Executor, owner: Instance, relation: ToMany): Promise<void> {
  const state = owner[STATE];
  const { name } = relation;
  if (!forgetList(executor, owner, name, true)) return;
  const id = `${state.id} ${name}`;
  const keyOf = (member: Instance): string => identity(storedKey(member));
  const read = async (): Promise<void> => {
    const former = state.loadedList(name) ?? [];
    await state.reloads?.get(name)?.(executor, owner);
    if (relation.kind !== "many") return;
    // A row that has left the list may have a list of its own that shows the owner.
    const present = new Set(state.loadedList(name)?.map(keyOf));
    for (const member of former)
      if (!present.has(keyOf(member))) forgetList(executor, member, relation.inverse);
  };
  // The write has succeeded whatever happens here. Without the list, the next read asks the database.
  const reread = (rereads.get(id)?.then(read) ?? read()).catch(() => state.showList(name, undefined));
  rereads.set(id, reread);
  await reread;
  if (rereads.get(id) === reread) rereads.delete(id);
}
