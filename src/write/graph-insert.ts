// Inserts instances together with the unsaved ones that they were given.

import { InvalidRelationshipError, RecordInsertionError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { suggestion } from "../model/nearest-name.js";
import { type Instance, isInstance, STATE } from "../model/state.js";
import type { ManyToMany, Table, ToMany } from "../model/table.js";
import type { Executor } from "../session/executor.js";
import { tableOf } from "../session/instance-context.js";
import { type BulkInsertOptions, insertRows } from "./insert-rows.js";
import type { WriteRow } from "./instance-writes.js";
import { changeLinks } from "./links.js";
import { updateRow } from "./update-row.js";

/** The foreign keys of an instance that point at instances which are not stored yet. */
function waitingKeys(instance: Instance): Field[] {
  const { definition, links } = instance[STATE];
  return links ? definition.foreignKeys.filter(({ index }) => links[index]?.[STATE].isNew) : [];
}

function listsOf(table: Table, instance: Instance): [ToMany, Instance[]][] {
  const model = table.definition.name;
  return [...(instance[STATE].unsaved ?? [])].map(([name, members]) => {
    const relation = table.relations.get(name);
    const details = { model, fields: [name] };
    if (!relation || relation.kind === "forward") {
      const hint = suggestion(name, table.relations.keys());
      throw new InvalidRelationshipError(
        `${model} was given "${name}", but has no such to-many relation in this database.${hint}`,
        details,
      );
    }
    const wanted = relation.target.definition.name;
    if (!members.every((member) => isInstance(member) && member[STATE].definition.name === wanted)) {
      throw new InvalidRelationshipError(
        `${model}.${name} takes an array of instances of ${wanted}.`,
        details,
      );
    }
    return [relation, members];
  });
}

/** Inserts in rounds, each of the instances whose parents are stored. Returns those whose keys had to wait. */
async function insertInOrder(
  executor: Executor,
  instances: readonly Instance[],
  insert: (table: Table, part: Instance[]) => Promise<void>,
): Promise<Instance[]> {
  const incomplete: Instance[] = [];
  for (let left = instances; left.length > 0; ) {
    let ready = left.filter((instance) => waitingKeys(instance).length === 0);
    if (ready.length === 0) {
      // The rest point at each other. A nullable key can be set afterwards.
      ready = left.filter((instance) => waitingKeys(instance).every((field) => field.nullable));
      for (const instance of ready) incomplete.push(instance);
    }
    if (ready.length === 0) {
      const model = left[0]?.[STATE].definition.name;
      throw new RecordInsertionError(
        `Cannot insert ${model}: unsaved instances point at each other, and no key may be null.`,
        { model },
      );
    }
    const byTable = new Map<Table, Instance[]>();
    for (const instance of ready) {
      const table = tableOf(executor, instance);
      if (!byTable.get(table)?.push(instance)) byTable.set(table, [instance]);
    }
    for (const [table, part] of byTable) await insert(table, part);
    const done = new Set(ready);
    left = left.filter((instance) => !done.has(instance));
  }
  return incomplete;
}

const idOf = (instance: Instance): number => instance[STATE].id;

/** Whether a write of the instance may involve others. */
const hasRelated = ({ [STATE]: state }: Instance): unknown => state.links ?? state.unsaved;

/** The roots, and the instances that a write of them stores or takes a key from. A root may come twice. */
export function reach(executor: Executor, roots: readonly Instance[]): readonly Instance[] {
  if (!roots.some(hasRelated)) return roots;
  const others = new Map<number, Instance>();
  const written = roots.filter(hasRelated);
  const followed = new Set<number>();
  const visit = (other: unknown, isMoved: boolean): void => {
    if (!isInstance(other)) return;
    others.set(idOf(other), other);
    if (!(isMoved || other[STATE].isNew) || followed.has(idOf(other))) return;
    followed.add(idOf(other));
    written.push(other);
  };
  for (const node of written) {
    for (const link of node[STATE].links ?? []) visit(link, false);
    for (const [name, members] of node[STATE].unsaved ?? []) {
      const isMoved = tableOf(executor, node).relations.get(name)?.kind === "reverse";
      for (const member of members) visit(member, isMoved);
    }
  }
  return roots.concat([...others.values()]);
}

/** The other unsaved instances that the roots reach; `undefined` if the roots are no graph at all. */
export function findUnsaved(executor: Executor, roots: readonly Instance[]): Instance[] | undefined {
  if (!roots.some((root) => root[STATE].unsaved || (root[STATE].links && waitingKeys(root).length > 0)))
    return undefined;
  const rootIds = new Set(roots.map(idOf));
  return reach(executor, roots).filter((other) => other[STATE].isNew && !rootIds.has(idOf(other)));
}

/** Points the members of reverse lists at their owners. Returns the stored ones among them, and the links to add. */
function adoptLists(
  executor: Executor,
  nodes: readonly Instance[],
): [Instance[], [Instance, ManyToMany, Instance[]][]] {
  const moved: Instance[] = [];
  const links: [Instance, ManyToMany, Instance[]][] = [];
  for (const node of nodes.filter((each) => each[STATE].unsaved)) {
    for (const [relation, members] of listsOf(tableOf(executor, node), node)) {
      if (relation.kind === "many") {
        links.push([node, relation, members]);
        continue;
      }
      for (const member of members) {
        const state = member[STATE];
        const before = state.links?.[relation.field.index];
        state.link(relation.field, node);
        executor.onRollback(() => state.link(relation.field, before));
        if (!state.isNew) moved.push(member);
      }
    }
    const { unsaved } = node[STATE];
    node[STATE].unsaved = undefined;
    executor.onRollback(() => Object.assign(node[STATE], { unsaved }));
  }
  return [moved, links];
}

/** The roots with the unsaved instances that they rest on, and the rest, which may need the key that a root ends up with. */
function splitAtRoot(roots: readonly Instance[], relatives: readonly Instance[]): Instance[][] {
  const ancestors = new Map(roots.map((root) => [idOf(root), root]));
  for (const node of ancestors.values()) {
    for (const { index } of waitingKeys(node)) {
      const parent = node[STATE].links?.[index] as Instance;
      ancestors.set(idOf(parent), parent);
    }
  }
  const isAncestor = (node: Instance): boolean => ancestors.has(idOf(node));
  return [[...roots, ...relatives.filter(isAncestor)], relatives.filter((node) => !isAncestor(node))];
}

/** Sets the keys that had to wait. It belongs to the write before it, and so keeps that one's `updatedAt`. */
function completeRow(executor: Executor, table: Table, instance: Instance): Promise<void> {
  const { updatedAt } = table.definition;
  return updateRow(
    executor,
    table,
    instance,
    updatedAt && (instance[STATE].stored?.[updatedAt.index] as number),
  );
}

/** Stores roots and relatives, in a transaction. `write` stores the only root; without it the roots are inserted. */
export async function storeGraph(
  executor: Executor,
  roots: readonly Instance[],
  relatives: readonly Instance[],
  options: BulkInsertOptions,
  write?: WriteRow,
): Promise<void> {
  const [moved, links] = adoptLists(executor, roots.concat(relatives));
  const rootIds = new Set(roots.map(idOf));
  let done = 0;
  const insert = async (table: Table, part: Instance[]): Promise<void> => {
    const own = part.filter((instance) => rootIds.has(idOf(instance)));
    const plain = write ? part.filter((instance) => instance !== own[0]) : part;
    await insertRows(executor, table, plain, { timestampOverride: options.timestampOverride });
    if (own[0]) await write?.(executor, table, own[0]);
    done += own.length;
    if (own.length > 0) options.onProgress?.(done, roots.length);
  };

  const incomplete: Instance[][] = [];
  for (const nodes of write ? splitAtRoot(roots, relatives) : [roots.concat(relatives)])
    incomplete.push(await insertInOrder(executor, nodes, insert));
  await Promise.all([
    ...moved.map((instance) => updateRow(executor, tableOf(executor, instance), instance)),
    ...incomplete.flat().map((instance) => completeRow(executor, tableOf(executor, instance), instance)),
  ]);
  await Promise.all(
    links.map(([owner, relation, members]) => changeLinks(relation, owner, { add: members }, executor)),
  );
}
