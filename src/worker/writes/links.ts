// Writes to the junction of a many-to-many relation.
import type { JunctionLayout, KeyRef, LinkWrite } from "../../protocol/write-messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import { anyOf, bound, type Fragment, q, quote, render, type SqlValue } from "../../sql/fragment.js";
import { selectValues, valueList } from "../../sql/value-list.js";
import { collationOf } from "./column-facts.js";
import { answerTo, type Steps } from "./job.js";
import { Refused } from "./refused.js";
import { insertRows } from "./row-statements.js";
import type { RunningWrite } from "./running-write.js";

/** The pairs of columns, own side first, in which a link may stand. Each compares as the key that it points at. */
function sidesOf(
  write: RunningWrite,
  { near, far, keys, symmetrical }: JunctionLayout,
): [own: string, other: string][] {
  const first = quote(near) + collationOf(write.engine, keys[0]);
  const second = quote(far) + collationOf(write.engine, keys[1]);
  return symmetrical
    ? [
        [first, second],
        [second, first],
      ]
    : [[first, second]];
}

/** A `SELECT` of those of the keys that the owner has no link to, each once, in a column named `value`. */
function notLinked(
  write: RunningWrite,
  junction: JunctionLayout,
  owner: SqlValue,
  keys: readonly SqlValue[],
): Fragment {
  const isLinked = sidesOf(write, junction).map(
    ([own, other]) =>
      q`EXISTS (SELECT 1 FROM ${quote(junction.name)} WHERE ${own} = ${bound(owner)} AND ${other} = "~key".value)`,
  );
  const collation = collationOf(write.engine, junction.keys[1]);
  return q`SELECT DISTINCT value${collation} AS value FROM (${selectValues(keys)}) AS "~key" WHERE NOT ${anyOf(isLinked)}`;
}

function unlink(
  write: RunningWrite,
  junction: JunctionLayout,
  ownKey: SqlValue,
  test: string,
  keys: readonly SqlValue[],
): Fragment {
  const sides = sidesOf(write, junction).map(
    ([own, other]) => q`(${own} = ${bound(ownKey)} AND ${other} ${test} ${valueList(keys)})`,
  );
  return q`DELETE FROM ${quote(junction.name)} WHERE ${anyOf(sides)}`;
}

/** A symmetrical pair is stored with its smaller key first, unless a changed key has left it the other way round. */
function link(
  write: RunningWrite,
  junction: JunctionLayout,
  ownKey: SqlValue,
  keys: readonly SqlValue[],
): Fragment {
  const { name, near, far, symmetrical } = junction;
  const own = bound(ownKey);
  const pair = symmetrical ? q`min(${own}, value), max(${own}, value)` : q`${own}, value`;
  return q`INSERT INTO ${quote(name)} (${quote(near)}, ${quote(far)}) SELECT ${pair} FROM (${notLinked(write, junction, ownKey, keys)}) WHERE true ON CONFLICT DO NOTHING`;
}

/** A junction with a model gets its rows as instances, so that its defaults, timestamps and rules apply. */
function* linkThroughModel(
  write: RunningWrite,
  junction: JunctionLayout,
  owner: SqlValue,
  keys: readonly SqlValue[],
): Steps<void> {
  const members = write.engine.writeOne(render(notLinked(write, junction, owner, keys))).values;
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
  if (snapshot.status === "stored") return snapshot.key;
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
    if (remove) run(unlink(write, junction, ownKey, "IN", remove.map(keyOf)));
    if (keep) run(unlink(write, junction, ownKey, "NOT IN", keep.map(keyOf)));
    if (!add?.length) return;
    if (junction.hasModel) yield* linkThroughModel(write, junction, ownKey, add.map(keyOf));
    else run(link(write, junction, ownKey, add.map(keyOf)));
  } catch (error) {
    const cause = error instanceof Refused ? error.cause : error;
    throw brokenRule(cause)?.constraint === "foreignKey"
      ? new Refused({ reason: "missingLink", relation }, cause)
      : error;
  }
}
