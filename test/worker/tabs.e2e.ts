import { describe, expect, test } from "vitest";
import {
  attempt,
  columnIn,
  eventually,
  freshName,
  LONG,
  STORAGES,
  soaking,
  useBrowser,
  WITHOUT_LOCKS,
} from "../support/e2e";
import { addNote, beginWithNote, notesIn, openNotes, storedNotes } from "../support/e2e/notes";

const browser = useBrowser();

const INCREMENTS = soaking ? 250 : 15;

/** Has every tab count up in the one note, and gives the errors that callers saw. */
async function countUp(tabs) {
  await addNote(tabs[0], "0");
  const increment = async (times) => {
    const outcomes = [];
    while (outcomes.length < times) {
      const counting = db.transaction(async (tx) => {
        const [count] = await column("SELECT text FROM notes", [], tx);
        await tx.execute("UPDATE notes SET text = ?", [Number(count) + 1]);
      });
      outcomes.push(await outcome(counting));
    }
    return outcomes.filter((result) => result !== "ok");
  };
  return (await Promise.all(tabs.map((tab) => tab.evaluate(increment, INCREMENTS)))).flat();
}

test.each(STORAGES)(
  "four tabs count one counter up, %s, and no caller sees a conflict",
  LONG,
  async (_, storage) => {
    const { name, tabs } = await openNotes(browser.profile, 4, storage);
    // Each count also moves a row of a large table by one, so the tabs keep reading what the others have changed.
    await tabs[0].evaluate(async () => {
      await fill(3);
      await db.execute(`
      ALTER TABLE filled ADD COLUMN moves DEFAULT 0;
      CREATE TRIGGER move AFTER UPDATE ON notes BEGIN
        UPDATE filled SET moves = moves + 1 WHERE id = 1 + NEW.text * 97 % 1500;
      END`);
    });
    expect(await countUp(tabs)).toEqual([]);
    expect(await storedNotes(tabs[0], name)).toEqual([String(4 * INCREMENTS)]);
    for (const tab of tabs)
      await eventually(tab, () => column("SELECT sum(moves) FROM filled")).toEqual([4 * INCREMENTS]);
  },
);

test("two tabs that edit different fields of one row keep both edits", async () => {
  const name = freshName();
  const tabs = await Promise.all([browser.profile.tab(), browser.profile.tab()]);
  for (const tab of tabs) {
    await tab.evaluate(async (name) => {
      await loadModels();
      const populate = async (tx) =>
        tx.insert(
          new Book({ title: "Ema", year: 0, author: await tx.insert(new Author({ name: "Austen" })) }),
        );
      await openDb(name, { models, populate });
      globalThis.book = await db.get(Book, 1);
    }, name);
  }
  const edits = [{ title: "Emma" }, { year: 1815 }];
  await Promise.all(
    tabs.map((tab, at) => tab.evaluate((edit) => void db.update(Object.assign(book, edit)), edits[at])),
  );
  for (const tab of tabs)
    await eventually(tab, () => column("SELECT title || year FROM books")).toEqual(["Emma1815"]);
});

test("flush and close wait for a write that waits for another tab, after an earlier one gave up", async () => {
  const { name, tab: holder } = await openNotes(browser.profile);
  const waiter = await browser.profile.open(name, { busyTimeoutMs: 1500 });
  await beginWithNote(holder, "first");
  expect(await addNote(waiter, "gives up")).toMatchObject({ name: "DatabaseBusyError" });

  await holder.evaluate(() => {
    globalThis.working = setInterval(() => tx.execute("SELECT 1"), 20);
  });
  await waiter.evaluate(() => {
    const settled = [];
    const calls = { write: db.execute("INSERT INTO notes VALUES ('second')"), flush: db.flush() };
    const all = Object.entries(calls).map(([call, promise]) => promise.then(() => settled.push(call)));
    globalThis.order = Promise.all([...all, sleep(100).then(() => db.close())]).then(() => settled);
    return sleep(300);
  });
  await holder.evaluate(() => tx.commit(clearInterval(working)));
  expect(await waiter.evaluate(() => order)).toEqual(["write", "flush"]);
  expect(await storedNotes(holder, name)).toEqual(["first", "second"]);
});

test("a write that starts with WITH finds the table that another tab creates just before it", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, { busyTimeoutMs: Infinity });
  await beginWithNote(tabs[0], "first");
  await tabs[0].evaluate(() => tx.execute("CREATE TABLE drafts AS SELECT 'second'"));
  await tabs[1].evaluate(() => {
    globalThis.writing = outcome(
      db.execute("WITH d AS (SELECT * FROM drafts) INSERT INTO notes SELECT * FROM d"),
    );
    return db.getTableNames();
  });
  await tabs[0].evaluate(() => tx.commit());
  expect(await tabs[1].evaluate(() => writing)).toBe("ok");
  expect(await storedNotes(tabs[0], name)).toEqual(["first", "second"]);
});

