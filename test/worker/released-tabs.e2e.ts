// A tab that still runs the release of storage format 1, beside one of today's code.
import { beforeAll, describe, expect, test } from "vitest";
import { buildRelease, hasCommit, RELEASE } from "../../scripts/release.mjs";
import { eventually, freshName, KEY, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { addNote, beginWithNote, notesIn, storedNotes } from "../support/e2e/notes";
import { suspend, whileAsleep } from "../support/e2e/tab-control";

const UPDATE_THE_APP = { name: "StorageError", message: expect.stringContaining("Update the app") };

describe.runIf(hasCommit(RELEASE))("a tab of the release", () => {
  const browser = useBrowser();
  let entry = "";
  beforeAll(() => {
    entry = `/${buildRelease(RELEASE)}`;
  });

  async function openInRelease({ prelude = "", ...options } = {}) {
    const [name, tab] = [freshName(), await browser.profile.tab()];
    await tab.evaluate(
      async ([entry, name, prelude, options]) => {
        // Vitest would rewrite a plain `import()`.
        const { AsyncSqliterDB } = await new Function("url", "return import(url)")(entry);
        const asModule = (code) => URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
        const script = `import "${asModule(prelude)}"; import "${new URL("worker.js", new URL(entry, location.href))}";`;
        const worker = () => new Worker(asModule(script), { type: "module" });
        globalThis.db = await AsyncSqliterDB.create(name, { worker, ...options });
        db.on("error", () => {});
        await fill(1.2);
        await db.execute("CREATE TABLE notes (text)");
      },
      [entry, name, prelude, options],
    );
    return { name, tab };
  }

  test.each([
    ["with Web Locks", {}, Infinity],
    ["with deferred writes", { durability: "deferred" }, Infinity],
    ["without Web Locks", WITHOUT_LOCKS, 150],
  ])("that writes %s during the conversion loses nothing that it acknowledges", async (_, options, most) => {
    const { name, tab: old } = await openInRelease(options);
    const fresh = await browser.profile.tab();
    const writing = old.evaluate(async (most) => {
      for (let count = 0; ; count++) {
        // Without locks the conversion loses every race, until there is a pause.
        if (count >= most) await sleep(100 * (count - most));
        const result = await outcome(db.execute("INSERT INTO notes VALUES (?)", [String(count)]));
        if (result !== "ok") return { count, result };
      }
    }, most);
    await fresh.evaluate((args) => openDb(...args), [name, { prelude: options.prelude }]);
    const { count, result } = await writing;
    expect(result).toMatchObject(UPDATE_THE_APP);
    expect(await storedNotes(fresh, name)).toEqual(Array.from({ length: count }, (_, at) => String(at)));
    expect(await fresh.evaluate(() => countFilled())).toBe(600);
  });

  test("that has a transaction open puts the conversion off, and its commit is kept", async () => {
    const { name, tab: old } = await openInRelease();
    await beginWithNote(old, "old");
    const fresh = await browser.profile.open(name, { busyTimeoutMs: 600 });
    expect(await notesIn(fresh)).toEqual([]);
    await old.evaluate(() => tx.commit());
    await eventually(fresh, () => column("SELECT text FROM notes")).toEqual(["old"]);
    await eventually(fresh, () => outcome(db.execute("INSERT INTO notes VALUES ('new')"))).toBe("ok");
    expect(await addNote(old, "late")).toMatchObject(UPDATE_THE_APP);
    expect(await storedNotes(fresh, name)).toEqual(["old", "new"]);
  });

  test("that dies before it can remove a refused commit harms nobody, and what it has left is swept", async () => {
    const prelude = `${WITHOUT_LOCKS.prelude}; const remove = IDBObjectStore.prototype.delete;
      IDBObjectStore.prototype.delete = function (key) { return globalThis.dying ? close() : remove.call(this, key); };`;
    const { name, tab: old } = await openInRelease({ prelude });
    await beginWithNote(old, "doomed".repeat(300_000));
    await eventually(old, async (name) => (await readState(name)).log[0], name).toBeGreaterThan(0);
    const fresh = await browser.profile.open(name, { encryption: KEY });
    await old.workers()[0].evaluate(() => void Object.assign(globalThis, { dying: true }));
    await old.evaluate(() => void outcome(tx.commit()));
    const hasTrace = async (name) => (await (await allStored(name)).text()).includes("doomed");
    await eventually(fresh, hasTrace, name).toBe(true);
    expect(await storedNotes(fresh, name)).toEqual([]);
    expect(await addNote(fresh, "new")).toBe("ok");
    await eventually(fresh, hasTrace, name).toBe(false);
  });

  test("that sleeps through the conversion in a transaction cannot commit", async () => {
    const { name, tab: old } = await openInRelease(WITHOUT_LOCKS);
    await beginWithNote(old, "doomed");
    await eventually(old, async (name) => (await readState(name)).log[0], name).toBeGreaterThan(0);
    const fresh = await whileAsleep(old, suspend, () => browser.profile.open(name));
    expect(await old.evaluate(() => outcome(tx.commit()))).toMatchObject(UPDATE_THE_APP);
    expect(await addNote(fresh, "new")).toBe("ok");
    expect(await storedNotes(fresh, name)).toEqual(["new"]);
  });
});
