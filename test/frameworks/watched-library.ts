import { expect, onTestFinished, vi } from "vitest";
import { Book } from "../support/library";
import { sleep } from "../support/open";
import { openLibrary } from "../support/shared-worker";

export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 10 });

/** A live state as one line of text. */
export const describeState = ({ data, error, loading, stale }) =>
  [loading && "loading", stale && "stale", error?.name, data?.map((book) => book.title).join()]
    .filter(Boolean)
    .join(" ");

/** The library's warnings from now until the test ends. */
export function watchWarnings() {
  const warnings = [];
  const spy = vi.spyOn(console, "warn").mockImplementation((text) => warnings.push(text));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}

/** The sample library, with ways to change it, break it, and count the queries that follow it. */
export async function openWatchedLibrary() {
  let queries = 0;
  const logger = { debug: (_message, { sql }) => sql.startsWith("SELECT") && queries++ };
  const { db, eliot } = await openLibrary({ logger });
  return {
    db,
    since: (year, reader = db) => reader.select(Book).filter({ year__gte: year }).order("pk"),
    addRomola: () => db.insert(new Book({ title: "Romola", year: 1863, author: eliot })),
    breakQueries: () => db.execute("ALTER TABLE books RENAME COLUMN title TO hidden"),
    mendQueries: () => db.execute("ALTER TABLE books RENAME COLUMN hidden TO title"),
    /** It waits for `atLeast` of them, however slow the machine is. */
    async countQueries(work, atLeast = 0) {
      const before = queries;
      await work();
      await eventually(() => queries - before).toBeGreaterThanOrEqual(atLeast);
      // A query too many gets time to start, and then to finish.
      await sleep(150);
      await db.flush();
      return queries - before;
    },
  };
}
