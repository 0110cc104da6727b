// Makes the requests that send the outbox.
import type { DeviceTasks, Standing } from "../../sync-protocol/device.js";
import { MAX_CHANGE_BYTES, MAX_PUSH_CHANGES, MAX_PUSH_TRANSACTIONS } from "../../sync-protocol/limits.js";
import { PROTOCOL_VERSION, type SyncRequest, type Transaction } from "../../sync-protocol/messages.js";
import { LAST_TRANSACTION } from "../capture/commit.js";
import { forgetDevice, LOG, select } from "../capture/format.js";
import type { Device } from "./device.js";
import {
  changesIn,
  isChangeSql,
  type LocalTransaction,
  markTooLarge,
  placeBeforeFirst,
  placeOf,
  toWireChange,
  transactionsAfter,
} from "./outbox.js";
import { sizeSql } from "./slot-rows.js";

/** JSON spells one byte in six at the most. The rest is room for the names of the columns. */
const MAX_JSON_GROWTH = 7;
/** About what a transaction takes besides its changes. */
const TRANSACTION_BYTES = 80;

const encoder: TextEncoder = new TextEncoder();

function bytesOf(value: unknown): number {
  return encoder.encode(JSON.stringify(value)).length;
}

function hasOversizeChange(device: Device, { range }: LocalTransaction): boolean {
  const size = sizeSql(device);
  const suspects = select<[number, number]>(
    device.run,
    ["seq", size],
    `FROM ${LOG} WHERE seq > ? AND seq <= ? AND ${isChangeSql(device)} AND ${size} > ?`,
    [...range, MAX_CHANGE_BYTES / MAX_JSON_GROWTH],
  );
  return suspects.some(
    ([seq, bytes]) =>
      bytes > MAX_CHANGE_BYTES ||
      [...changesIn(device, [seq - 1, seq])].some(
        (change) => bytesOf(toWireChange(change)) > MAX_CHANGE_BYTES,
      ),
  );
}

/** The entries of a transaction after its first `count` changes. */
function rangeAfter(device: Device, { range }: LocalTransaction, count: number): LocalTransaction["range"] {
  if (count === 0) return range;
  const [after = range[1]] = device.run(
    `SELECT seq FROM ${LOG} WHERE seq > ? AND seq <= ? AND ${isChangeSql(device)} LIMIT 1 OFFSET ?`,
    [...range, count - 1],
  );
  return [after as number, range[1]];
}

/** The transactions of one request, within its limits. */
class Batch {
  readonly transactions: Transaction[] = [];
  changes = 0;
  #bytesLeft: number;

  constructor(maxBytes: number) {
    this.#bytesLeft = maxBytes;
  }

  /** Adds a transaction, or a part of it if it is the first. Returns whether another may follow. */
  add(device: Device, local: LocalTransaction, n: number, received: number): boolean {
    const isFirst = this.transactions.length === 0;
    const isTooLarge = local.isTooLarge || (received === 0 && hasOversizeChange(device, local));
    if (isTooLarge && !local.isTooLarge) markTooLarge(device, local.id);
    const offset = isTooLarge ? 0 : received;
    const changes: Transaction["changes"][number][] = [];
    let more = false;
    this.#bytesLeft -= TRANSACTION_BYTES;
    for (const change of isTooLarge ? [] : changesIn(device, rangeAfter(device, local, offset))) {
      const wire = toWireChange(change);
      this.#bytesLeft -= bytesOf(wire) + 1;
      const fits = this.#bytesLeft >= 0 && this.changes + changes.length < MAX_PUSH_CHANGES;
      more = !fits && !(isFirst && changes.length === 0);
      if (more) break;
      changes.push(wire);
    }
    if (more && !isFirst) return false;
    const isPart = more || offset > 0;
    this.transactions.push({ n, id: local.id, changes, ...(isPart && { offset, more }) });
    this.changes += changes.length;
    return !isPart && this.#bytesLeft > 0 && this.transactions.length < MAX_PUSH_TRANSACTIONS;
  }
}

export function nextPush(
  device: Device,
  { position, maxBytes }: DeviceTasks["push"][0],
): DeviceTasks["push"][1] {
  const { identity } = device;
  if (position) device.noteUser(position.answer.user);
  if (!identity || (position && position.device !== identity.id)) return "again";
  const start = placeBeforeFirst(device);
  const place = position ? placeOf(device, identity, position.answer.applied) : start;
  if (place === undefined) {
    forgetDevice(device.run);
    return "again";
  }
  const upTo = position?.upTo ?? (device.run(`SELECT ${LAST_TRANSACTION}`)[0] as number);
  const batch = new Batch(maxBytes);
  for (const local of transactionsAfter(device, place)) {
    const received = local.place === place + 1 ? (position?.answer.received ?? 0) : 0;
    if (local.place > upTo || !batch.add(device, local, identity.trimmed + local.place - start, received))
      break;
  }
  const { transactions, changes } = batch;
  if (transactions.length === 0) return "done";
  const { cursor: _, ...standing } = device.standing as Standing;
  const request: SyncRequest<"push"> = {
    protocol: PROTOCOL_VERSION,
    type: "push",
    ...standing,
    transactions,
  };
  const only = transactions.length === 1 ? transactions[0]?.id : undefined;
  return { body: JSON.stringify(request), device: identity.id, upTo, changes, only };
}
