import { describe, expect, test } from "vitest";
import { attempt, eventually, freshName, sleep as pause, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { addNote, beginWithNote, notesIn, openNotes, storedNotes } from "../support/e2e/notes";
import { freeze, suspend, whileAsleep } from "../support/e2e/tab-control";

const browser = useBrowser();

const IMPATIENT = { busyTimeoutMs: 600 };

/** Adds a note, and writes on until a checkpoint has taken its record out of the log. */
const addNotePastCheckpoint = (tab, name, text) =>
  tab.evaluate(
    async ([name, text]) => {
      await db.execute("INSERT INTO notes VALUES (?)", [text]);
      const last = (await readState(name)).log.at(-1);
      for (let round = 0; (await readState(name)).log[0] <= last; round++) {
        if (round === 20) throw new Error("No checkpoint was made.");
        await churn(2);
      }
    },
    [name, text],
  );

const lockRequests = (tab, name) =>
  expect.poll(
    () =>
      tab.evaluate(
        async (name) =>
          (await navigator.locks.query()).pending.filter((lock) => lock.name === `sqliter-web:${name}`)
            .length,
        name,
      ),
    { timeout: 30_000 },
  );

describe.each([
  ["frozen", freeze, IMPATIENT],
  ["suspended", suspend, IMPATIENT],
  ["suspended, without Web Locks,", suspend, WITHOUT_LOCKS],
])("a tab that is %s", (_, putToSleep, options) => {
  test("through commits and a checkpoint catches up by itself, and overwrites nothing", async () => {
    const { name, tabs } = await openNotes(browser.profile, 2, options);
    const [sleeper, other] = tabs;
    await addNote(sleeper, "before");
    // Its housekeeping is over by then. Falling asleep inside that has tests of its own.
    await eventually(sleeper, async () => (await navigator.locks.query()).held).toEqual([]);
    await whileAsleep(sleeper, putToSleep, () => addNotePastCheckpoint(other, name, "meanwhile"));
    await eventually(sleeper, () => column("SELECT text FROM notes")).toEqual(["before", "meanwhile"]);
    expect(await addNote(sleeper, "after")).toBe("ok");
    expect(await storedNotes(other, name)).toEqual(["before", "meanwhile", "after"]);
  });

  test("in a transaction lets others write, and on waking finds the transaction rolled back", async () => {
    const { name, tabs } = await openNotes(browser.profile, 2, options);
    const [sleeper, other] = tabs;
    await beginWithNote(sleeper, "doomed");
    await whileAsleep(sleeper, putToSleep, async () => {
      expect(await promptly(attempt(other, "CREATE TABLE first (text)"))).toBe("ok");
      await addNotePastCheckpoint(other, name, "meanwhile");
    });
    expect(await sleeper.evaluate(() => outcome(tx.commit()))).toMatchObject({ name: "TransactionError" });
    await eventually(sleeper, () => column("SELECT text FROM notes")).toEqual(["meanwhile"]);
    expect(await addNote(sleeper, "after")).toBe("ok");
    expect(await storedNotes(other, name)).toEqual(["meanwhile", "after"]);
  });
});

/** Chromium itself aborts a sleeper's IndexedDB transaction after a minute. No write may have to wait for that. */
const promptly = (promise) => Promise.race([promise, pause(15_000).then(() => "still waiting")]);

test("a tab that is frozen as it stores segments lets others write", async () => {
  // Does nothing more once it has asked for segments to be stored, so that the freeze finds it there.
  const prelude = `
    const { put } = IDBObjectStore.prototype;
    IDBObjectStore.prototype.put = function (value, key) {
      if (key[0] === "manifest") {
        queueMicrotask(() => {
          console.debug("storing");
          for (const end = Date.now() + 20000; Date.now() < end; );
        });
      }
      return put.call(this, value, key);
    };`;
  const { name, tab: other } = await openNotes(browser.profile, 1, IMPATIENT);
  const writes = {
    checkpoint: () => void outcome(churn(8)),
    "large commit": () => void outcome(db.execute("CREATE TABLE large AS SELECT randomblob(3000000)")),
  };
  for (const [kind, write] of Object.entries(writes)) {
    const sleeper = await browser.profile.open(name, { prelude });
    const storing = sleeper.waitForEvent("console", (message) => message.text() === "storing");
    await sleeper.evaluate(write);
    await storing;
    expect(await whileAsleep(sleeper, freeze, () => promptly(addNote(other, kind)))).toBe("ok");
    await sleeper.close();
  }
  expect(await storedNotes(other, name)).toEqual(Object.keys(writes));
});

test("a process that is stopped inside IndexedDB makes other tabs' writes reject, not wait", async () => {
  const { name, tabs } = await openNotes(browser.profile, 3, IMPATIENT);
  const [sleeper, ...others] = tabs;
  await beginWithNote(sleeper, "doomed");
  await sleeper.evaluate((name) => blockStore(name), name);
  await whileAsleep(sleeper, suspend, async () => {
    const outcomes = await promptly(Promise.all(others.map((tab) => addNote(tab, "refused"))));
    expect(outcomes).toMatchObject([{ name: "DatabaseBusyError" }, { name: "DatabaseBusyError" }]);
    expect(await notesIn(others[0])).toEqual([]);
  });
  await sleeper.evaluate(() => unblockStore());
  await eventually(others[0], () => outcome(db.execute("INSERT INTO notes VALUES ('later')"))).toBe("ok");
  expect(await storedNotes(others[1], name)).toEqual(["later"]);
});

test("a tab that is closed in a transaction lets others write without any timeout", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, { busyTimeoutMs: Infinity });
  await beginWithNote(tabs[0], "doomed");
  const waiting = addNote(tabs[1], "next");
  await lockRequests(tabs[1], name).toBe(1);
  await tabs[0].close();
  expect(await waiting).toBe("ok");
  expect(await storedNotes(tabs[1], name)).toEqual(["next"]);
});

