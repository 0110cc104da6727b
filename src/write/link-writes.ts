import { type Instance, isInstance, TARGET_KEY } from "../model/state.js";
import type { ManyToMany } from "../model/table.js";
import type { KeyRef, LinkWrite } from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import { findNextExecutor } from "../session/instance-context.js";
import { brokenRule } from "../sql/broken-rule.js";
import { linkError } from "./members.js";
import { missingLink } from "./refusals.js";
import { sendWrite } from "./sent-write.js";
import { SnapshotSet } from "./snapshot-set.js";

/** `keep` removes the links to all other rows. */
export interface LinkChange {
  add?: readonly unknown[];
  remove?: readonly unknown[];
  keep?: readonly unknown[];
  /** Whether unsaved instances are inserted first. Otherwise they are refused. */
  insertsNew?: boolean;
}

/** Takes a key, or a loader of one. */
function encodeKey(relation: ManyToMany, given: unknown): KeyRef {
  const { target } = relation;
  try {
    return target
      .codec(target.keyField)
      .encode((given as { [TARGET_KEY]?: unknown } | null)?.[TARGET_KEY] ?? given);
  } catch (cause) {
    throw linkError(relation, `takes instances of ${target.definition.name}, or their keys`, cause);
  }
}

/** Changes one instance's links, all or nothing. */
export async function changeLinks(
  executor: Executor,
  relation: ManyToMany,
  owner: Instance,
  change: LinkChange,
): Promise<void> {
  const snapshots = new SnapshotSet(executor);
  const { target } = relation;
  const refsTo = (members: readonly unknown[] | undefined): KeyRef[] | undefined =>
    members?.map((member) =>
      isInstance(member)
        ? snapshots.member(relation, target, member, Boolean(change.insertsNew))
        : encodeKey(relation, member),
    );
  const operation: LinkWrite = {
    kind: "links",
    junction: snapshots.junction(relation),
    owner: snapshots.member(relation, relation.owner, owner, false),
    insertsNew: change.insertsNew,
    add: refsTo(change.add),
    remove: refsTo(change.remove),
    keep: refsTo(change.keep),
  };
  // Inside a transaction, a later call of the owner could overtake this one by entering a savepoint.
  const keepsInLine = executor.depth > 0 && findNextExecutor(owner) === executor ? owner : undefined;
  try {
    await sendWrite(snapshots, () => operation, { keepsInLine });
  } catch (error) {
    // A deferred foreign key fails at the commit, where the worker cannot tell the relation.
    throw brokenRule(error)?.constraint === "foreignKey" ? missingLink(relation, error) : error;
  }
}