describe.each([
  ["with Web Locks", {}],
  ["without Web Locks", WITHOUT_LOCKS],
])("%s", (_, options) => {
  test("a commit becomes readable in another tab, which makes no call for it", async () => {
    const { tabs } = await openNotes(browser.profile, 2, options);
    await tabs[0].evaluate(async () => {
      for (const text of "abc") await db.execute("INSERT INTO notes VALUES (?)", [text]);
      await db.close();
    });
    await eventually(tabs[1], () => events.change.flat()).toContain("notes");
    await expect.poll(() => notesIn(tabs[1]), { timeout: 30_000 }).toEqual(["a", "b", "c"]);
  });

  test("another tab hears the tables of each commit, not those of the one before", async () => {
    const { tabs } = await openNotes(browser.profile, 2, options);
    await attempt(tabs[0], "CREATE TABLE drafts (text)");
    for (const table of ["notes", "notes", "drafts", "notes"]) {
      await tabs[1].evaluate(() => db.flush().then(() => events.change.splice(0)));
      await attempt(tabs[0], `INSERT INTO ${table} VALUES ('a')`);
      await eventually(tabs[1], () => events.change).toEqual([[table]]);
    }
  });

  test("tabs that open a new database at the same moment agree, and it is populated once", async () => {
    const name = freshName();
    const tabs = await Promise.all([1, 2, 3].map(() => browser.profile.tab()));
    const open = async ([name, options]) => {
      const populate = async (tx) => {
        await tx.execute("CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES (random())");
        await sleep(500);
      };
      await openDb(name, { ...options, populate });
      return column("SELECT text FROM notes");
    };
    const seen = await Promise.all(tabs.map((tab) => tab.evaluate(open, [name, options])));
    const stored = await storedNotes(tabs[0], name);
    expect(stored).toHaveLength(1);
    expect(seen).toEqual([stored, stored, stored]);
  });

  test.each(["normal", "deferred"])(
    "racing %s writes are each stored once, in each tab's order",
    async (durability) => {
      const { name, tabs } = await openNotes(browser.profile, 2, { ...options, durability });
      const write = async (prefix) => {
        const writes = [];
        for (let number = 0; number < 100; number++) {
          writes.push(db.execute("INSERT INTO notes VALUES (?)", [prefix + number]));
          if (number % 3 === 0) await sleep(2);
        }
        await Promise.all([...writes, db.flush()]);
      };
      await Promise.all(tabs.map((tab, at) => tab.evaluate(write, "ab"[at])));
      const stored = await storedNotes(tabs[0], name);
      for (const prefix of "ab") {
        const expected = Array.from({ length: 100 }, (_, number) => prefix + number);
        expect(stored.filter((text) => text.startsWith(prefix))).toEqual(expected);
      }
    },
  );
});

test(
  "without Web Locks, a transaction that loses the race rejects, and the count is of those that resolved",
  LONG,
  async () => {
    const { name, tabs } = await openNotes(browser.profile, 3, WITHOUT_LOCKS);
    const errors = await countUp(tabs);
    expect(errors.filter(({ name }) => name !== "TransactionError")).toEqual([]);
    expect(await storedNotes(tabs[0], name)).toEqual([String(3 * INCREMENTS - errors.length)]);
  },
);

describe("with another tab open", () => {
  test("an import replaces what both see, and both write on from it", async () => {
    const { name, tabs } = await openNotes(browser.profile, 2);
    await addNote(tabs[1], "old");
    await tabs[0].evaluate(async () => {
      const other = await lib.AsyncSqliterDB.create(":memory:");
      await other.execute(
        "CREATE TABLE filler (a); CREATE TABLE notes (text); INSERT INTO notes VALUES ('imported')",
      );
      await db.import(await other.export());
    });
    await addNote(tabs[1], "one");
    await addNote(tabs[0], "two");
    expect(await storedNotes(tabs[0], name)).toEqual(["imported", "one", "two"]);
  });

  test("a reset empties it for both, and the old rows never come back", async () => {
    const { name, tab } = await openNotes(browser.profile);
    await addNote(tab, "old");
    const resetter = await browser.profile.open(name, { reset: true });
    expect(await addNote(tab, "late")).toMatchObject({ message: expect.stringContaining("no such table") });
    expect(await attempt(tab, "CREATE TABLE notes (text)")).toBe("ok");
    await addNote(resetter, "new");
    expect(await storedNotes(tab, name)).toEqual(["new"]);
  });

  test.each(["normal", "deferred"])(
    "destroy stops its %s writes, even in a transaction, and leaves it its copy",
    async (durability) => {
      const { name, tab } = await openNotes(browser.profile, 1, { durability });
      await addNote(tab, "old");
      await tab.evaluate(() => db.flush());
      await beginWithNote(tab, "pending");
      const destroyer = await browser.profile.tab();
      await destroyer.evaluate((name) => lib.AsyncSqliterDB.destroy(name), name);

      const gone = { name: "StorageError", message: expect.stringContaining("destroyed") };
      expect(await tab.evaluate(() => outcome(tx.commit()))).toMatchObject(gone);
      expect(await addNote(tab, "late")).toMatchObject(gone);
      expect(await notesIn(tab)).toEqual(["old"]);
      await tab.evaluate(() => db.close());
      expect(await tab.evaluate(() => events.error)).toMatchObject([gone]);
      expect(await tab.evaluate(() => indexedDB.databases())).not.toContainEqual({
        name: `sqliter-web:${name}`,
        version: 1,
      });
      await destroyer.evaluate((name) => openDb(name), name);
      expect(await columnIn(destroyer, "SELECT name FROM sqlite_schema")).toEqual([]);
    },
  );
});
