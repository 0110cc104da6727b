// Reads a window's entries from the log, in a fixed order: by space, transaction, table and key.
import type { Shape } from "../../sync-protocol/messages.js";
import type { Session } from "../request/session.js";
import type { Window } from "./cursor.js";
import { Snapshot } from "./snapshot.js";

export interface Entry {
  space: string;
  xid: string;
  table: string;
  key: string;
  bytes: string;
}

/**
 * Each space and range of transactions is one scan of the index `changes_in_order`, so the cost does not depend on how
 * many rows the device already has. A space that is new to the device is one range, without its tombstones.
 */
const ENTRIES = `
select space.id as space, entry.xid::text, entry.table_name as table, entry.key, entry.bytes::text
from unnest($1::text[], $2::text[]) with ordinality as space (id, known, place)
cross join lateral (
  select low::xid8, high::xid8 from unnest($3::text[], $4::text[]) as known (low, high) where space.known = 'true'
  union all select '0', pg_snapshot_xmax($5::text::pg_snapshot) where space.known = 'false'
) as range
cross join lateral (select space.id = $6::text and $7::text::xid8 >= range.low as resumes) as start
cross join lateral (
  select xid, table_name, key, bytes from sqliter_sync.changes
  where space_id = space.id::uuid and xid < range.high
    and (xid, table_name, key) > (
      case when resumes then $7::text::xid8 else range.low end,
      case when resumes then $8::text else '' end,
      case when resumes then $9::text else '' end)
    and pg_visible_in_snapshot(xid, $5::text::pg_snapshot)
    and (deleted_at is null or space.known = 'true')
    and array_position($10::text[], table_name) is not null
  order by xid, table_name, key limit $11::text::integer
) as entry
order by space.place, entry.xid, entry.table_name, entry.key limit $11::text::integer`;

export function readEntries(
  session: Session,
  { from, to, after }: Window,
  shape: Shape,
  limit: number,
): Promise<Entry[]> {
  const spaces = after ? to.spaces.slice(to.spaces.indexOf(after[0])) : to.spaces;
  const known = new Set(from?.spaces);
  const ranges = from ? new Snapshot(from.snapshot).rangesUntil(new Snapshot(to.snapshot)) : [];
  return session.query<Entry>(ENTRIES, [
    spaces,
    spaces.map((space) => String(known.has(space))),
    ranges.map(([low]) => String(low)),
    ranges.map(([, high]) => String(high)),
    to.snapshot,
    ...(after ?? [null, null, null, null]),
    shape.map(({ table }) => table),
    String(limit),
  ]);
}
