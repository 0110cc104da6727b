import type { Progress } from "../sync-protocol/messages.js";
import { Refused } from "./request/refused.js";
import type { Session } from "./request/session.js";

const PROGRESS = `
select user_id as owner, json_build_object(
  'applied', json_build_object('n', applied, 'id', applied_id),
  'rejections', array(
    select json_build_object('n', n, 'reason', reason, 'message', message) from sqliter_sync.receipts
    where device = devices.id and n > $2::text::bigint and reason is not null order by n)
)::text as json
from sqliter_sync.devices where id = $1::text::uuid`;

export function checkDeviceOwner({ user }: Session, owner: string): void {
  if (owner !== user) throw new Refused("unauthorized", "This device has synced as another user.");
}

/** How far a device's transactions have come, as the session sees it. */
export async function readProgress(session: Session, device: string, trimmed: number): Promise<Progress> {
  const [row] = await session.query<{ owner: string; json: string }>(PROGRESS, [device, String(trimmed)]);
  if (!row) return { applied: { n: 0, id: null }, rejections: [] };
  checkDeviceOwner(session, row.owner);
  return JSON.parse(row.json);
}
