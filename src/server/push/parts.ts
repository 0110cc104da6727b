// Holds the parts of a large transaction in the database, so that any process can take the next one.
import { MAX_TRANSACTION_BYTES } from "../../sync-protocol/limits.js";
import type { Change, Transaction } from "../../sync-protocol/messages.js";
import type { Session } from "../request/session.js";
import { byteLength } from "../server-tables.js";
import { Rejected } from "./rejected.js";

export interface HeldParts {
  /** The number of changes in them. */
  received: number;
  bytes: number;
}

/** A device sends one transaction at a time, so the parts of any other will not be needed. */
export async function dropParts(session: Session, device: string, exceptId: string = ""): Promise<void> {
  await session.query("delete from sqliter_sync.parts where device = $1::text::uuid and id <> $2::text", [
    device,
    exceptId,
  ]);
}

export async function findParts(session: Session, device: string, id: string): Promise<HeldParts> {
  const [row] = await session.query<{ received: string | null; bytes: string | null }>(
    `select max(finish)::text as received, sum(octet_length(changes))::text as bytes
    from sqliter_sync.parts where device = $1::text::uuid and id = $2::text`,
    [device, id],
  );
  return { received: Number(row?.received), bytes: Number(row?.bytes) };
}

/** Stores the part that follows those `held`. Returns a rejection instead if the transaction is then too large. */
export async function holdPart(
  session: Session,
  device: string,
  { id, changes }: Transaction,
  held: HeldParts,
): Promise<Rejected | undefined> {
  const json = JSON.stringify(changes);
  if (held.bytes + byteLength(json) > MAX_TRANSACTION_BYTES)
    return new Rejected("tooLarge", `The transaction is over ${MAX_TRANSACTION_BYTES} bytes.`);
  if (held.received === 0) await dropParts(session, device, id);
  await session.query(
    "insert into sqliter_sync.parts values ($1::text::uuid, $2::text, $3::text::integer, $4::text::integer, $5::text)",
    [device, id, String(held.received), String(held.received + changes.length), json],
  );
  return undefined;
}

/** The changes of each part in turn, so that only one is in memory. `count` is the number of changes in all. */
export async function* readParts(
  session: Session,
  device: string,
  id: string,
  count: number,
): AsyncGenerator<Change[]> {
  for (let start = 0; start < count; ) {
    const [row] = await session.query<{ changes: string }>(
      "select changes from sqliter_sync.parts where device = $1::text::uuid and id = $2::text and start = $3::text::integer",
      [device, id, String(start)],
    );
    if (!row) throw new Error("A part of a transaction was deleted while it was being applied.");
    const changes: Change[] = JSON.parse(row.changes);
    start += changes.length;
    yield changes;
  }
}
