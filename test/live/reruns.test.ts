import { func, sql } from "sqliter-web";
import { expect, onTestFinished, test, vi } from "vitest";
import { Author, Book, Tag } from "../support/library";
import { openLibrary } from "../support/shared-worker";

const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

/** Subscribes, and gives the list of results once it has the first. */
async function follow(live) {
  const results = [];
  onTestFinished(live.subscribe((value) => results.push(value)));
  await until(() => expect(results).toHaveLength(1));
  return results;
}

/** Makes the queue's clock stand still, so that a test says how much time passes. */
function holdClock() {
  const clock = { now: performance.now() + 2000 };
  const spy = vi.spyOn(performance, "now").mockImplementation(() => clock.now);
  onTestFinished(() => spy.mockRestore());
  return clock;
}

const tagCount = (db) => db.select(Tag).annotate({ n: func.count() }).live();
const selects = (statements) => statements.filter((text) => text.startsWith("SELECT")).length;

test("under writes that never pause, every live query keeps updating, whatever it costs", async () => {
  const { db, emma } = await openLibrary();
  const slow = sql`(WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 20000) SELECT max(n) FROM c) > 0`;
  const followed = await Promise.all(
    [
      db.select(Book).filter(slow).live(),
      db.select(Author).prefetchRelated("books__tags").live(),
      ...Array.from({ length: 30 }, () => db.select(Book).live()),
    ].map(follow),
  );
  const fewest = () => Math.min(...followed.map((results) => results.length));
  for (let year = 0; fewest() < 3 && year < 200_000; year++)
    await db.updateWhere(Book, { pk: emma.pk }, { year });
  expect(fewest()).toBeGreaterThanOrEqual(3);
});

test("100 live queries take fewer statements than the awaited inserts beside them, and all end up current", async () => {
  const { db, during } = await openLibrary();
  const followed = await Promise.all(Array.from({ length: 100 }, () => follow(tagCount(db))));
  const clock = holdClock();
  const statements = await during(async () => {
    for (let n = 0; n < 300; n++) {
      clock.now += 0.5;
      await db.insert(new Tag({ name: `t${n}` }));
    }
  });
  expect(selects(statements)).toBeLessThan(150);
  clock.now += 2000;
  await until(() => expect(followed.map((results) => results.at(-1)[0].n)).toEqual(Array(100).fill(302)));
});

test("a slow query waits while the app writes, and then runs once for all the commits", async () => {
  const { db, during } = await openLibrary();
  const clock = holdClock();
  const counts = [];
  onTestFinished(
    tagCount(db).subscribe(([{ n }]) => {
      counts.push(n);
      clock.now += 100;
    }),
  );
  await until(() => expect(counts).toEqual([2]));
  clock.now += 2000;
  const statements = await during(async () => {
    for (let n = 0; n < 50; n++) {
      await db.insert(new Tag({ name: `t${n}` }));
      clock.now += 5;
    }
  });
  expect(selects(statements)).toBe(0);
  clock.now += 30;
  await until(() => expect(counts).toEqual([2, 52]));
});

test("after a lone write, every query runs without any time having to pass", async () => {
  const { db } = await openLibrary();
  const followed = await Promise.all(Array.from({ length: 20 }, () => follow(tagCount(db))));
  holdClock();
  await db.insert(new Tag({ name: "lone" }));
  await until(() => expect(followed.map((results) => results.length)).toEqual(Array(20).fill(2)));
});

test("a function that never returns holds up no other query", async () => {
  const { db } = await openLibrary();
  await follow(db.live(async (reader) => (await reader.select(Tag).count()) === 2 || new Promise(() => {})));
  const counts = await follow(tagCount(db));
  for (const n of [3, 4]) {
    await db.insert(new Tag({ name: `t${n}` }));
    await until(() => expect(counts.at(-1)).toEqual([{ n }]));
  }
});
