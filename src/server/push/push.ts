// Applies each of a device's transactions once, in order, and whole or not at all.
import type { Answers, Change, Rejection, Requests, Transaction } from "../../sync-protocol/messages.js";
import { checkDeviceOwner, readProgress } from "../progress.js";
import { Refused } from "../request/refused.js";
import type { Session } from "../request/session.js";
import { dropParts, findParts, holdPart, readParts } from "./parts.js";
import { rejectionFor } from "./rejected.js";
import { TransactionWriter } from "./transaction-writer.js";

/** Both are missing for a transaction that was applied. */
type Outcome = Partial<Pick<Rejection, "reason" | "message">>;
type Receipt = Outcome & { n: number; id: string };

/** The lock is held until the commit, so a repeated request waits for the first and then finds its receipts. */
async function lockDevice(session: Session, { device, trimmed }: Requests["push"]): Promise<number> {
  const [{ owner, applied }] = (await session.query(
    `insert into sqliter_sync.devices (id, user_id) values ($1::text::uuid, $2::text)
    on conflict (id) do update set trimmed = greatest(devices.trimmed, least($3::text::bigint, devices.applied))
    returning user_id as owner, applied::text`,
    [device, session.user, String(trimmed)],
  )) as [{ owner: string; applied: string }];
  checkDeviceOwner(session, owner);
  return Number(applied);
}

/** The user's receipts for these transactions, from any device. */
async function findReceipts(
  session: Session,
  transactions: readonly Transaction[],
): Promise<(Receipt & { device: string })[]> {
  const rows = await session.query<{ json: string }>(
    `select to_json(receipt)::text as json from unnest($2::text[]) as wanted, lateral (
      select device, n, id, reason, message from sqliter_sync.receipts where user_id = $1::text and id = wanted offset 0
    ) as receipt`,
    [session.user, transactions.map(({ id }) => id)],
  );
  return rows.map(({ json }) => JSON.parse(json));
}

async function storeReceipts(session: Session, device: string, receipts: readonly Receipt[]): Promise<void> {
  const last = receipts.at(-1);
  if (!last) return;
  await session.query(
    `with stored as (
      insert into sqliter_sync.receipts (device, user_id, n, id, reason, message)
      select $1::text::uuid, $2::text, *
      from json_to_recordset($3::text::json) as receipt (n bigint, id text, reason text, message text))
    update sqliter_sync.devices set applied = $4::text::bigint, applied_id = $5::text where id = $1::text::uuid`,
    [device, session.user, JSON.stringify(receipts), String(last.n), last.id],
  );
  await dropParts(session, device);
}

async function apply(
  session: Session,
  parts: AsyncIterable<Change[]> | [readonly Change[]],
): Promise<Outcome> {
  await session.script("savepoint pushed; set constraints all deferred");
  try {
    const writer = new TransactionWriter(session);
    for await (const changes of parts) await writer.write(changes);
    writer.finish();
    // A deferred rule would otherwise fail at the commit, and take the other transactions with it.
    await session.script("set constraints all immediate; release savepoint pushed");
    return {};
  } catch (error) {
    const rejected = rejectionFor(error, session.tables);
    if (!rejected) throw error;
    await session.script("rollback to savepoint pushed; release savepoint pushed");
    return rejected;
  }
}

/** Gives the outcome of a transaction, or the number of its changes that are held while more are to come. */
async function receive(
  session: Session,
  device: string,
  transaction: Transaction,
): Promise<Outcome | number> {
  const { id, changes, offset = 0, more } = transaction;
  if (offset === 0 && !more) return apply(session, [changes]);
  const held = await findParts(session, device, id);
  if (offset !== held.received) return held.received;
  const tooLarge = await holdPart(session, device, transaction, held);
  const count = offset + changes.length;
  return tooLarge ?? (more ? count : apply(session, readParts(session, device, id, count)));
}

export async function push(session: Session, request: Requests["push"]): Promise<Answers["push"]> {
  const { device, trimmed, transactions } = request;
  const applied = await lockDevice(session, request);
  const earlier = await findReceipts(session, transactions);
  const isRepeat = ({ n, id }: Transaction): boolean =>
    earlier.some((receipt) => receipt.device === device && receipt.n === n && receipt.id === id);
  const fresh = transactions.filter((transaction) => !isRepeat(transaction));
  if (fresh.some(({ n }, at) => n !== applied + 1 + at))
    throw new Refused(
      "device",
      "These transactions do not follow those that the server has from this device.",
    );

  const receipts: Receipt[] = [];
  let received = 0;
  for (const transaction of fresh) {
    const { n, id } = transaction;
    const outcome =
      earlier.find((receipt) => receipt.id === id) ?? (await receive(session, device, transaction));
    if (typeof outcome === "number") received = outcome;
    else receipts.push({ n, id, reason: outcome.reason, message: outcome.message });
  }
  await storeReceipts(session, device, receipts);
  return { ...(await readProgress(session, device, trimmed)), received };
}
