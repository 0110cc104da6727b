// Turns a write request into work for the queue.
import { SqlExecutionError } from "../../errors.js";
import { toFailure } from "../../protocol/failure.js";
import {
  NO_TRANSACTION,
  type Requests,
  type Result,
  type Statement,
  type TransactionId,
  type WriteAnswer,
} from "../../protocol/messages.js";
import type {
  InstanceWrite,
  Operation,
  StatementKey,
  StatementWrite,
  WriteRequest,
} from "../../protocol/write-messages.js";
import { keyValue, type SqlValue } from "../../sql/fragment.js";
import type { Engine } from "../engine/engine.js";
import { firstWord } from "../engine/sql-text.js";
import { UnreadablePack } from "../storage/pack.js";
import { currentFacts, outdateFacts } from "./column-facts.js";
import { storeGraph } from "./graph.js";
import { answerTo, type Caller, type Steps, type WriteWork } from "./job.js";
import { changeLinks, storedKey } from "./links.js";
import { Refused } from "./refused.js";
import { deleteRow } from "./row-statements.js";
import { RunningWrite, type WriteResources } from "./running-write.js";
import type { Snapshot } from "./snapshot.js";
import type { WriteQueue } from "./write-queue.js";

/** The page encodes the next slice while the worker writes this one. */
function* insertSlices(
  write: RunningWrite,
  operation: InstanceWrite,
  first: readonly Snapshot[],
): Steps<void> {
  let next = write.caller.ask("slice", {});
  for (let roots: readonly Snapshot[] | undefined = first; roots; ) {
    yield* storeGraph(write, operation, roots);
    const afterNext = write.caller.ask("slice", { written: write.takeChanges() });
    const slice = yield* answerTo(next);
    roots = slice && (yield* write.load(slice));
    next = afterNext;
  }
  // The last report may still make `onProgress` throw.
  yield* answerTo(next);
}

function* writeInstances(
  write: RunningWrite,
  operation: InstanceWrite,
  roots: readonly Snapshot[],
): Steps<void> {
  const root = roots[0] as Snapshot;
  if (operation.needsEarlierWrite && root.version.madeAt === 0) {
    throw new Refused({ reason: "noDatabase", snapshot: root.number });
  }
  if (operation.kind === "delete") deleteRow(write, root);
  else yield* (operation.inSlices ? insertSlices : storeGraph)(write, operation, roots);
}

function resolveKey(write: RunningWrite, ref: StatementKey): SqlValue {
  if (!Array.isArray(ref)) return ref;
  const [number, { column, orNull, date }] = ref;
  const snapshot = write.snapshot(number);
  if (orNull && snapshot.status !== "stored") return null;
  if (snapshot.status === "new") throw new Refused({ reason: "unsavedKey", snapshot: number });
  const key = snapshot.keyIn(column);
  if (!date) return key;
  const statement = { sql: "SELECT sqliter_read_date(?, ?, ?)", params: [key, ...date] };
  return write.engine.main.run(statement).values[0] as SqlValue;
}

function withKeys(write: RunningWrite, { sql, params, keys }: StatementWrite): Statement {
  const filled = [...params];
  for (const { at, refs, width } of keys)
    filled[at] = keyValue(
      refs.map((ref) => resolveKey(write, ref)),
      width,
    );
  return { sql, params: filled };
}

function isScript(operation: Operation): operation is StatementWrite {
  return operation.kind === "statement" && operation.form === "script";
}

function isVacuum(operation: Operation): boolean {
  return isScript(operation) && firstWord(operation.sql) === "VACUUM";
}

/** The page compiles a statement at its call, when it may not have heard what earlier calls do to the columns. */
function* upToDate(write: RunningWrite, operation: StatementWrite): Steps<StatementWrite> {
  const facts = operation.mayBeOutdated && currentFacts(write.engine);
  return facts && facts.size > 0 ? yield* answerTo(write.caller.ask("statement", { facts })) : operation;
}

