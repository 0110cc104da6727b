// The base says how a row differs from what the server has. Between rounds it holds images and absent rows. While a
// round is applied, it also lists the rows that go at the end unless a page brings them.
import { quote } from "../../sql/fragment.js";
import {
  type CapturedTable,
  columnsOf,
  keyColumns,
  keyValue,
  type RowSql,
  slotList,
  slotsOf,
  valueList,
} from "../capture/captured-table.js";
import { BASE, LOG } from "../capture/format.js";
import type { Device } from "./device.js";

export type BaseKind =
  /** The server has the values in its slots. */
  | "image"
  /** The server has no such row. */
  | "absent"
  /** It is absent, and stays in its table because an unsent write is about to insert it again. */
  | "spared"
  /** A restored server has yet to show that it has the row. */
  | "unconfirmed"
  /** It was taken out because another row has its unique value now, so the round must bring its own change too. */
  | "evicted";

/** The row of a synced table that conditions speak of. */
export const ROW: RowSql = columnsOf("t");

/** Lists the keys that `source` gives, which ends in a condition. Keys that are listed already change only with `overrides`. */
export function listSql(
  table: CapturedTable,
  kind: BaseKind,
  row: RowSql,
  source: string,
  overrides: boolean,
): string {
  const key = keyColumns(table);
  return `INSERT INTO ${BASE} (tbl, key, seq, kind, ${slotList(key)}) SELECT ${table.id}, ${keyValue(table, row)}, 0, '${kind}', ${valueList(key, row)} ${source} ON CONFLICT DO ${overrides ? "UPDATE SET kind = excluded.kind, seq = 0" : "NOTHING"}`;
}

export function listRowsSql(table: CapturedTable, kind: BaseKind, where: string): string {
  return listSql(table, kind, ROW, `FROM ${quote(table.name)} AS t WHERE ${where}`, false);
}

/** The condition on a table's rows that are listed as `kind`. It goes through the list, and not through the table. */
export function isListed(table: CapturedTable, kind: BaseKind): string {
  const key = keyColumns(table);
  const slots = valueList(key, ({ slot }) => `+v${slot}`);
  return `(${valueList(key, ROW)}) IN (SELECT ${slots} FROM ${BASE} WHERE tbl = ${table.id} AND kind = '${kind}')`;
}

/** The condition on the base's entry for one row. */
export function isEntryOf(table: CapturedTable, row: RowSql): string {
  return `${BASE}.tbl = ${table.id} AND ${BASE}.key = ${keyValue(table, row)}`;
}

/**
 * Lists the rows that the log's entries after `after` have made. An insert writes nothing to the base itself, to be
 * quick. So an image counts only if it was kept before the insert: a later one shows the device's own row.
 */
export function listInserted({ run, tables }: Device, after: number): void {
  for (const table of tables) {
    const entry = slotsOf("l");
    const hasEarlier = `SELECT 1 FROM ${BASE} WHERE ${isEntryOf(table, entry)} AND ${BASE}.seq < l.seq`;
    const source = `FROM ${LOG} AS l WHERE l.seq > ? AND l.tbl = ${table.id} AND l.op IN ('insert', 'to') AND NOT EXISTS (${hasEarlier})`;
    run(listSql(table, "absent", entry, source, true), [after]);
  }
}
