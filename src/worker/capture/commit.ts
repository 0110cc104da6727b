// What capture adds to a commit.
import { OWN_PREFIX } from "../../model/naming.js";
import { quote } from "../../sql/fragment.js";
import { OUTBOX, randomId } from "../../sync-protocol/device.js";
import type { Touched } from "../pages/touched.js";
import { hasSyncTables, LAST_ENTRY, LAST_SEALED, LOG, type RunSql, select } from "./format.js";
import { TRIGGER_NAMES } from "./triggers.js";

/** The `n` of the outbox's last transaction. */
export const LAST_TRANSACTION: string = `ifnull((SELECT max(n) FROM ${OUTBOX}), 0)`;

const HAS_UNSEALED: string = `SELECT 1 WHERE ${LAST_ENTRY} > ${LAST_SEALED}`;
const SEAL: string = `INSERT INTO ${OUTBOX} (n, id, last) VALUES (${LAST_TRANSACTION} + 1, ?, ${LAST_ENTRY})`;

/** Whether the log has entries that belong to no transaction of the outbox yet. */
export function hasUnsealed(run: RunSql): boolean {
  return run(HAS_UNSEALED).length > 0;
}

/** Makes those entries one transaction. */
export function seal(run: RunSql): void {
  if (hasUnsealed(run)) run(SEAL, [randomId()]);
}

/**
 * SQLite fires the newest trigger first. Capture must come before an app's trigger, or it would log what that trigger
 * does to a row before the write that fired it.
 */
function keepCaptureFirst(run: RunSql): void {
  const overtaken = select<[string, string]>(
    run,
    ["name", "sql"],
    `FROM sqlite_schema WHERE type = 'trigger' AND name GLOB ?1 AND lower(tbl_name) IN (SELECT lower(o.tbl_name) FROM sqlite_schema AS o, sqlite_schema AS c WHERE o.type = 'trigger' AND o.name NOT GLOB ?2 AND c.name GLOB ?1 AND lower(c.tbl_name) = lower(o.tbl_name) AND c.rowid < o.rowid) ORDER BY rowid`,
    [TRIGGER_NAMES, `${OWN_PREFIX}*`],
  );
  for (const [name] of overtaken) run(`DROP TRIGGER ${quote(name)}`);
  for (const [, sql] of overtaken) run(sql);
}

/** Call it before a transaction (depth 0) or a savepoint commits, with what the transaction has touched so far. */
export function beforeCommit(run: RunSql, depth: number, touched: Touched): void {
  if (touched ? !touched.includes(LOG) : !hasSyncTables(run)) return;
  if (!touched) keepCaptureFirst(run);
  if (depth === 0) seal(run);
}
