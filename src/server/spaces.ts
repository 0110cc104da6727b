// Shared spaces and their members.
import { MAX_SPACES } from "../sync-protocol/limits.js";
import type { Answers, Requests } from "../sync-protocol/messages.js";
import { sqlStateOf } from "./database.js";
import { Refused } from "./request/refused.js";
import type { Session } from "./request/session.js";

/** Owned spaces count apart from the others, so that strangers cannot use up a user's room to make one. */
async function checkRoom(session: Session, user: string, owned: boolean): Promise<void> {
  const full = await session.query(
    `select 1 from sqliter_sync.members where user_id = $1::text and role ${owned ? "=" : "<>"} 'owner'
    offset ${MAX_SPACES - 1} limit 1`,
    [user],
  );
  if (full.length > 0)
    throw new Refused("tooLarge", `A user may ${owned ? "own" : "be given"} at most ${MAX_SPACES} spaces.`);
}

async function roleOf(session: Session, space: string, user: string): Promise<string | undefined> {
  const [row] = await session.query<{ role: string }>(
    "select role from sqliter_sync.members where space_id = $1::text::uuid and user_id = $2::text",
    [space, user],
  );
  return row?.role;
}

async function setRole(session: Session, space: string, user: string, role: string | null): Promise<void> {
  const remove = "delete from sqliter_sync.members where space_id = $1::text::uuid and user_id = $2::text";
  const give = `insert into sqliter_sync.members (space_id, user_id, role) values ($1::text::uuid, $2::text, $3::text)
    on conflict (user_id, space_id) do update set role = excluded.role`;
  try {
    await (role === null ? session.query(remove, [space, user]) : session.query(give, [space, user, role]));
  } catch (error) {
    // A trigger or a foreign key of the app's has objected.
    if (/^(P0|23)/.test(sqlStateOf(error) ?? ""))
      throw new Refused("forbidden", "The server does not allow this member.");
    throw error;
  }
}

/** The server draws the id, so that nobody can claim a space that already holds rows. */
export async function createSpace(session: Session): Promise<Answers["createSpace"]> {
  await checkRoom(session, session.user, true);
  const space = crypto.randomUUID();
  await setRole(session, space, session.user, "owner");
  return { space };
}

export async function share(
  session: Session,
  { space, member, role }: Requests["share"],
): Promise<Answers["share"]> {
  const isLeaving = member === session.user && role === null;
  if (!isLeaving && (await roleOf(session, space, session.user)) !== "owner")
    throw new Refused("forbidden", "Only the owner of a space shares it.");
  const before = await roleOf(session, space, member);
  if (before === "owner") throw new Refused("forbidden", "The owner of a space stays its owner.");
  if (before === undefined && role !== null) await checkRoom(session, member, false);
  await setRole(session, space, member, role);
  return {};
}
