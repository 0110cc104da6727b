// Stores instances together with the unsaved ones that they point at or were given, parents first.
import type { InstanceWrite, List, Row } from "../../protocol/write-messages.js";
import { answerTo, type Steps } from "./job.js";
import { changeLinks } from "./links.js";
import { Refused } from "./refused.js";
import { insertRows, readRow, rowExists, updateColumns, updateRow, upsertRow } from "./row-statements.js";
import type { RunningWrite } from "./running-write.js";
import type { Snapshot } from "./snapshot.js";
import type { Column, TableShape } from "./table-shape.js";

type Action = "insert" | "update" | "upsert";

/** Whether a stored or detached instance lacks columns that an insert would need. */
function isPartial(snapshot: Snapshot): boolean {
  if (snapshot.status === "new") return false;
  const values = snapshot.values(true);
  return snapshot.table.columns.some(
    (column) => values[column.index] === undefined && !column.filled && !snapshot.parentOf(column, true),
  );
}

/** One write of some roots, and of all that they reach. */
class Graph {
  readonly #write: RunningWrite;
  readonly #operation: InstanceWrite;
  readonly #roots: ReadonlySet<Snapshot>;
  /** What happens to each instance, in the order in which they were reached. */
  readonly #actions: Map<Snapshot, Action> = new Map();
  readonly #junctionLists: [owner: Snapshot, list: Extract<List, { junction: object }>][] = [];
  /** The foreign keys that were written as NULL, because their parents came later. */
  readonly #postponed: [child: Snapshot, parents: Map<Column, Snapshot>][] = [];

