// Works out where a pull starts: whether its cursor can be honoured, and which changes the device lacks.
import type { Reset, Shape, Space } from "../../sync-protocol/messages.js";
import { queryOnce } from "../database.js";
import { type Caller, inSession, type Session } from "../request/session.js";
import { type Cursor, openCursor, type Position, shapeDigest, splitCursor } from "./cursor.js";
import { Snapshot } from "./snapshot.js";

interface ServerState {
  epoch: string;
  secret: string;
  /** The database was restored from a dump since its epoch began. */
  moved: boolean;
  snapshot: string;
  spaces: Space[];
  /** By space. */
  floors: Record<string, string> | null;
  /** The count of the cursor's chain. */
  serial: number | null;
}

export interface Start {
  state: ServerState;
  /** What the session sees. */
  now: NonNullable<Cursor["base"]>;
  shape: string;
  /** The request's cursor, unless it is from a history that the server has lost. */
  previous?: { chain: string; cursor: Cursor };
  base: Cursor["base"];
  reset: Reset | null;
  /** The round to go on with, if there is one and it can go on. */
  round?: Cursor["round"];
}

const STATE = `
select json_build_object(
  'epoch', epoch, 'secret', secret, 'moved', home <> sqliter_sync.home(), 'snapshot', sqliter_sync.snapshot()::text,
  'spaces', array(
    select json_build_object('id', space_id, 'role', role) from sqliter_sync.members
    where user_id = $1::text order by space_id),
  'floors', (
    select json_object_agg(space_id, xid::text) from sqliter_sync.floors
    where space_id = any ((select sqliter_sync.allowed_spaces(false))::uuid[])),
  'serial', (select serial from sqliter_sync.chains where id = $2::text::uuid)
)::text as json from sqliter_sync.meta`;

/** Whether a tombstone was purged that `position` may not have seen. */
function hasExpired(position: Position | null, { floors }: ServerState): boolean {
  if (!position || !floors) return false;
  const { xmin } = new Snapshot(position.snapshot);
  return position.spaces.some((space) => BigInt(floors[space] ?? -1) >= xmin);
}

function resume(
  cursor: Cursor,
  { state, now, shape }: Pick<Start, "state" | "now" | "shape">,
): Pick<Start, "base" | "reset" | "round"> {
  const { base, round } = cursor;
  const reset = round?.reset ?? null;
  if (cursor.shape !== shape) return { base: null, reset: reset ?? "shape" };
  if (round) {
    const { from, to } = round.window;
    // Pages that are already staged may hold rows of a lost space, so the round then begins again.
    const current = new Set(now.spaces);
    const hasLostSpace = to.spaces.some((space) => !current.has(space));
    if (!hasLostSpace && !hasExpired(from, state) && !hasExpired(to, state)) return { base, reset, round };
  }
  return hasExpired(base, state) ? { base: null, reset: "expired" } : { base, reset };
}

async function findStart(session: Session, request: { shape: Shape; cursor: string | null }): Promise<Start> {
  const { user, ownSpace } = session;
  const sealed = request.cursor === null ? undefined : splitCursor(request.cursor);
  const [row] = await session.query<{ json: string }>(STATE, [user, sealed?.chain ?? null]);
  if (!row) throw new Error("The table sqliter_sync.meta is empty. Run migrateServer.");
  const state: ServerState = JSON.parse(row.json);
  const now = {
    snapshot: state.snapshot,
    spaces: [...new Set([ownSpace, ...state.spaces.map(({ id }) => id)])],
    roles: state.spaces.map(({ role }) => role[0]).join(""),
  };
  const common = { state, now, shape: await shapeDigest(request.shape) };
  if (!sealed) return { ...common, base: null, reset: "new" };
  const cursor = sealed.epoch === state.epoch ? await openCursor(sealed, state.secret, user) : undefined;
  // The count was committed after all that the cursor has seen. A backup that has the count has all of that too.
  if (!cursor || cursor.serial > (state.serial ?? 0)) return { ...common, base: null, reset: "restored" };
  return { ...common, previous: { chain: sealed.chain, cursor }, ...resume(cursor, common) };
}

/** Runs `work` on one snapshot of the database. A database that was restored from a dump first gets a new epoch. */
export async function fromStart<T>(
  caller: Caller,
  request: { shape: Shape; cursor: string | null },
  work: (session: Session, start: Start) => Promise<T>,
): Promise<T> {
  const attempt = (): Promise<[T] | undefined> =>
    inSession(caller, "repeatable read", async (session) => {
      const start = await findStart(session, request);
      return start.state.moved ? undefined : [await work(session, start)];
    });
  let result = await attempt();
  if (!result) {
    await queryOnce(caller.db, "select sqliter_sync.start_new_epoch(only_if_moved => true)");
    result = await attempt();
  }
  if (!result) throw new Error("The database was restored from a dump, and no new epoch has started.");
  return result[0];
}

/** Whether the device has finished a round, and the user has the same spaces and roles as then. */
export function isSettled({ previous, base, now }: Start): boolean {
  return !previous?.cursor.round && base?.roles === now.roles && base.spaces.join() === now.spaces.join();
}
