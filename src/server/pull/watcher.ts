// Tells waiting requests of commits. LISTEN would need a connection of its own, which poolers and serverless hosts do
// not give, and NOTIFY makes all commits take turns. So one query for the whole process looks for them instead.
import { queryOnce, type ServerDatabase } from "../database.js";
import { Snapshot } from "./snapshot.js";

const POLL_MS = 200;

interface Waiter {
  epoch: string;
  spaces: readonly string[];
  /** Nothing that this sees is news. */
  seen: Snapshot;
  wake(): void;
}

/** One statement has one snapshot. The ordered subqueries keep it to the index, whatever the statistics say. */
const ACTIVITY = `
select epoch::text, pg_current_snapshot()::text as snapshot, (
  select json_object_agg(space_id, xids) from (
    select space_id, array_agg(xid::text) as xids
    from (
      select open::xid8 as low, open::xid8 as high from unnest($1::text[]) as open
      union all select $2::text::xid8, pg_snapshot_xmax(pg_current_snapshot())
    ) as range,
    lateral (select * from sqliter_sync.activity where xid between low and high order by xid offset 0) as found
    group by space_id) as spaces
)::text as activity from sqliter_sync.meta`;

/** It holds only requests that are open, and runs nothing while there are none. */
export class Watcher {
  readonly #db: ServerDatabase;
  readonly #waiters: Set<Waiter> = new Set();
  #polling = false;

  constructor(db: ServerDatabase) {
    this.#db = db;
  }

  /** Resolves when there may be news in `spaces` since `snapshot`, or when `signal` aborts. */
  until(
    epoch: string,
    { snapshot, spaces }: { snapshot: string; spaces: string[] },
    signal: AbortSignal,
  ): Promise<void> {
    return new Promise((resolve) => {
      if (signal.aborted) return resolve();
      const wake = (): void => {
        this.#waiters.delete(waiter);
        signal.removeEventListener("abort", wake);
        resolve();
      };
      const waiter = { epoch, spaces, seen: new Snapshot(snapshot), wake };
      signal.addEventListener("abort", wake);
      this.#waiters.add(waiter);
      if (!this.#polling) void this.#pollWhileNeeded();
    });
  }

  async #pollWhileNeeded(): Promise<void> {
    this.#polling = true;
    while (this.#waiters.size > 0) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      const waiters = [...this.#waiters];
      if (waiters.length === 0) break;
      // Each request then looks for itself, and reports the failure if it lasts.
      await this.#poll(waiters).catch(() => {
        for (const { wake } of waiters) wake();
      });
    }
    this.#polling = false;
  }

  async #poll(waiters: readonly Waiter[]): Promise<void> {
    const snapshots = [...new Set(waiters.map(({ seen }) => seen))];
    const from = snapshots.reduce((a, b) => (a.xmax < b.xmax ? a : b)).xmax;
    const open = new Set(snapshots.flatMap((snapshot) => [...snapshot.open].filter((xid) => xid < from)));
    const [{ epoch, snapshot, activity }] = (await queryOnce(this.#db, ACTIVITY, [
      Array.from(open, String),
      String(from),
    ])) as [{ epoch: string; snapshot: string; activity: string | null }];
    const xidsBySpace: Record<string, string[]> = JSON.parse(activity ?? "{}");
    const now = new Snapshot(snapshot);
    for (const waiter of waiters) {
      const isNews = (xid: string): boolean => !waiter.seen.sees(BigInt(xid));
      if (waiter.epoch !== epoch || waiter.spaces.some((space) => xidsBySpace[space]?.some(isNews)))
        waiter.wake();
      waiter.seen = now;
    }
  }
}
