// The tables in which a device keeps its side of sync. They are stored data: docs/storage-format.md describes them.
//
// The log, the base and the displaced rows hold rows of any synced table. Each column of such a table has a slot, which
// is one of the untyped columns v0, v1 and so on. So values stay exactly as they are, and a rename changes no entry.
import { SchemaVersionError } from "../../errors.js";
import { type SqlValue, splitRows } from "../../sql/fragment.js";
import { DEVICE, OUTBOX, REJECTED_CHANGES, REJECTIONS, STATE } from "../../sync-protocol/device.js";
import type { RunSql } from "../search/indexer.js";

export type { RunSql };

const VERSION = 1;

export const TABLES = "_sqliter_sync_tables";
/** The local changes that no finished pull has covered yet, in order. The outbox cuts it into transactions. */
export const LOG = "_sqliter_sync_log";
/** What the server last had of each row that was updated or deleted since. */
export const BASE = "_sqliter_sync_base";
/** The rows that the running statement removes if it says `OR REPLACE`, which fires no delete trigger. */
export const DISPLACED = "_sqliter_sync_displaced";
export const PAGES = "_sqliter_sync_pages";

/** The values of `refetch` in the state. Both ask for all rows; `COMPARE` also keeps what only the device has. */
export const FETCH = 1;
export const COMPARE = 2;

/** The `seq` of the log's last entry. */
export const LAST_ENTRY: string = `ifnull((SELECT max(seq) FROM ${LOG}), 0)`;
/** The `seq` of the last entry that belongs to a committed transaction. */
export const LAST_SEALED: string = `ifnull((SELECT last FROM ${OUTBOX} ORDER BY n DESC LIMIT 1), 0)`;

// No trigger may rely on a constraint of these tables: the conflict clause of a user's statement overrides its own.
const CREATE: readonly string[] = [
  `${STATE} (version, applying DEFAULT 0, user, cursor, spaces DEFAULT '[]', refetch DEFAULT 0, replayed DEFAULT 0, rejected DEFAULT 0, synced_at)`,
  `${DEVICE} (id, trimmed, trimmed_id)`,
  `${TABLES} (id INTEGER PRIMARY KEY, definition)`,
  `${LOG} (seq INTEGER PRIMARY KEY, tbl, op, changed)`,
  `${OUTBOX} (n INTEGER PRIMARY KEY, id, last, too_large DEFAULT 0) WITHOUT ROWID`,
  `${BASE} (tbl, key, seq, kind, UNIQUE (tbl, key))`,
  `${DISPLACED} (tbl, key)`,
  `${PAGES} (n INTEGER PRIMARY KEY, round, rows, body)`,
  `${REJECTIONS} (n INTEGER PRIMARY KEY, id, reason, message)`,
  `${REJECTED_CHANGES} (rejection, change)`,
];

export function hasSyncTables(run: RunSql): boolean {
  return run("SELECT 1 FROM sqlite_schema WHERE name = ?", [STATE]).length > 0;
}

export function checkVersion(run: RunSql): void {
  const [version] = run(`SELECT version FROM ${STATE}`);
  if (version === VERSION) return;
  throw new SchemaVersionError(
    `The database's sync data has version ${version}, and this release reads version ${VERSION}. Update the app.`,
  );
}

export function createSyncTables(run: RunSql): void {
  for (const table of CREATE) run(`CREATE TABLE ${table}`);
  run(`CREATE INDEX ${REJECTED_CHANGES}_index ON ${REJECTED_CHANGES} (rejection)`);
  run(`INSERT INTO ${STATE} (version) VALUES (${VERSION})`);
}

export function countSlots(run: RunSql): number {
  return run(`SELECT 1 FROM pragma_table_info('${LOG}') WHERE name GLOB 'v[0-9]*'`).length;
}

export function addSlots(run: RunSql, count: number): void {
  for (let slot = countSlots(run); slot < count; slot++)
    for (const table of [LOG, BASE, DISPLACED]) run(`ALTER TABLE ${table} ADD COLUMN v${slot}`);
}

/** Makes the file a new device. Its unsent transactions keep their ids, by which the server applies each once. */
export function forgetDevice(run: RunSql): void {
  if (!hasSyncTables(run)) return;
  run(`DELETE FROM ${DEVICE}`);
  run(`DELETE FROM ${PAGES}`);
}

/** The rows of `SELECT columns rest`. */
export function select<Row extends SqlValue[] = SqlValue[]>(
  run: RunSql,
  columns: readonly string[],
  rest: string,
  params?: SqlValue[],
): Row[] {
  return splitRows(run(`SELECT ${columns.join(", ")} ${rest}`, params), columns.length) as Row[];
}