test("a tab that is given the lock in its sleep loses it, and its write runs when it wakes", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, { busyTimeoutMs: Infinity });
  const [holder, sleeper] = tabs;
  const other = await browser.profile.open(name, IMPATIENT);
  await beginWithNote(holder, "first");
  const waiting = addNote(sleeper, "third");
  await lockRequests(holder, name).toBe(1);
  await whileAsleep(sleeper, suspend, async () => {
    await holder.evaluate(() => tx.commit().then(() => db.close()));
    expect(await addNote(other, "second")).toBe("ok");
  });
  expect(await waiting).toBe("ok");
  expect(await storedNotes(other, name)).toEqual(["first", "second", "third"]);
});

test("the lock is taken from a sleeper even if the tab elected to take it never does", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, IMPATIENT);
  await beginWithNote(tabs[0], "doomed");
  await tabs[0].evaluate(
    (name) =>
      new Promise((held) => navigator.locks.request(`sqliter-web-lock:${name}`, () => new Promise(held))),
    name,
  );
  expect(await whileAsleep(tabs[0], suspend, () => addNote(tabs[1], "next"))).toBe("ok");
});

test("a tab that sleeps through an import cannot write over it", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, WITHOUT_LOCKS);
  await beginWithNote(tabs[0], "doomed");
  await whileAsleep(tabs[0], suspend, () => tabs[1].evaluate(async () => db.import(await db.export())));
  expect(await tabs[0].evaluate(() => outcome(tx.commit()))).toMatchObject({ name: "TransactionError" });
  expect(await storedNotes(tabs[1], name)).toEqual([]);
});

test("a large commit of a tab that slept through a checkpoint leaves nothing behind", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, WITHOUT_LOCKS);
  const [sleeper, other] = tabs;
  await beginWithNote(sleeper, "doomed".repeat(300_000));
  await whileAsleep(sleeper, suspend, async () => {
    await addNotePastCheckpoint(other, name, "meanwhile");
    await other.evaluate(() => db.close());
  });
  const digest = () => other.evaluate((name) => digestOfRecords(name), name);
  const before = await digest();
  expect(await sleeper.evaluate(() => outcome(tx.commit()))).toMatchObject({ name: "TransactionError" });
  expect(await digest()).toBe(before);
});

test("a stale tab that dies before it can remove its record harms nobody", async () => {
  const prelude = `${WITHOUT_LOCKS.prelude}; IDBObjectStore.prototype.delete = () => close();`;
  const { name, tab: other } = await openNotes(browser.profile, 1, WITHOUT_LOCKS);
  const sleeper = await browser.profile.open(name, { prelude });
  await beginWithNote(sleeper, "doomed".repeat(300_000));
  await whileAsleep(sleeper, suspend, () => addNotePastCheckpoint(other, name, "meanwhile"));
  await other.evaluate(() => db.close());
  await sleeper.evaluate(() => void outcome(tx.commit()));
  await eventually(other, async (name) => (await readState(name)).log[0], name).toBe(2);
  expect(await storedNotes(other, name)).toEqual(["meanwhile"]);
});

