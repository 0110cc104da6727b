// The local transactions that no finished pull has covered yet.
import type { SqlValue } from "../../sql/fragment.js";
import { DEVICE, OUTBOX } from "../../sync-protocol/device.js";
import type { Change, Progress, WireValues } from "../../sync-protocol/messages.js";
import { toWire } from "../../sync-protocol/values.js";
import type { CapturedColumn, CapturedTable } from "../capture/captured-table.js";
import { LOG, select } from "../capture/format.js";
import type { Device, Identity } from "./device.js";
import { readSlotRows } from "./slot-rows.js";

const BATCH_TRANSACTIONS = 500;

export interface LocalTransaction {
  /** Its place in the outbox. The server counts from another start. */
  place: number;
  id: string;
  /** Its entries in the log. */
  range: readonly [after: number, last: number];
  isTooLarge: boolean;
}

export interface LocalChange {
  op: Change["op"];
  table: CapturedTable;
  /** The row's key before the change. */
  key: SqlValue[];
  values: Map<CapturedColumn, SqlValue>;
}

/** The place before the outbox's first transaction. That one has the number `trimmed + 1` for the server. */
export function placeBeforeFirst({ run }: Device): number {
  return run(`SELECT ifnull(min(n), 1) - 1 FROM ${OUTBOX}`)[0] as number;
}

/** The place up to which the server has come, or `undefined` if it speaks of transactions that are not this device's. */
export function placeOf(
  device: Device,
  identity: Identity,
  { n, id }: Progress["applied"],
): number | undefined {
  const place = placeBeforeFirst(device) + n - identity.trimmed;
  const [known] =
    n === identity.trimmed
      ? [identity.trimmedId]
      : device.run(`SELECT id FROM ${OUTBOX} WHERE n = ?`, [place]);
  return known === id ? place : undefined;
}

export function* transactionsAfter({ run }: Device, start: number): Generator<LocalTransaction> {
  let after = (run(`SELECT last FROM ${OUTBOX} WHERE n = ?`, [start])[0] ?? 0) as number;
  for (let from = start; ; from += BATCH_TRANSACTIONS) {
    const batch = select<[number, string, number, number]>(
      run,
      ["n", "id", "last", "too_large"],
      `FROM ${OUTBOX} WHERE n > ? ORDER BY n LIMIT ${BATCH_TRANSACTIONS}`,
      [from],
    );
    for (const [place, id, last, tooLarge] of batch) {
      yield { place, id, range: [after, last], isTooLarge: tooLarge === 1 };
      after = last;
    }
    if (batch.length < BATCH_TRANSACTIONS) return;
  }
}

/** The condition on the entries that are a change each. The others are the first half of one, or no longer synced. */
export function isChangeSql({ tables }: Device): string {
  return `op <> 'from' AND tbl IN (${tables.map(({ id }) => id).join()})`;
}

export function* changesIn(device: Device, range: LocalTransaction["range"]): Generator<LocalChange> {
  let oldKey: SqlValue[] = [];
  for (const batch of readSlotRows(device, { from: LOG, columns: ["tbl", "op", "changed"], range })) {
    for (const [id, op, changed, ...slots] of batch) {
      const table = device.tables.find((each) => each.id === id);
      if (!table) continue;
      const key = table.key.map((slot) => slots[slot] as SqlValue);
      if (op === "from") {
        oldKey = key;
        continue;
      }
      const written = table.columns.filter(({ slot }) => (changed as string | null)?.[slot] === "1");
      // An update of columns that have been dropped since still counts as a change, of nothing.
      if (op === "update" && written.length === 0)
        written.push(...table.columns.filter(({ slot }) => table.key.includes(slot)));
      const values = new Map(written.map((column) => [column, slots[column.slot] as SqlValue]));
      yield op === "to"
        ? { op: "update", table, key: oldKey, values }
        : { op: op as Change["op"], table, key, values };
    }
  }
}

export function toWireChange({ op, table: { name: table }, key, values }: LocalChange): Change {
  const wire: WireValues = Object.fromEntries([...values].map(([{ name }, value]) => [name, toWire(value)]));
  if (op === "insert") return { op, table, values: wire };
  return op === "update"
    ? { op, table, key: key.map(toWire), values: wire }
    : { op, table, key: key.map(toWire) };
}

/** Such a transaction is sent without its changes, and is rejected here when its turn has come. */
export function markTooLarge({ run }: Device, id: string): void {
  run(`UPDATE ${OUTBOX} SET too_large = 1 WHERE id = ?`, [id]);
}

export function trim({ run }: Device, place: number, { n, id }: Progress["applied"]): void {
  run(`DELETE FROM ${LOG} WHERE seq <= (SELECT last FROM ${OUTBOX} WHERE n = ?)`, [place]);
  run(`DELETE FROM ${OUTBOX} WHERE n <= ?`, [place]);
  run(`UPDATE ${DEVICE} SET trimmed = ?, trimmed_id = ?`, [n, id]);
}
