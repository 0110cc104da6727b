// Makes one page of a round.
import { MAX_PAGE_DOUBLINGS, PAGE_BYTES, PAGE_ROWS } from "../../sync-protocol/limits.js";
import type { Page, Requests, Shape } from "../../sync-protocol/messages.js";
import { readProgress } from "../progress.js";
import type { Caller, Session } from "../request/session.js";
import { type Cursor, digest, sealCursor, type Window } from "./cursor.js";
import { type Entry, readEntries } from "./entries.js";
import { readRows } from "./rows.js";
import { fromStart, isSettled, type Start } from "./start.js";

/** The entries of a page, up to its size. */
class PageEntries {
  readonly entries: Entry[] = [];
  readonly #rows: number;
  #bytesLeft: number;

  /** Writers may fill each window while the one before is being read. Larger pages catch up with them. */
  constructor(pageRows: number, windows: number) {
    const most = 2 ** MAX_PAGE_DOUBLINGS;
    this.#rows = Math.min(Math.min(pageRows, PAGE_ROWS) * 2 ** windows, PAGE_ROWS * most);
    this.#bytesLeft = PAGE_BYTES * Math.min(2 ** windows, most);
  }

  /** Takes what fits of a window. Returns the rest of it, if there is any. */
  async take(session: Session, window: Window, shape: Shape): Promise<Window | undefined> {
    let { after } = window;
    for (const entry of await readEntries(session, window, shape, this.#rows - this.entries.length + 1)) {
      if (this.entries.length === this.#rows || this.#bytesLeft <= 0) return { ...window, after };
      this.entries.push(entry);
      this.#bytesLeft -= Number(entry.bytes);
      after = [entry.space, entry.xid, entry.table, entry.key];
    }
    return undefined;
  }
}

/**
 * Rows are read as they are now, not as a window's snapshot saw them. So a round ends only with a window that reaches
 * the session's own snapshot and fits in the page. Returns the round if it goes on.
 */
async function fillPage(
  page: PageEntries,
  session: Session,
  { now, base, reset, round }: Start,
  shape: Shape,
): Promise<Cursor["round"]> {
  const unfinished = round && (await page.take(session, round.window, shape));
  if (round && unfinished) return { ...round, window: unfinished };
  const window = await page.take(
    session,
    { from: round ? round.window.to : base, to: now, after: null },
    shape,
  );
  return window && { reset, window, windows: round ? round.windows + 1 : 0 };
}

/** Counts a new cursor in its chain, which is how a restored backup is told from the history that the device saw. */
async function issueCursor(
  session: Session,
  start: Start,
  deviceId: string,
  round: Cursor["round"],
): Promise<string> {
  const { previous, state, shape, now, base } = start;
  const device = await digest(deviceId);
  // A copy of a database gets a device id of its own, and must not count up the chain of the original.
  const chain = previous?.cursor.device === device ? previous.chain : crypto.randomUUID();
  const [row] = await session.query<{ serial: string }>(
    `insert into sqliter_sync.chains values ($1::text::uuid, 1)
    on conflict (id) do update set serial = chains.serial + 1 returning serial::text`,
    [chain],
  );
  const cursor = { device, serial: Number(row?.serial), shape, base: round ? base : now, round };
  return sealCursor(cursor, chain, state, session.user);
}

export function pull(caller: Caller, request: Requests["pull"]): Promise<Page> {
  const { device, trimmed, shape, pageRows = PAGE_ROWS } = request;
  return fromStart(caller, request, async (session, start) => {
    const progress = await readProgress(session, device, trimmed);
    const page = new PageEntries(pageRows, start.round?.windows ?? 0);
    const round = await fillPage(page, session, start, shape);
    // A pull that finds nothing writes nothing.
    const unchanged = page.entries.length === 0 && isSettled(start) ? request.cursor : null;
    return {
      ...progress,
      first: !start.round,
      done: !round,
      reset: start.reset,
      tables: await readRows(session, shape, page.entries),
      spaces: start.state.spaces,
      cursor: unchanged ?? (await issueCursor(session, start, device, round)),
    };
  });
}
