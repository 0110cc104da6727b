import type { Connection, Handlers } from "../connection/connection.js";
import type { TableFacts } from "../model/column-facts.js";
import type { Instance } from "../model/state.js";
import type { ManyToMany } from "../model/table.js";
import { fromFailure } from "../protocol/failure.js";
import type { Question, Result, WriteAnswer } from "../protocol/messages.js";
import type {
  Operation,
  Snapshots,
  StatementWrite,
  WriteQuestions,
  WriteRequest,
} from "../protocol/write-messages.js";
import type { Executor } from "../session/executor.js";
import type { Fate } from "../session/fate.js";
import { addBinding, bindingOf } from "../session/instance-context.js";
import { nowInSeconds } from "../sql/values.js";
import { applyChanges, type Change } from "./apply-changes.js";
import { validateRow } from "./late-validation.js";
import { layoutOf } from "./layouts.js";
import { refusalError } from "./refusals.js";
import type { Snapshot } from "./snapshot.js";
import type { SnapshotSet } from "./snapshot-set.js";

export interface WriteOptions {
  /** Set where the roots' values are not written, and so need not be valid. */
  skipsChecks?: boolean;
  /** Set if it may resolve without storing its instances, so that no later write counts on it. */
  isConditional?: boolean;
  /** An instance whose row is not written, and whose later calls must still follow this one. */
  keepsInLine?: Instance;
  /** Compiles the write's statement again, by the column facts that the worker has. */
  compile?(facts: Map<string, TableFacts>): StatementWrite;
  /** Gives the next roots of a write that comes in slices, or none at the end. */
  nextSlice?(): readonly Instance[];
  /** Is called after each slice is written. */
  onSliceWritten?(): void;
  /** Is called as the write resolves or rejects, before any other code can run. */
  onAnswer?(isRefused: boolean): void;
}

/** One write, from its call until its outcome is final. */
class SentWrite {
  readonly #snapshots: SnapshotSet;
  readonly #executor: Executor;
  readonly #fate: Fate | undefined;
  readonly #options: WriteOptions;
  readonly #changes: Change[] = [];
  /** The snapshots whose instances it keeps pending. */
  readonly #held: Snapshot[] = [];
  #connection: Connection | undefined;
  #followsEarlier = false;

  constructor(snapshots: SnapshotSet, options: WriteOptions) {
    this.#snapshots = snapshots;
    this.#executor = snapshots.executor;
    this.#fate = snapshots.executor.fate;
    this.#options = options;
  }