  constructor(write: RunningWrite, operation: InstanceWrite, roots: readonly Snapshot[]) {
    this.#write = write;
    this.#operation = operation;
    this.#roots = new Set(roots);
    for (const root of roots) {
      const action = this.#actionFor(root);
      if (action) this.#actions.set(root, action);
    }
    for (const [snapshot, action] of this.#actions) this.#reachFrom(snapshot, action);
  }

  *store(): Steps<void> {
    // An upsert or a change of key decides the root's key, so what the root does not rest on comes after it.
    const all = [...this.#actions.keys()];
    const first = this.#operation.kind === "insert" ? undefined : this.#withAncestors();
    const groups = first
      ? [all.filter((each) => first.has(each)), all.filter((each) => !first.has(each))]
      : [all];
    for (const group of groups) {
      for (const round of this.#rounds(group)) yield* this.#writeRound(round);
    }
    for (const [child, parents] of this.#postponed) {
      const row = [...child.row];
      for (const [column, parent] of parents) row[column.index] = parent.keyFor(column);
      updateColumns(this.#write, child, row, [...parents.keys()]);
      this.#write.markStored(child, row, child.version.storedByGraph);
    }
    for (const [owner, { junction, members }] of this.#junctionLists) {
      yield* changeLinks(this.#write, { kind: "links", junction, owner: [owner.number], add: members });
    }
  }

  #actionFor(root: Snapshot): Action | undefined {
    const { kind } = this.#operation;
    if (kind === "save") return root.status === "new" ? "insert" : "update";
    if (kind === "upsert") return isPartial(root) ? "update" : "upsert";
    if (kind !== "insert") return "update";
    if (root.status !== "stored") return "insert";
    // An instance is stored once, if a graph has brought it along or two inserts of it overlap.
    const { storedByGraph, storedByInsert } = root.version;
    const overlaps = storedByInsert && !root.details.seenStored && !root.hasEdits;
    if (!(storedByGraph || overlaps) || !rowExists(this.#write, root)) return "insert";
    if (root.hasEdits) return "update";
    this.#write.markStored(root, root.row);
    return undefined;
  }

  #reachFrom(snapshot: Snapshot, action: Action): void {
    const { refusal, lists } = snapshot.details;
    if (refusal) {
      throw new Refused({
        reason: refusal === "invalid" ? refusal : "earlierFailure",
        snapshot: snapshot.number,
      });
    }
    for (const parent of this.#newParents(snapshot, action).values()) this.#add(parent, "insert");
    if (!lists) return;
    for (const list of snapshot.unsavedLists) {
      if ("junction" in list) {
        this.#junctionLists.push([snapshot, list]);
        for (const member of list.members.map((ref) => this.#write.snapshotOf(ref))) {
          if (member?.status === "new") this.#add(member, "insert");
        }
        continue;
      }
      for (const child of list.children.map((number) => this.#write.snapshot(number))) {
        child.newParents ??= [];
        child.newParents[child.table.columns.findIndex(({ name }) => name === list.column)] = snapshot;
        this.#add(child, child.status === "new" ? "insert" : "update");
      }
    }
  }

  #add(snapshot: Snapshot, action: Action): void {
    if (!this.#actions.has(snapshot)) this.#actions.set(snapshot, action);
  }

  /** The instances that a write of the snapshot needs keys from, and that have none yet. */
  #newParents(
    snapshot: Snapshot,
    action: Action | undefined = this.#actions.get(snapshot),
  ): ReadonlyMap<Column, Snapshot> {
    if (!snapshot.links && !snapshot.newParents) return NO_PARENTS;
    const parents = new Map<Column, Snapshot>();
    for (const column of snapshot.table.foreignKeys) {
      const parent = snapshot.parentOf(column, writesWhole(snapshot, action));
      if (parent?.status === "new") parents.set(column, parent);
    }
    return parents;
  }

  #withAncestors(): Set<Snapshot> {
    const found = new Set(this.#roots);
    for (const snapshot of found) for (const parent of this.#newParents(snapshot).values()) found.add(parent);
    return found;
  }

  /** Each round holds the instances whose parents the earlier rounds have stored. */
  *#rounds(snapshots: readonly Snapshot[]): Generator<readonly Snapshot[]> {
    const waiting = new Set<Snapshot>();
    const children = new Map<Snapshot, Snapshot[]>();
    let ready = snapshots.filter((snapshot) => {
      const parents = this.#newParents(snapshot);
      for (const parent of parents.values()) {
        if (!children.get(parent)?.push(snapshot)) children.set(parent, [snapshot]);
        waiting.add(snapshot);
      }
      return parents.size === 0;
    });
    while (ready.length + waiting.size > 0) {
      if (ready.length === 0) ready = this.#breakCycles(waiting);
      yield ready;
      if (waiting.size === 0) return;
      ready = ready
        .flatMap((parent) => children.get(parent) ?? [])
        .filter((child) => this.#newParents(child).size === 0 && waiting.delete(child))
        .sort((a, b) => a.number - b.number);
    }
  }

  /** Takes the instances out of `waiting` that can be written now, with NULL for the keys that they wait for. */
  #breakCycles(waiting: Set<Snapshot>): Snapshot[] {
    const ready = [...waiting].filter((each) =>
      [...this.#newParents(each).keys()].every(({ nullable }) => nullable),
    );
    const [first] = waiting;
    if (ready.length === 0) throw new Refused({ reason: "cycle", snapshot: (first as Snapshot).number });
    for (const snapshot of ready) {
      waiting.delete(snapshot);
      this.#postponed.push([snapshot, new Map(this.#newParents(snapshot))]);
    }
    return ready;
  }

  *#writeRound(round: readonly Snapshot[]): Steps<void> {
    const write = this.#write;
    const rows = round.map((snapshot) => snapshot.values(writesWhole(snapshot, this.#actions.get(snapshot))));
    yield* this.#validate(round, rows);

    const inserts = new Map<TableShape, [Snapshot[], Row[]]>();
    round.forEach((snapshot, at) => {
      if (this.#actions.get(snapshot) !== "insert") return;
      if (!inserts.has(snapshot.table)) inserts.set(snapshot.table, [[], []]);
      const [snapshots, theirRows] = inserts.get(snapshot.table) as [Snapshot[], Row[]];
      snapshots.push(snapshot);
      theirRows.push(rows[at] as Row);
    });
    const { keepsTimestamps = false } = this.#operation;
    for (const [snapshots, theirRows] of inserts.values()) {
      insertRows(write, snapshots, theirRows, keepsTimestamps, (snapshot) => this.#roots.has(snapshot));
    }
    round.forEach((snapshot, at) => {
      const action = this.#actions.get(snapshot);
      if (action === "update") updateRow(write, snapshot, rows[at] as Row, this.#roots.has(snapshot));
      else if (action === "upsert") upsertRow(write, snapshot, rows[at] as Row, this.#operation);
    });
  }

  /** Has the page run `validate` where it could not at the call. A partial instance is filled up from its row. */
  *#validate(round: readonly Snapshot[], values: readonly Row[]): Steps<void> {
    const rows: [number, Row][] = [];
    round.forEach((snapshot, at) => {
      if (!snapshot.details.validateLater) return;
      let row = [...(values[at] as Row)];
      if (this.#actions.get(snapshot) === "update" && row.includes(undefined)) {
        const stored = readRow(this.#write, snapshot, snapshot.table.columns);
        if (!stored) throw new Refused({ reason: "notFound", snapshot: snapshot.number });
        row = stored.map((value, index) => (row[index] === undefined ? value : row[index]));
      }
      rows.push([snapshot.number, row]);
    });
    if (rows.length > 0) yield* answerTo(this.#write.caller.ask("validate", { rows }));
  }
}

const NO_PARENTS: ReadonlyMap<Column, Snapshot> = new Map();

function writesWhole(snapshot: Snapshot, action: Action | undefined): boolean {
  return action !== "update" || snapshot.status !== "stored";
}

export function* storeGraph(
  write: RunningWrite,
  operation: InstanceWrite,
  roots: readonly Snapshot[],
): Steps<void> {
  // Most inserts are of new instances without relatives, which need no plan.
  if (
    operation.kind === "insert" &&
    roots.every(({ isAsSent, table }) => isAsSent && table === roots[0]?.table)
  ) {
    const rows = roots.map((root) => root.values(true));
    insertRows(write, roots, rows, Boolean(operation.keepsTimestamps), () => true);
  } else yield* new Graph(write, operation, roots).store();
}
