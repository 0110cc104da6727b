// Writes to the junction of a many-to-many relation.
import { ManyToManyIntegrityError } from "../errors.js";
import { type Instance, isInstance, STATE } from "../model/state.js";
import type { ManyToMany, Table } from "../model/table.js";
import { belongsTo } from "../query/relation-sql.js";
import { type Executor, readAll } from "../session/executor.js";
import { requireExecutor } from "../session/instance-context.js";
import { brokenRule } from "../sql/broken-rule.js";
import { anyOf, bound, type Fragment, identity, q, quote, type SqlValue } from "../sql/fragment.js";
import { selectValues, valueList } from "../sql/value-list.js";
import { insertRows } from "./insert-rows.js";

/** `keep` removes the links to all other rows. */
export interface LinkChange {
  add?: readonly unknown[];
  remove?: readonly unknown[];
  keep?: readonly unknown[];
}

function refuse({ owner, name }: ManyToMany, problem: string, cause?: unknown): ManyToManyIntegrityError {
  const model = owner.definition.name;
  return new ManyToManyIntegrityError(`${model}.${name} ${problem}.`, { model, fields: [name], cause });
}

function storedKey(relation: ManyToMany, side: Table, instance: unknown): SqlValue {
  const { name } = side.definition;
  if (!isInstance(instance) || instance[STATE].definition.name !== name)
    throw refuse(relation, `takes instances of ${name}`);
  const key = instance[STATE].stored?.[(instance[STATE].definition.key[0] ?? side.keyField).index];
  if (key === undefined) throw refuse(relation, `needs a stored ${name}. Insert it first`);
  return key;
}

function unlink(
  { junction }: ManyToMany,
  ownKey: SqlValue,
  test: string,
  keys: readonly SqlValue[],
): Fragment {
  const { name, near, far, symmetrical } = junction;
  const side = (from: string, to: string): Fragment =>
    q`(${quote(from)} = ${bound(ownKey)} AND ${quote(to)} ${test} ${valueList(keys)})`;
  return q`DELETE FROM ${quote(name)} WHERE ${anyOf(symmetrical ? [side(near, far), side(far, near)] : [side(near, far)])}`;
}

/** A symmetrical pair is stored with its smaller key first, unless a changed key has left it the other way round. */
function link({ junction }: ManyToMany, ownKey: SqlValue, keys: readonly SqlValue[]): Fragment {
  const { name, near, far, symmetrical } = junction;
  const own = bound(ownKey);
  const pair = symmetrical ? q`min(${own}, value), max(${own}, value)` : q`${own}, value`;
  const isNew = symmetrical
    ? q`NOT EXISTS (SELECT 1 FROM ${quote(name)} WHERE ${quote(near)} = max(${own}, value) AND ${quote(far)} = min(${own}, value))`
    : "true";
  return q`INSERT INTO ${quote(name)} (${quote(near)}, ${quote(far)}) SELECT ${pair} FROM (${selectValues(keys)}) WHERE ${isNew} ON CONFLICT DO NOTHING`;
}

/** A junction with a model gets its rows as instances, so that its defaults, timestamps and rules apply. */
async function linkThrough(
  executor: Executor,
  relation: ManyToMany,
  ownKey: SqlValue,
  keys: readonly SqlValue[],
): Promise<void> {
  const { target, junction } = relation;
  const { table, near, far } = junction.through as NonNullable<typeof junction.through>;
  const linked = q`SELECT ${quote(target.keyField.column)} FROM ${target.sql} WHERE ${belongsTo(relation, bound(ownKey), target.sql)}`;
  const missing = new Map(keys.map((key) => [identity(key), key]));
  for (const key of await readAll(executor, linked)) missing.delete(identity(key));
  const rows = [...missing.values()].map(
    (key) =>
      new table.model({
        [near.name]: table.decode(near, ownKey),
        [far.name]: table.decode(far, key),
      } as never),
  );
  await insertRows(executor, table, rows as Instance[], {});
}

/** Changes one instance's links, all or nothing. */
export async function changeLinks(
  relation: ManyToMany,
  owner: Instance,
  change: LinkChange,
  chosen?: Executor,
): Promise<void> {
  const ownKey = storedKey(relation, relation.owner, owner);
  const keysOf = (instances: readonly unknown[] = []): SqlValue[] =>
    instances.map((each) => storedKey(relation, relation.target, each));
  const added = keysOf(change.add);
  const statements: Fragment[] = [];
  if (change.remove) statements.push(unlink(relation, ownKey, "IN", keysOf(change.remove)));
  if (change.keep) statements.push(unlink(relation, ownKey, "NOT IN", keysOf(change.keep)));
  const executor = chosen ?? requireExecutor(owner);
  try {
    if (added.length > 0 && relation.junction.through) {
      await executor.atomically(async (inner) => {
        await inner.write(statements);
        await linkThrough(inner, relation, ownKey, added);
      });
    } else {
      await executor.write(added.length > 0 ? [...statements, link(relation, ownKey, added)] : statements);
    }
  } catch (error) {
    const constraint = brokenRule(error)?.constraint ?? (error as { constraint?: string }).constraint;
    throw constraint === "foreignKey"
      ? refuse(relation, "cannot link a row that no longer exists", error)
      : error;
  }
}