function* runStatement(write: RunningWrite, sent: StatementWrite, runsAlone: boolean): Steps<Result> {
  const { engine } = write;
  const operation = yield* upToDate(write, sent);
  const statement = withKeys(write, operation);
  if (operation.outdates) outdateFacts(engine, operation.outdates);
  if (operation.form === "script")
    return runsAlone ? engine.vacuum(statement) : engine.writeScript(statement);
  if (operation.form === "plain") return engine.writeOne(statement);
  const before = engine.main.totalChanges();
  return { ...engine.writeOne(statement), changes: Number(engine.main.totalChanges() !== before) };
}

function onlyReads(engine: Engine, sql: string): boolean {
  try {
    return engine.committed.onlyReads(sql);
  } catch (error) {
    if (error instanceof UnreadablePack) {
      // As a write it runs once the tab has caught up, and has fresh Blobs.
      engine.survives(error);
      return false;
    }
    // A write is judged when it runs, by when an earlier write or another tab may have created its table.
    if (error instanceof SqlExecutionError && /\b(INSERT|REPLACE|UPDATE|DELETE)\b/i.test(sql)) return false;
    throw error;
  }
}

function* runWrite(
  write: RunningWrite,
  { operation, snapshots }: WriteRequest,
  transaction: TransactionId,
): Steps<WriteAnswer> {
  const roots = yield* write.load(snapshots);
  if (operation.kind === "statement") {
    return {
      transaction,
      result: yield* runStatement(write, operation, isVacuum(operation) && transaction === NO_TRANSACTION),
    };
  }
  if (operation.kind === "links") {
    // An owner that an earlier write has failed to store must not come in among the members.
    storedKey(write, operation.junction, operation.owner);
    const added = operation.insertsNew ? (operation.add ?? []).map((ref) => write.snapshotOf(ref)) : [];
    const unsaved = [...new Set(added)].filter((member): member is Snapshot => member?.status === "new");
    if (unsaved.length > 0) yield* storeGraph(write, { kind: "insert" }, unsaved);
    yield* changeLinks(write, operation);
  } else {
    const found = operation.unless && (yield* runStatement(write, operation.unless, false));
    if (found?.values.length) return { transaction, result: found };
    if (roots.length > 0) yield* writeInstances(write, operation, roots);
  }
  return { transaction, changes: write.takeChanges() };
}

/** Queues a write. A user's SQL that only reads is answered at once instead, where it can be. */
export function submitWrite(
  queue: WriteQueue,
  resources: WriteResources,
  { transaction, write: request }: Requests["write"][0],
  caller: Caller,
  autoCommit: boolean,
): void {
  const { engine } = resources;
  const { operation } = request;
  const work: WriteWork = {
    kind: "write",
    run: (context) => runWrite(new RunningWrite(resources, caller, request), request, context.transaction),
    followsEarlier: request.followsEarlier,
    runsAlone: isVacuum(operation),
    reportsEarly: operation.kind === "insert" && operation.inSlices,
    tryAsRead: undefined,
  };
  if (isScript(operation) && transaction === NO_TRANSACTION && operation.keys.length === 0) {
    const read = (): WriteAnswer => ({ transaction, result: engine.readScript(operation) });
    // Where writes gather, a statement that only reads must see them, and yet must not begin a transaction.
    if (!autoCommit)
      work.tryAsRead = () => (onlyReads(engine, operation.sql) ? { value: read() } : undefined);
    else if (onlyReads(engine, operation.sql)) {
      queue.read(transaction, caller, read);
      return;
    }
  }
  const reject = (error: unknown): void => {
    if ("ownEdits" in operation && operation.ownEdits) {
      // The only root comes first.
      const pending = resources.pendingRows.get(request.snapshots.heads[0] as number);
      pending.refusedEdits = [...(pending.refusedEdits ?? []), ...operation.ownEdits];
    }
    if (!(error instanceof Refused)) caller.reject(error);
    else {
      const cause = error.cause ? toFailure(error.cause) : undefined;
      caller.resolve({ refusal: error.refusal, cause } satisfies WriteAnswer);
    }
  };
  try {
    queue.submit(transaction, work, { resolve: caller.resolve, reject, ask: caller.ask });
  } catch (error) {
    // Its transaction has ended, and its edits fail with it as with any other refusal.
    reject(error);
  }
}
