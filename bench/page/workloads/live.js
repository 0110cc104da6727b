// Live queries on the table that is being written.
import { expectSame, expectStored, keysUpTo } from "./checks.js";

/** Long enough for heavy queries to run several times, so that their cost is in the figure. */
const WRITING_MS = 2000;
const LONE_WRITES = 5;
/** Longer than a query rests after a run, so that each write is a lone one. */
const PAUSE_MS = 60;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Subscribes. `until` resolves as soon as the latest result passes its test. */
async function follow(query) {
  let wake;
  const followed = {
    stop: query.live().subscribe((result) => {
      followed.result = result;
      wake?.();
    }),
    async until(test) {
      while (!followed.result || !test(followed.result)) await new Promise((resolve) => (wake = resolve));
    },
  };
  await followed.until(() => true);
  return followed;
}

/** Awaited inserts for a fixed time, under the queries that `queriesOf` gives. */
function insertUnder(label, queriesOf, check) {
  return {
    label,
    async prepare(bench) {
      const { shelf, store } = bench;
      const followed = await Promise.all(queriesOf(store).map(follow));
      const first = shelf.stored + 1;
      return {
        async run() {
          const deadline = performance.now() + WRITING_MS;
          let count = 0;
          while (performance.now() < deadline) await store.insert(shelf.book(first + count++));
          return count;
        },
        score: (count, milliseconds) => milliseconds / count,
        async check(count) {
          await expectStored(bench, count);
          await check?.(followed, shelf);
          for (const { stop } of followed) stop();
          // The next workload gets the table at the size that this one had.
          await store.deleteFrom(first);
          shelf.stored = first - 1;
        },
      };
    },
  };
}

export const insertUnderNone = insertUnder("awaited insert without live queries", () => []);

export const insertUnderMany = insertUnder(
  "awaited insert with 100 live queries on its table",
  (store) => keysUpTo(100).map(store.newestBooksOf),
  (followed, shelf) => {
    const newest = new Map(shelf.books(1, shelf.stored).map(({ authorId }, at) => [authorId, at + 1]));
    return Promise.all(followed.map(({ until }, at) => until(([book]) => book?.pk === newest.get(at + 1))));
  },
);

export const insertUnderHeavy = insertUnder(
  "awaited insert with two heavy live queries on its table",
  (store) => ["year", "authorId"].map(store.booksPer),
  (followed, shelf) => {
    const isCurrent = (groups) => groups.reduce((sum, { total }) => sum + total, 0) === shelf.stored;
    return Promise.all(followed.map(({ until }) => until(isCurrent)));
  },
);

/** The mean time from the call of a lone insert until the page has its row, by way of `prepareRead`. */
function loneWrites(label, prepareRead) {
  return {
    label,
    async prepare(bench) {
      const { read, stop } = await prepareRead(bench.store);
      const first = bench.shelf.stored + 1;
      return {
        async run() {
          let total = 0;
          for (const [at, book] of bench.shelf.nextBooks(LONE_WRITES).entries()) {
            await sleep(PAUSE_MS);
            const start = performance.now();
            await bench.store.insert(book);
            await read(first + at);
            total += performance.now() - start;
          }
          return total;
        },
        score: (total) => total / LONE_WRITES,
        async check() {
          stop?.();
          await expectStored(bench, LONE_WRITES);
        },
      };
    },
  };
}

export const firstUpdate = loneWrites("lone insert until its live update", async (store) => {
  const { until, stop } = await follow(store.newestBook());
  return { read: (key) => until(([book]) => book.pk === key), stop };
});

export const readAfterWrite = loneWrites("lone insert, and the same query in the next task", (store) => ({
  async read(key) {
    await sleep(0);
    expectSame((await store.newestBook())[0].pk, key, "key");
  },
}));
