import type { Field } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import { levelQuery, OWNER_KEY } from "../query/prefetches.js";
import type { Prefetch, Query } from "../query/query.js";
import { defaultOrder } from "../query/select.js";
import type { Executor } from "../session/executor.js";
import { identity, type SqlValue } from "../sql/fragment.js";
import { readInstances } from "./rows.js";

/** The stored key of an instance that relations can point at. */
export function storedKey({ [STATE]: { row, definition } }: Instance): SqlValue {
  return row?.[(definition.key[0] as Field).index] ?? null;
}

/** Loads one relation for all owners in one statement, and then the levels below it. */
async function loadLevel(executor: Executor, level: Prefetch, owners: readonly Instance[]): Promise<void> {
  if (owners.length === 0) return;
  const { relation, query, refined } = level;
  const keys = new Map(owners.map(storedKey).map((key) => [identity(key), key]));
  const lists = new Map<string, Instance[]>();
  const found = await readInstances(executor, levelQuery(level, [...keys.values()]), defaultOrder(query), {
    columns: [OWNER_KEY],
    shared: relation.kind === "many",
    onRow(instance: Instance, [key = null]: SqlValue[]): void {
      if (!lists.get(identity(key))?.push(instance)) lists.set(identity(key), [instance]);
    },
  });
  // A list is shown only when all below it is loaded, as its type promises.
  await prefetch(executor, query, found);
  const reload = (through: object, owner: Instance): Promise<void> =>
    loadLevel(through as Executor, level, [owner]);
  for (const owner of owners) {
    const state = owner[STATE];
    state.showList(relation.name, lists.get(identity(storedKey(owner))) ?? [], !refined);
    state.reloads ??= new Map();
    state.reloads.set(relation.name, reload);
  }
}

/** Fills the prefetched lists of a query's instances. The levels follow the query in their use of the cache. */
export async function prefetch(
  executor: Executor,
  query: Query,
  instances: readonly Instance[],
): Promise<void> {
  const { bypassCache, cacheTtl } = query;
  await Promise.all(
    query.prefetch.map((level) => {
      const owners = level.links.reduce(
        (from, link) =>
          from.flatMap((each) => each[STATE].links?.[(link as { field: Field }).field.index] ?? []),
        instances,
      );
      return loadLevel(executor, { ...level, query: { bypassCache, cacheTtl, ...level.query } }, [
        ...new Set(owners),
      ]);
    }),
  );
}
