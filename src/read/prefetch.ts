import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { belongsTo } from "../query/relation-sql.js";
import { Scope } from "../query/scope.js";
import type { CacheOptions, Executor } from "../session/executor.js";
import { identity, q, type SqlValue } from "../sql/fragment.js";
import { selectValues } from "../sql/value-list.js";
import { RowShape } from "./row-shape.js";

/** Loads one relation for all owners in one query, and returns the instances that it found. */
async function loadLevel(
  executor: Executor,
  relation: ToMany,
  owners: readonly Instance[],
  cache?: CacheOptions,
): Promise<Instance[]> {
  const { target, owner } = relation;
  const keyOf = (instance: Instance): SqlValue => instance[STATE].stored?.[owner.keyField.index] ?? null;
  const keys = new Map(owners.map((instance) => [identity(keyOf(instance)), keyOf(instance)]));
  const scope = new Scope(target);
  const shape = new RowShape(scope, target.definition.fields);
  const statement = q`SELECT "~owner".value, ${shape.columns} FROM (${selectValues([...keys.values()])}) AS "~owner" CROSS JOIN ${scope.from} ON ${belongsTo(relation, '"~owner".value', scope.alias)}`;

  const lists = new Map<string, Instance[]>();
  // A row that several owners link to becomes one instance.
  const found = new Map<string | number, Instance>();
  const onRows = (values: readonly SqlValue[]): void => {
    for (let at = 0; at < values.length; at += shape.width + 1) {
      const id =
        relation.kind === "many" ? identity(values[at + 1 + target.keyField.index] as SqlValue) : found.size;
      const instance = found.get(id) ?? shape.read(values, at + 1, executor);
      found.set(id, instance);
      const ownerId = identity(values[at] as SqlValue);
      if (!lists.get(ownerId)?.push(instance)) lists.set(ownerId, [instance]);
    }
  };
  await executor.read(statement, onRows, cache);
  for (const instance of owners) {
    const state = instance[STATE];
    state.lists ??= new Map();
    state.lists.set(relation.name, lists.get(identity(keyOf(instance))) ?? []);
  }
  return [...found.values()];
}

/** Fills the owners' prefetched lists. Paths that begin alike share their queries. */
export async function prefetch(
  executor: Executor,
  owners: readonly Instance[],
  paths: readonly (readonly ToMany[])[],
  cache?: CacheOptions,
): Promise<void> {
  if (owners.length === 0) return;
  const firsts = new Map(paths.flatMap(([first]) => (first ? [[first.name, first] as const] : [])));
  await Promise.all(
    [...firsts].map(async ([name, relation]) => {
      const deeper = paths.filter(([first]) => first?.name === name).map((path) => path.slice(1));
      await prefetch(executor, await loadLevel(executor, relation, owners, cache), deeper, cache);
    }),
  );
}
