// Reads the log and the base in batches of bounded size.
import type { SqlValue } from "../../sql/fragment.js";
import { select } from "../capture/format.js";
import type { Device } from "./device.js";

const BATCH_ROWS = 500;
const BATCH_BYTES: number = 2 ** 20;

function slotNames({ slots }: Device): string[] {
  return Array.from({ length: slots }, (_, slot) => `v${slot}`);
}

/** The bytes in a row's slots. SQLite knows them without reading the values. */
export function sizeSql(device: Device): string {
  return slotNames(device)
    .map((name) => `ifnull(octet_length(${name}), 0)`)
    .join(" + ");
}

export interface SlotQuery {
  from: string;
  /** What comes before the slots in each row. */
  columns: readonly string[];
  where?: string;
  /** The rows with a rowid above the first, up to the second. */
  range?: readonly [after: number, last: number];
}

export function* readSlotRows(device: Device, query: SlotQuery): Generator<SqlValue[][]> {
  const { from, columns, where = "true", range: [start, last] = [0, Number.MAX_SAFE_INTEGER] } = query;
  const rest = `FROM ${from} WHERE rowid > ? AND rowid <= ? AND ${where} ORDER BY rowid LIMIT ${BATCH_ROWS}`;
  for (let after = start; after < last; ) {
    let [end, bytes] = [after, 0];
    for (const [rowid, size] of select<[number, number]>(device.run, ["rowid", sizeSql(device)], rest, [
      after,
      last,
    ])) {
      if (bytes < BATCH_BYTES) end = rowid;
      bytes += size;
    }
    if (end === after) return;
    yield select(device.run, [...columns, ...slotNames(device)], rest, [after, end]);
    after = end;
  }
}
