import { describe, expect, test } from "vitest";
import { workerBytes } from "../../bench/runner/worker-memory.mjs";
import { eventually, freshName, LONG, soaking, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { addNote, openNotes } from "../support/e2e/notes";

const browser = useBrowser();

const MB = 1e6;
const CALLS = soaking ? 500_000 : 5000;

/** Runs in the tab: makes `calls` calls, from 20 callers at once, and leaves as many rows as it found. */
async function mixedCalls(calls) {
  const CALLS_PER_ROUND = 10;
  let left = calls;
  async function caller() {
    while (left > 0) {
      left -= CALLS_PER_ROUND;
      const author = await db.insert(new Author({ name: `Author ${left}` }));
      const book = await db.transaction((tx) => tx.insert(new Book({ title: "Title", year: left, author })));
      await db.update(Object.assign(book, { title: `Title ${left}` }));
      await (await db.get(Book, book.pk)).author.fetch();
      await author.books.filter({ year__gte: 0 });
      await db.execute(`SELECT ${Math.random()}`);
      await outcome(db.insert(new Tag({ name: "taken" })));
      await db.delete(Author, author.pk);
    }
  }
  await Promise.all(Array.from({ length: 20 }, caller));
}

async function pageBytes(tab) {
  const cdp = await tab.context().newCDPSession(tab);
  await cdp.send("HeapProfiler.collectGarbage");
  const { usedSize, backingStorageSize } = await cdp.send("Runtime.getHeapUsage");
  return usedSize + backingStorageSize;
}

test("mixed calls leave the memory of the page and of the worker flat", LONG, async () => {
  const name = freshName();
  const tab = await browser.profile.tab();
  await tab.evaluate(async (name) => {
    await loadModels();
    // `openDb` would keep a list of every change.
    globalThis.db = await lib.AsyncSqliterDB.create(name, { models });
  }, name);
  const measure = async () => ({ page: await pageBytes(tab), worker: await workerBytes(tab) });
  await tab.evaluate(mixedCalls, 3000);
  const before = await measure();
  await tab.evaluate(mixedCalls, CALLS);
  const after = await measure();
  if (soaking) console.log(`${CALLS} calls`, { before, after });
  expect(before.worker).toBeGreaterThan(MB);
  expect(after.page - before.page).toBeLessThan(MB);
  expect(after.worker - before.worker).toBeLessThan(MB);
});

/** Runs in the tab: by how much the records are over twice the file. */
const excess = async (name) => (await storedBytes(name)) - 2 * (await db.storage()).size;

const fillNotes = (tab) =>
  tab.evaluate(() =>
    db.execute(
      "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) INSERT INTO notes SELECT randomblob(3000) FROM n",
    ),
  );

describe("the store stays within twice the file plus 8 MB", () => {
  /** Each round rewrites an eighth of the rows, all over the file. */
  async function expectBounded({
    tabs: count = 1,
    options = {},
    reopen = false,
    rounds = soaking ? 120 : 40,
  }) {
    const { name, tabs } = await openNotes(browser.profile, count, options);
    await fillNotes(tabs[0]);
    const rewrite = async ([round, reopen]) => {
      await db.execute("UPDATE notes SET text = randomblob(3000) WHERE rowid % 8 = ?", [round % 8]);
      if (reopen) await db.close().then(() => openDb(db.filename));
    };
    let worst = -Infinity;
    for (let round = 1; round <= rounds; round++) {
      const tab = tabs[round % count];
      await tab.evaluate(rewrite, [round, reopen]);
      if (round % 5 === 0) worst = Math.max(worst, await tab.evaluate(excess, name));
    }
    if (soaking) console.log(`At most ${worst} bytes over twice the file`);
    expect(worst).toBeLessThan(8 * MB);
  }

  test("when one tab writes", LONG, () => expectBounded({}));

  test("when two tabs take turns without Web Locks", LONG, () =>
    expectBounded({ tabs: 2, options: WITHOUT_LOCKS }),
  );

  test.runIf(soaking)("when each write has a session of its own", LONG, () =>
    expectBounded({ reopen: true, rounds: 50 }),
  );
});

test("the store shrinks after a delete and VACUUM", async () => {
  const { name, tab } = await openNotes(browser.profile);
  await fillNotes(tab);
  await eventually(tab, (name) => storedBytes(name), name).toBeGreaterThan(3 * MB);
  await tab.evaluate(() => db.execute("DELETE FROM notes WHERE rowid > 10").then(() => db.execute("VACUUM")));
  await eventually(tab, (name) => storedBytes(name), name).toBeLessThan(0.1 * MB);
});

test("a checkpoint that steady writing has put off runs in the next pause", async () => {
  const name = freshName();
  const tab = await browser.profile.open(name);
  await tab.evaluate(async () => {
    await db.execute(
      "CREATE TABLE notes AS WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) SELECT randomblob(3000) AS text FROM n",
    );
    for (const part of [0, 1, 2, 3])
      await db.execute("UPDATE notes SET text = randomblob(3000) WHERE rowid % 16 = ?", [part]);
  });
  await eventually(tab, async (name) => (await readState(name)).log[0], name).toBeGreaterThanOrEqual(5);
});

test("a log of many small commits is swept away in full after a checkpoint", async () => {
  const { name, tab } = await openNotes(browser.profile);
  await tab.evaluate(async () => {
    for (let note = 0; note < 600; note++) await db.execute("INSERT INTO notes VALUES (?)", [note]);
    await db.execute("INSERT INTO notes VALUES (randomblob(1200000))");
    await db.close();
  });
  expect((await tab.evaluate((name) => readState(name), name)).log).toEqual([602]);
});

/** A prelude with which one method of the object store meets the quota. */
const refuse = (method) =>
  `IDBObjectStore.prototype.${method} = () => { throw new DOMException('', 'QuotaExceededError') }`;

/** An empty database whose worker has died before it could sweep away megabytes of old segments. */
async function leaveUnswept() {
  const { name, tab } = await openNotes(browser.profile, 1, { prelude: refuse("delete") });
  await fillNotes(tab);
  await tab.evaluate(() => db.execute("DELETE FROM notes").then(() => db.execute("VACUUM")));
  await tab.evaluate(() => worker.terminate());
  expect(await tab.evaluate((name) => storedBytes(name), name)).toBeGreaterThan(3 * MB);
  return { name, tab };
}

test("what a tab has left by dying before it could sweep is freed by the next writer", async () => {
  const { name, tab } = await leaveUnswept();
  await tab.evaluate((name) => openDb(name).then(() => db.execute("INSERT INTO notes VALUES (1)")), name);
  await eventually(tab, (name) => storedBytes(name), name).toBeLessThan(0.1 * MB);
});

test("a write that meets the quota frees what a dead tab has left", async () => {
  const { name, tab } = await leaveUnswept();
  await tab.evaluate(([name, prelude]) => openDb(name, { prelude }), [name, refuse("add")]);
  expect(await addNote(tab, "no room")).toMatchObject({ name: "StorageQuotaError" });
  await eventually(tab, (name) => storedBytes(name), name).toBeLessThan(0.1 * MB);
});
