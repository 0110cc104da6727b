import { expect, onTestFinished, vi } from "vitest";
import { Book } from "../support/library";
import { openLibrary, sleep } from "../support/open";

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
  const { db, during, eliot } = await openLibrary();
  return {
    db,
    since: (year, reader = db) => reader.select(Book).filter({ year__gte: year }).order("pk"),
    addRomola: () => db.insert(new Book({ title: "Romola", year: 1863, author: eliot })),
    breakQueries: () => db.execute("ALTER TABLE books RENAME COLUMN title TO hidden"),
    mendQueries: () => db.execute("ALTER TABLE books RENAME COLUMN hidden TO title"),
    async countQueries(work) {
      const statements = await during(async () => {
        await work();
        // A query that is due gets time to start, and then to finish.
        await sleep(150);
        await db.flush();
      });
      return statements.filter((sql) => sql.startsWith("SELECT")).length;
    },
  };
}
