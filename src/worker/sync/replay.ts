// Lays the unsent transactions over the server's rows. One that no longer fits stays in the outbox, but does not show:
// the server has the last word on it.
import { brokenRule } from "../../sql/broken-rule.js";
import { quote } from "../../sql/fragment.js";
import { STATE } from "../../sync-protocol/device.js";
import { equal, keyColumns } from "../capture/captured-table.js";
import { BASE, LAST_ENTRY, LAST_SEALED, LOG } from "../capture/format.js";
import { isEntryOf, isListed, listInserted, ROW } from "./base.js";
import type { Device } from "./device.js";
import type { ForeignKeys } from "./foreign-keys.js";
import {
  changesIn,
  type LocalChange,
  type LocalTransaction,
  placeBeforeFirst,
  transactionsAfter,
} from "./outbox.js";
import { upsertSql } from "./server-rows.js";

function redo({ run }: Device, foreignKeys: ForeignKeys, change: LocalChange): void {
  const { op, table, key, values } = change;
  const columns = [...values.keys()];
  const hasKey = equal(keyColumns(table), ROW, () => "?");
  if (op === "delete") {
    foreignKeys.removeWithChildren(table.name, hasKey, key);
    return;
  }
  foreignKeys.noteWrite(change);
  if (op === "update") {
    const set = columns.map(({ name }) => `${quote(name)} = ?`).join(", ");
    run(`UPDATE OR ABORT ${quote(table.name)} AS t SET ${set} WHERE ${hasKey}`, [...values.values(), ...key]);
    return;
  }
  const isEntry = isEntryOf(table, () => "?");
  const spared = run(
    `UPDATE ${BASE} SET kind = 'absent' WHERE ${isEntry} AND kind = 'spared' RETURNING 1`,
    key,
  );
  // If the server has the row, its values stay: it takes such an insert only as a repeated link or an equal row.
  if (spared.length > 0 || run(`SELECT 1 FROM ${quote(table.name)} AS t WHERE ${hasKey}`, key).length === 0)
    run(upsertSql(table, columns, 1), [...values.values()]);
}

/** Returns whether the transaction fits. If not, nothing has changed. */
function tryRedo(device: Device, foreignKeys: ForeignKeys, { range }: LocalTransaction): boolean {
  const { run } = device;
  let fits = true;
  run("SAVEPOINT redo");
  try {
    for (const change of changesIn(device, range)) redo(device, foreignKeys, change);
    foreignKeys.check();
  } catch (error) {
    if (!brokenRule(error)) throw error;
    run("ROLLBACK TO redo");
    fits = false;
  }
  run("RELEASE redo");
  return fits;
}

function removeSpared({ run, tables }: Device, foreignKeys: ForeignKeys): void {
  run(`UPDATE ${STATE} SET applying = 1`);
  for (const table of tables) foreignKeys.remove(table.name, isListed(table, "spared"));
  run(`DELETE FROM ${BASE} WHERE kind = 'spared'`);
  run(`UPDATE ${STATE} SET applying = 0`);
}

/** Capture must be on, so that the triggers keep the server's new images. What they log meanwhile is dropped. */
export function replay(device: Device, foreignKeys: ForeignKeys): void {
  const { run } = device;
  const last = run(`SELECT ${LAST_SEALED}`)[0] as number;
  let hasSpared = true;
  for (const transaction of transactionsAfter(device, placeBeforeFirst(device))) {
    if (transaction.isTooLarge || !tryRedo(device, foreignKeys, transaction)) {
      if (!hasSpared) continue;
      // The spared rows are ahead of their time. They may be in the way, and must not outlast an insert that is left out.
      removeSpared(device, foreignKeys);
      hasSpared = false;
      if (!transaction.isTooLarge) tryRedo(device, foreignKeys, transaction);
    }
  }
  listInserted(device, last);
  run(`DELETE FROM ${LOG} WHERE seq > ?`, [last]);
  run(`UPDATE ${BASE} SET seq = 0`);
  run(`UPDATE ${STATE} SET replayed = ${LAST_ENTRY}`);
}
