// Writes to the junction of a many-to-many relation.
import type { JunctionLayout, KeyRef, LinkWrite } from "../../protocol/write-messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import {
  anyOf,
  bound,
  type Fragment,
  identity,
  q,
  quote,
  render,
  type SqlValue,
} from "../../sql/fragment.js";
import { selectValues, valueList } from "../../sql/value-list.js";
import { answerTo, type Steps } from "./job.js";
import { Refused } from "./refused.js";
import { insertRows } from "./row-statements.js";
import type { RunningWrite } from "./running-write.js";

/** The pairs of columns, own side first, in which a link may stand. */
function sidesOf({ near, far, symmetrical }: JunctionLayout): [own: string, other: string][] {
  const [first, second] = [quote(near), quote(far)];
  return symmetrical
    ? [
        [first, second],
        [second, first],
      ]
    : [[first, second]];
}

function unlink(
  junction: JunctionLayout,
  ownKey: SqlValue,
  test: string,
  keys: readonly SqlValue[],
): Fragment {
  const sides = sidesOf(junction).map(
    ([own, other]) => q`(${own} = ${bound(ownKey)} AND ${other} ${test} ${valueList(keys)})`,
  );
  return q`DELETE FROM ${quote(junction.name)} WHERE ${anyOf(sides)}`;
}

/** A symmetrical pair is stored with its smaller key first, unless a changed key has left it the other way round. */
function link(
  { name, near, far, symmetrical }: JunctionLayout,
  ownKey: SqlValue,
  keys: readonly SqlValue[],
): Fragment {
  const own = bound(ownKey);
  const pair = symmetrical ? q`min(${own}, value), max(${own}, value)` : q`${own}, value`;
  const isNew = symmetrical
    ? q`NOT EXISTS (SELECT 1 FROM ${quote(name)} WHERE ${quote(near)} = max(${own}, value) AND ${quote(far)} = min(${own}, value))`
    : "true";
  return q`INSERT INTO ${quote(name)} (${quote(near)}, ${quote(far)}) SELECT ${pair} FROM (${selectValues(keys)}) WHERE ${isNew} ON CONFLICT DO NOTHING`;
}

/** A junction with a model gets its rows as instances, so that its defaults, timestamps and rules apply. */
function* linkThroughModel(
  write: RunningWrite,
  junction: JunctionLayout,
  owner: SqlValue,
  keys: readonly SqlValue[],
): Steps<void> {
  const table = quote(junction.name);
  const isLinked = sidesOf(junction).map(
    ([own, other]) =>
      q`EXISTS (SELECT 1 FROM ${table} WHERE ${own} = ${bound(owner)} AND ${other} = "~key".value)`,
  );
  const distinct = [...new Map(keys.map((key) => [identity(key), key])).values()];
  const missing = q`SELECT value FROM (${selectValues(distinct)}) AS "~key" WHERE NOT ${anyOf(isLinked)}`;
  const members = write.engine.writeOne(render(missing)).values;
  if (members.length === 0) return;
  const asked = write.caller.ask("junctionRows", { relation: junction.relation, owner, members });
  const snapshots = write.unpack(yield* answerTo(asked));
  insertRows(
    write,
    snapshots,
    snapshots.map((snapshot) => snapshot.values(true)),
    false,
    () => true,
  );
}

/** The key of one end of a link, which must be stored. */
export function storedKey(write: RunningWrite, { relation }: JunctionLayout, ref: KeyRef): SqlValue {
  const snapshot = write.snapshotOf(ref);
  if (!snapshot) return ref as SqlValue;
  if (snapshot.status === "stored") return snapshot.key as SqlValue;
  throw new Refused({ reason: "unsavedLink", snapshot: snapshot.number, relation });
}

/** Changes one instance's links. */
export function* changeLinks(
  write: RunningWrite,
  { junction, owner, add, remove, keep }: LinkWrite,
): Steps<void> {
  const { relation } = junction;
  const keyOf = (ref: KeyRef): SqlValue => storedKey(write, junction, ref);
  const run = (statement: Fragment): unknown => write.engine.writeOne(render(statement));
  const ownKey = keyOf(owner);
  try {
    if (remove) run(unlink(junction, ownKey, "IN", remove.map(keyOf)));
    if (keep) run(unlink(junction, ownKey, "NOT IN", keep.map(keyOf)));
    if (!add?.length) return;
    if (junction.hasModel) yield* linkThroughModel(write, junction, ownKey, add.map(keyOf));
    else run(link(junction, ownKey, add.map(keyOf)));
  } catch (error) {
    const cause = error instanceof Refused ? error.cause : error;
    throw brokenRule(cause)?.constraint === "foreignKey"
      ? new Refused({ reason: "missingLink", relation }, cause)
      : error;
  }
}