  send(
    operation: () => Operation,
    resolve: (result: Result | undefined) => void,
    reject: (error: unknown) => void,
  ): void {
    const now = nowInSeconds();
    const snapshots = this.#pack();
    const build = (connection: Connection): WriteRequest => {
      this.#connection = connection;
      this.#describeTables(0);
      return {
        operation: operation(),
        snapshots,
        now,
        begunAt: this.#fate?.begunAt,
        followsEarlier: this.#followsEarlier,
      };
    };
    const handlers: Handlers<WriteAnswer> = {
      onQuestion: (question) => this.#answer(question),
      resolve: (answer) => {
        if ("refusal" in answer) {
          handlers.reject(
            refusalError(answer.refusal, answer.cause && fromFailure(answer.cause), this.#snapshots),
          );
          return;
        }
        if (answer.changes)
          applyChanges(answer.changes, this.#held, this.#executor, this.#fate, this.#changes);
        this.#answered();
        const log = this.#held.length > 0 ? this.#executor.undoLogOf(answer.transaction) : undefined;
        if (log) log.add((kept) => this.#end(kept || "rolledBack"));
        else this.#end(true);
        resolve(answer.result);
      },
      reject: (error) => {
        this.#answered();
        this.#end("notWritten");
        reject(error);
      },
    };
    this.#executor.write(build, handlers);
  }

  /** Encodes the snapshots that are not sent yet, and makes their instances pending. */
  #pack(): Snapshots {
    const sent = this.#snapshots.pack(!this.#options.skipsChecks);
    for (const snapshot of this.#snapshots.all.slice(sent.first)) {
      const { pending, state, role } = snapshot;
      const isFirst = !pending.isInUse;
      this.#held.push(snapshot);
      pending.retain(state);
      if (role === "key") {
        if (snapshot.instance === this.#options.keepsInLine)
          snapshot.binding = addBinding(state, this.#executor, this.#fate, snapshot.at, "waiting");
        continue;
      }
      this.#followsEarlier ||= !isFirst;
      // A relative goes along with this write, unless another that may still succeed is to insert it.
      const isTaken = role !== "relative" || (!bindingOf(state, true) && pending.status === "new");
      if (isFirst || !bindingOf(state, true)) {
        pending.fate = this.#fate;
        pending.mayStayNew = Boolean(this.#options.isConditional);
      }
      if (isTaken && !this.#options.skipsChecks)
        snapshot.binding = addBinding(state, this.#executor, this.#fate, snapshot.at, "waiting");
      pending.unanswered++;
    }
    return sent;
  }

  #describeTables(first: number): void {
    let last: Snapshot["table"] | undefined;
    for (let at = first; at < this.#held.length; at++) {
      const { table } = this.#held[at] as Snapshot;
      if (table !== last) this.#connection?.describe(layoutOf(table));
      last = table;
    }
  }

  #answer({ topic, args }: Question): unknown {
    if (topic === "statement") return this.#options.compile?.(args.facts);
    if (topic === "refreshes") {
      return args.after.map(([number, madeAt]) => {
        const { pending, at } = this.#held[number] as Snapshot;
        return pending.refreshes?.findLast((refresh) => refresh.after === madeAt && refresh.at < at);
      });
    }
    if (topic === "validate") {
      for (const [number, row] of args.rows) validateRow(this.#held[number] as Snapshot, row);
    } else if (topic === "junctionRows") return this.#slice(this.#junctionRows(args));
    else if (topic === "slice") {
      if (args.written) {
        applyChanges(args.written, this.#held, this.#executor, this.#fate, this.#changes);
        this.#options.onSliceWritten?.();
      }
      const roots = this.#options.nextSlice?.() ?? [];
      if (roots.length > 0) return this.#slice(roots);
    }
    return undefined;
  }

  #junctionRows({ relation, owner, members }: WriteQuestions["junctionRows"][0]): Instance[] {
    const { through } = (this.#snapshots.relations[relation] as ManyToMany).junction;
    const { table, near, far } = through as NonNullable<typeof through>;
    return members.map((member) => {
      const keys = { [near.name]: table.decode(near, owner), [far.name]: table.decode(far, member) };
      return new table.model(keys as never) as Instance;
    });
  }

  #slice(roots: readonly Instance[]): Snapshots {
    this.#snapshots.startSlice();
    this.#snapshots.addRoots(roots);
    const sent = this.#pack();
    this.#describeTables(sent.first);
    return sent;
  }

  #answered(): void {
    for (const { role, pending, binding } of this.#held) {
      if (role !== "key") pending.answered();
      if (binding?.outcome === "waiting") binding.outcome = "notWritten";
    }
  }

  /** Lets go of the instances. Unless the write was kept, they first become what they were. */
  #end(outcome: true | "rolledBack" | "notWritten"): void {
    if (outcome !== true) for (const change of this.#changes.reverse()) change.undo();
    for (const { pending, state, binding } of this.#held) {
      if (outcome !== true && binding?.outcome === "bound") binding.outcome = outcome;
      if (pending.release(state)) this.#connection?.forget(pending.id);
    }
  }
}

/**
 * Sends a write with its snapshots, before it returns. Every write goes this way, so the worker gets them in the order
 * of their calls. `operation` is called when the request leaves, which may be after the database has opened.
 */
export function sendWrite(
  snapshots: SnapshotSet,
  operation: () => Operation,
  options: WriteOptions = {},
): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const succeed = (result: Result | undefined): void => {
      options.onAnswer?.(false);
      resolve(result);
    };
    const fail = (error: unknown): void => {
      options.onAnswer?.(true);
      reject(error);
    };
    try {
      new SentWrite(snapshots, options).send(operation, succeed, fail);
    } catch (error) {
      fail(error);
    }
  });
}
