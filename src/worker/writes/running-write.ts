import {
  DELETED,
  type KeyRef,
  type Moment,
  type Row,
  type RowChanges,
  type Snapshots,
  STORED_BY_GRAPH,
  type WriteRequest,
} from "../../protocol/write-messages.js";
import { type SqlValue, sameValue } from "../../sql/fragment.js";
import type { Engine } from "../engine/engine.js";
import { answerTo, type Caller, type Steps } from "./job.js";
import type { Journal, PendingRows } from "./pending-rows.js";
import { NO_DETAILS, Snapshot } from "./snapshot.js";
import type { TableShape } from "./table-shape.js";

/** What all writes of one database work with. */
export interface WriteResources {
  readonly engine: Engine;
  readonly journal: Journal;
  readonly pendingRows: PendingRows;
  /** By the ids of their layouts. */
  readonly tables: ReadonlyMap<number, TableShape>;
}

/** One run of a write: its snapshots, and what it has done to them. */
export class RunningWrite {
  readonly engine: Engine;
  readonly caller: Caller;
  /** The value of the built-in timestamps. */
  readonly now: number;
  readonly #request: WriteRequest;
  readonly #resources: WriteResources;
  /** The snapshots that were taken at the call, which any later one may point at. */
  #atCall: readonly Snapshot[] | undefined;
  #latest: readonly Snapshot[] = [];
  #written: Snapshot[] = [];

  constructor(resources: WriteResources, caller: Caller, request: WriteRequest) {
    this.engine = resources.engine;
    this.caller = caller;
    this.now = request.now;
    this.#request = request;
    this.#resources = resources;
  }

  /** Unpacks the snapshots of the call or of its next slice, and gives the roots among them. */
  *load(sent: Snapshots): Steps<Snapshot[]> {
    this.#latest = this.unpack(sent);
    this.#atCall ??= this.#latest;
    const { links } = sent;
    for (let at = 0; at < links.length; at += 3) {
      const child = this.snapshot(links[at] as number);
      child.links ??= [];
      child.links[links[at + 1] as number] = this.snapshot(links[at + 2] as number);
    }
    if (sent.details) yield* this.#takeRefreshes();
    return sent.roots.map((number) => this.snapshot(number));
  }

  /** A refresh goes back with the transaction that it has read in. By now the page has been told how that has ended. */
  *#takeRefreshes(): Steps<void> {
    const refreshed = this.#latest.filter(({ details }) => details.isRefreshed);
    if (refreshed.length === 0) return;
    const after = refreshed.map(({ number, version }): [number, Moment] => [number, version.madeAt]);
    const refreshes = yield* answerTo(this.caller.ask("refreshes", { after }));
    refreshed.forEach((snapshot, at) => {
      const refresh = refreshes[at];
      if (refresh) snapshot.takeRefresh(this.#resources.journal, refresh);
    });
  }

  /** Unpacks snapshots without their links. */
  unpack({ at, first, heads, rows, details }: Snapshots): Snapshot[] {
    const { tables, pendingRows } = this.#resources;
    const detailsOf = details && new Map(details);
    const snapshots: Snapshot[] = [];
    for (let head = 0, start = 0; head < heads.length; head += 2) {
      const number = first + snapshots.length;
      const table = tables.get(heads[head + 1] as number) as TableShape;
      const baseline = rows.slice(start, start + table.columns.length);
      const pending = pendingRows.get(heads[head] as number);
      const snapshot = new Snapshot(
        number,
        table,
        at,
        baseline,
        pending,
        detailsOf?.get(number) ?? NO_DETAILS,
      );
      snapshots.push(snapshot);
      start += baseline.length;
    }
    return snapshots;
  }

  snapshot(number: number): Snapshot {
    return (this.#atCall?.[number] ?? this.#latest[number - (this.#latest[0]?.number ?? 0)]) as Snapshot;
  }

  /** The snapshot behind a reference, if it is no plain key. */
  snapshotOf(ref: KeyRef): Snapshot | undefined {
    return Array.isArray(ref) ? this.snapshot(ref[0]) : undefined;
  }

  markStored(snapshot: Snapshot, row: Row, storedByGraph: boolean = false): void {
    if (!snapshot.rowBefore) this.#written.push(snapshot);
    snapshot.markStored(this.#resources.journal, row, storedByGraph, this.#request);
  }

  markDeleted(snapshot: Snapshot): void {
    this.#written.push(snapshot);
    snapshot.markDeleted(this.#resources.journal);
  }

  /** What has happened to instances since this was last called. */
  takeChanges(): RowChanges {
    const rows: SqlValue[] = [];
    const relinks: number[] = [];
    for (const snapshot of this.#written) {
      const { number, version, rowBefore = [], newParents } = snapshot;
      const bits =
        (version.status === "stored" ? 0 : DELETED) | (version.storedByGraph ? STORED_BY_GRAPH : 0);
      const start = rows.push(number, bits, 0);
      // A column that has gone back to its baseline is not among the written ones.
      const row = rowBefore === snapshot.baseline ? version.written : snapshot.row;
      for (let index = 0; index < row.length; index++) {
        const value = row[index];
        if (value !== undefined && !sameValue(value, rowBefore[index])) rows.push(index, value);
      }
      rows[start - 1] = (rows.length - start) / 2;
      newParents?.forEach((parent, column) => void relinks.push(number, column, parent?.number ?? -1));
      snapshot.rowBefore = snapshot.newParents = undefined;
    }
    this.#written = [];
    return { rows, relinks };
  }
}
