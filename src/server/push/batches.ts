// Turns a transaction's changes into checked values, in groups that one statement can write.
import type { Change, WireKey, WireValues } from "../../sync-protocol/messages.js";
import type { WireValue } from "../../sync-protocol/values.js";
import type { Session } from "../request/session.js";
import { drawDefault } from "../schema/columns.js";
import type { ServerColumn, ServerTable } from "../server-tables.js";
import { checkedText } from "./check-value.js";
import { Rejected } from "./rejected.js";

/** PostgreSQL's input texts. */
export interface BatchRow {
  key: (string | null)[];
  /** For the batch's `columns`. */
  values: (string | null)[];
}

/** Changes of one kind, to the same columns of different rows. */
export interface Batch {
  op: Change["op"];
  table: ServerTable;
  columns: ServerColumn[];
  /** How many of the columns the device sent. The server has filled in the rest. */
  sent: number;
  rows: BatchRow[];
}

const BATCH_ROWS = 1000;

/** A request's names are checked when it arrives, but a held part may be older than the server's models. */
function known<T>(found: T | undefined): T {
  if (found === undefined) throw new Rejected("invalid", "The server no longer has a table or column.");
  return found;
}

function keyTexts(table: ServerTable, key: WireKey): BatchRow["key"] {
  return table.key.map((column, at) => checkedText(table, column, key[at] ?? null, true));
}

function checkedValues(
  table: ServerTable,
  values: WireValues,
  ownSpace: string,
): Map<ServerColumn, string | null> {
  const texts = new Map<ServerColumn, string | null>();
  for (const [name, value] of Object.entries(values)) {
    const column = known(table.byName.get(name));
    if (column !== table.space) texts.set(column, checkedText(table, column, value));
    else if (!table.parent) texts.set(column, checkedText(table, column, value ?? ownSpace));
  }
  return texts;
}

function batchOfOne({ tables, ownSpace }: Session, change: Change): Batch {
  const { op } = change;
  const table = known(tables.get(change.table));
  const texts = checkedValues(table, op === "delete" ? {} : change.values, ownSpace);
  const sent = texts.size;
  if (op === "insert") {
    for (const column of table.columns.filter((other) => !texts.has(other))) {
      // A row whose parent comes later in the transaction waits for it in the user's own space.
      if (column === table.space) texts.set(column, ownSpace);
      else if (column.field?.hasDefault) texts.set(column, drawDefault(table, column));
    }
  }
  const key: readonly WireValue[] =
    op === "insert" ? table.key.map(({ name }) => change.values[name] ?? null) : change.key;
  const row = { key: keyTexts(table, key), values: [...texts.values()] };
  return { op, table, columns: [...texts.keys()], sent, rows: [row] };
}

/** Inserts that follow each other may run in any order, and so may deletes. By table they make fewer statements. */
function groupByTable(batches: readonly Batch[]): Batch[] {
  let run = 0;
  return batches
    .map((batch, at) => {
      if (batch.op === "update" || batch.op !== batches[at - 1]?.op) run++;
      return { batch, run, rank: batch.op === "insert" ? batch.table.rank : -batch.table.rank };
    })
    .sort((a, b) => a.run - b.run || a.rank - b.rank)
    .map(({ batch }) => batch);
}

function canJoin(batch: Batch, next: Batch): boolean {
  const { op, table, columns, sent, rows } = batch;
  return (
    op === next.op &&
    table === next.table &&
    sent === next.sent &&
    rows.length < BATCH_ROWS &&
    columns.length === next.columns.length &&
    columns.every((column, at) => column === next.columns[at]) &&
    // A change of key must be seen by the change after it.
    !(op === "update" && columns.some((column) => table.key.includes(column)))
  );
}

export function batchesOf(session: Session, changes: readonly Change[]): Batch[] {
  const batches: Batch[] = [];
  const keys = new Set<string>();
  for (const next of groupByTable(changes.map((change) => batchOfOne(session, change)))) {
    const [last, row] = [batches.at(-1), next.rows[0] as BatchRow];
    const key = JSON.stringify(row.key);
    if (last && canJoin(last, next) && !keys.has(key)) last.rows.push(row);
    else {
      batches.push(next);
      keys.clear();
    }
    keys.add(key);
  }
  return batches;
}