test("a tab that opens while its segments are being replaced and swept reads them all the same", async () => {
  const { name, tab: writer } = await openNotes(browser.profile);
  const fill = (letter) =>
    attempt(writer, `REPLACE INTO notes (rowid, text) VALUES (1, printf('%.1200000c', '${letter}'))`);
  await fill("a");
  await writer.evaluate(() => db.flush());
  // Holds back the answer with the log, until the test calls `goOn`.
  const prelude = `
    const { getAll } = IDBObjectStore.prototype;
    IDBObjectStore.prototype.getAll = function (range) {
      if (!globalThis.goOn) {
        const { transaction } = this;
        globalThis.goOn = () => transaction.oncomplete();
        transaction.addEventListener("complete", (event) => {
          event.stopImmediatePropagation();
          console.debug("log read");
        });
        // Listeners run in the order in which they were set.
        const { oncomplete } = transaction;
        transaction.oncomplete = null;
        transaction.oncomplete = oncomplete;
      }
      return getAll.call(this, range);
    };`;
  const reader = await browser.profile.tab();
  const logRead = reader.waitForEvent("console", (message) => message.text() === "log read");
  const opening = reader.evaluate((args) => outcome(openDb(...args)), [name, { prelude }]);
  await logRead;
  await fill("b");
  await writer.evaluate(() => db.close());
  await reader.workers()[0].evaluate(() => goOn());
  expect(await opening).toBe("ok");
  await reader.evaluate(() => db.flush());
  expect(await notesIn(reader)).toEqual(["b".repeat(1_200_000)]);
});

test("a tab that sleeps through destroy cannot write into the next database of that name", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, IMPATIENT);
  const [sleeper, other] = tabs;
  await beginWithNote(sleeper, "doomed");
  await whileAsleep(sleeper, suspend, () =>
    other.evaluate((name) => {
      globalThis.destroying = lib.AsyncSqliterDB.destroy(name);
    }, name),
  );
  await other.evaluate(async (name) => {
    await destroying;
    await openDb(name);
    await db.execute("CREATE TABLE notes (text)");
  }, name);
  expect(await sleeper.evaluate(() => outcome(tx.commit()))).not.toBe("ok");
  expect(await addNote(sleeper, "late")).toMatchObject({ name: "StorageError" });
  expect(await storedNotes(other, name)).toEqual([]);
});

describe("a tab that is only busy is waited for", () => {
  const BUSY_MS = 2500;

  /** `work` starts the global `busy` in one tab, and returns once that has the lock. Then another tab writes. */
  async function writeDuring(work) {
    const name = freshName();
    const tabs = await Promise.all([browser.profile.tab(), browser.profile.tab()]);
    for (const tab of tabs) {
      await tab.evaluate((name) => {
        const migrations = [{ name: "first", up: (tx) => globalThis.migrate(tx) }];
        const populate = (tx) => tx.execute("CREATE TABLE notes (text)");
        return openDb(name, { migrations, populate, busyTimeoutMs: 1000 });
      }, name);
    }
    await tabs[0].evaluate(work, BUSY_MS);
    expect(await addNote(tabs[1], "second")).toBe("ok");
    expect(await tabs[0].evaluate(() => outcome(busy))).toBe("ok");
    expect(await notesIn(tabs[1])).toEqual(["first", "second"]);
  }

  test("in a statement that keeps its worker from answering", () =>
    writeDuring(async (ms) => {
      const tx = await db.begin();
      const spin = tx.execute(await slowQuery(ms, tx));
      globalThis.busy = Promise.all([spin, tx.execute("INSERT INTO notes VALUES ('first')"), tx.commit()]);
    }));

  test("in an import whose migration is idle for long", () =>
    writeDuring(async (ms) => {
      const old = await lib.AsyncSqliterDB.create(":memory:");
      await old.execute("CREATE TABLE notes (text)");
      const file = await old.export();
      await new Promise((started) => {
        globalThis.migrate = async (tx) => {
          started();
          await sleep(ms);
          await tx.execute("INSERT INTO notes VALUES ('first')");
        };
        globalThis.busy = db.import(file);
      });
    }));
});
