// The writes of instances. Each sends its request before it returns.
import { InvalidUpdateError } from "../errors.js";
import { type Instance, STATE, type State, stateOf } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { InstanceWrite } from "../protocol/write-messages.js";
import { resolveField } from "../query/path.js";
import { statementError } from "../query/statement-errors.js";
import type { Executor } from "../session/executor.js";
import { isBoundByWrite, requireExecutor, tableOf } from "../session/instance-context.js";
import { assignValues } from "./assignments.js";
import { pendingIn } from "./pending-instance.js";
import { sendWrite, type WriteOptions } from "./sent-write.js";
import { SnapshotSet } from "./snapshot-set.js";

/** Few enough for one statement and a responsive page. SQLite journals the index pages anew for each statement. */
const VALUES_PER_SLICE = 16_000;

export interface InsertOptions {
  /** Keeps `createdAt` and `updatedAt` where they are not 0. */
  timestampOverride?: boolean;
}

export interface BulkInsertOptions extends InsertOptions {
  /** Is told how many of the instances are written so far. They are stored only once all are. */
  onProgress?(done: number, total: number): void;
}

function asInstance(value: unknown): Instance {
  stateOf(value);
  return value as Instance;
}

async function send(
  snapshots: SnapshotSet,
  root: Instance,
  operation: InstanceWrite,
  options?: WriteOptions,
): Promise<void> {
  const { kind } = operation;
  const isUpdate = kind === "update" || (kind === "save" && !root[STATE].isNew);
  try {
    await sendWrite(snapshots, () => operation, options);
  } catch (error) {
    // A deferred foreign key fails at the commit, where the worker cannot tell the model.
    const action = kind === "delete" ? kind : isUpdate ? "update" : "insert";
    throw statementError(error, tableOf(snapshots.executor, root), action);
  }
}

/** Writes one instance, after assigning `values` to it, and stores the unsaved ones that it reaches. */
export function writeInstance(
  executor: Executor,
  instance: unknown,
  operation: InstanceWrite,
  values?: unknown,
): Promise<void> {
  const root = asInstance(instance);
  const assigned = values === undefined ? undefined : assignValues(executor, root, values);
  if (assigned) operation.ownEdits = assigned.edits;
  const snapshots = new SnapshotSet(executor, assigned?.before);
  const deletes = operation.kind === "delete";
  if (deletes) snapshots.addAlone(root);
  else snapshots.addRoots([root]);
  return send(snapshots, root, operation, { skipsChecks: deletes, onAnswer: assigned?.onAnswer });
}

/** Whether the instance is new but for a transaction that is open, and that a write through `executor` must wait for. */
function isNewOutside(state: State, executor: Executor): boolean {
  const pending = pendingIn(state, executor);
  const fate = pending?.status === "new" ? pending.fate : undefined;
  return fate?.decider?.state === "open" && fate.mayFailWithout(executor.fate);
}

/** Saves or deletes an instance in its own database or transaction. */
export function writeInPlace(instance: unknown, kind: "save" | "delete", values?: unknown): Promise<void> {
  const state = stateOf(instance);
  const executor = requireExecutor(instance as Instance);
  // A new instance is deleted by its key, which after a rollback may be that of a stranger.
  const needsEarlierWrite =
    isBoundByWrite(state, executor) || (kind === "delete" && isNewOutside(state, executor));
  return writeInstance(executor, instance, { kind, needsEarlierWrite }, values);
}

type Names = string | readonly string[] | undefined;

function columnsOf(table: Table, names: Names): number[] | undefined {
  if (names === undefined) return undefined;
  const fields = [names]
    .flat()
    .flatMap((name) =>
      name === "pk" ? table.definition.key : resolveField(table, name, InvalidUpdateError),
    );
  return fields.map(({ index }) => index);
}

export function upsertInstance(
  executor: Executor,
  instance: unknown,
  options: { on?: Names; update?: Names },
): Promise<void> {
  const table = tableOf(executor, asInstance(instance));
  const { name: model, fields } = table.definition;
  const [on, update] = [columnsOf(table, options.on), columnsOf(table, options.update)];
  if (on?.length === 0) throw new InvalidUpdateError("The on option of upsert needs a field.", { model });
  if (
    update &&
    (stateOf(instance).isPartial || update.some((index) => fields[index]?.primary || fields[index]?.builtIn))
  ) {
    const message =
      "The update option of upsert needs a whole instance, and cannot name the key or a timestamp.";
    throw new InvalidUpdateError(message, { model });
  }
  const writing = writeInstance(executor, instance, { kind: "upsert", on, update });
  const pending = update && pendingIn(stateOf(instance), executor);
  if (pending) pending.takesWholeRow = true;
  return writing;
}

/** Inserts one or more instances of one model. Many are encoded a slice at a time, so that the page stays responsive. */
export function insertInstances(
  executor: Executor,
  instances: readonly unknown[],
  { timestampOverride, onProgress }: BulkInsertOptions,
): Promise<void> {
  const roots = instances as readonly Instance[];
  const { definition } = stateOf(roots[0]);
  const ids = new Set<number>();
  for (const root of roots) {
    const state = stateOf(root);
    if (state.definition !== definition) throw new TypeError("bulkInsert takes instances of one model.");
    ids.add(state.id);
  }
  const total = roots.length;
  if (ids.size < total) throw new TypeError("bulkInsert was given one instance twice.");

  const size = Math.ceil(VALUES_PER_SLICE / definition.fields.length);
  let [sent, done] = [0, 0];
  const nextSlice = (): readonly Instance[] => {
    sent += size;
    return roots.slice(sent - size, sent);
  };
  const onSliceWritten = (): void => {
    done = Math.min(total, done + size);
    onProgress?.(done, total);
  };
  const snapshots = new SnapshotSet(executor);
  snapshots.addRoots(nextSlice(), roots.slice(size));
  const inSlices = total > size || Boolean(onProgress);
  const operation: InstanceWrite = { kind: "insert", keepsTimestamps: timestampOverride, inSlices };
  return send(snapshots, roots[0] as Instance, operation, { nextSlice, onSliceWritten });
}
