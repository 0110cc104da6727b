// What an operator runs.
import { checkWrite } from "../arguments.js";
import { checkDatabase, inTransaction, type ServerDatabase } from "./database.js";

const THIRTY_DAYS_MS: number = 30 * 86_400_000;
/** Tombstones in one transaction. A writer that brings a row back waits for the one that purges its tombstone. */
const PURGE_ROWS = 10_000;

/** A floor at or above an open transaction would make every new cursor expire for as long as that stays open. */
const PURGE = `
with purged as (
  delete from sqliter_sync.changes where ctid = any (array(
    select ctid from sqliter_sync.changes where deleted_at <= $1::text::timestamptz
      and xid < pg_snapshot_xmin(pg_current_snapshot())
    limit ${PURGE_ROWS} for update skip locked))
  returning space_id, xid
), raised as (
  insert into sqliter_sync.floors select space_id, max(xid) from purged group by space_id order by space_id
  on conflict (space_id) do update set xid = greatest(floors.xid, excluded.xid)
)
select count(*)::text as count from purged`;

/** A receipt stays until its device has stored the outcome, however long that device is away. */
const TIDY = `
with receipts as (
  delete from sqliter_sync.receipts using sqliter_sync.devices
  where devices.id = device and n <= trimmed and created_at <= $1::text::timestamptz
), parts as (
  delete from sqliter_sync.parts where (device, id) in (
    select device, id from sqliter_sync.parts join (
      select id as device from sqliter_sync.devices where id in (select device from sqliter_sync.parts)
      for update skip locked) as idle using (device)
    group by device, id having max(created_at) <= $1::text::timestamptz)
)
delete from sqliter_sync.activity where created_at < now() - interval '10 minutes'`;

/**
 * Deletes the tombstones of rows that were deleted over `olderThanMs` ago, 30 days by default, and other bookkeeping of
 * that age. A device that has not seen them fetches all its rows again. Resolves to the number of tombstones.
 *
 * @example
 * import { Pool } from "pg";
 * import { purgeTombstones } from "sqliter-web/server";
 *
 * await purgeTombstones(new Pool(), { olderThanMs: 90 * 24 * 3600 * 1000 });
 */
export async function purgeTombstones(
  db: ServerDatabase,
  options?: { olderThanMs?: number },
): Promise<number> {
  checkDatabase(db);
  checkWrite("purgeTombstones", [options], 0, { olderThanMs: "number" });
  const age = options?.olderThanMs ?? THIRTY_DAYS_MS;
  if (!Number.isFinite(age) || age < 0)
    throw new RangeError("olderThanMs must be a finite number, 0 or more.");
  const run = <Row>(text: string, parameter: string): Promise<Row[]> =>
    inTransaction(db, "read committed", (on) => on.query<Row>(text, [parameter]));
  const [{ cutoff }] = (await run(
    "select to_json(now() - $1::text::float8 * interval '1 ms') #>> '{}' as cutoff",
    String(age),
  )) as [{ cutoff: string }];
  let total = 0;
  for (let count = PURGE_ROWS; count === PURGE_ROWS; total += count)
    count = Number((await run<{ count: string }>(PURGE, cutoff))[0]?.count);
  await run(TIDY, cutoff);
  return total;
}

/**
 * Makes every device fetch all its rows again, and report as rejections those that only it has. A restored backup is
 * detected without this. Call it after any repair that bypassed the triggers. Writers wait while it runs.
 *
 * @example
 * import { Pool } from "pg";
 * import { startNewEpoch } from "sqliter-web/server";
 *
 * await startNewEpoch(new Pool());
 */
export async function startNewEpoch(db: ServerDatabase): Promise<void> {
  checkDatabase(db);
  await inTransaction(db, "read committed", (on) => on.query("select sqliter_sync.start_new_epoch()"));
}
