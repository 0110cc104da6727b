import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { attempt, columnIn, freshName, SMALL_CACHE, STORAGES, useBrowser } from "../support/e2e";
import { addNote, notesIn, openNotes } from "../support/e2e/notes";
import { ON_SQLITE, Profile } from "../support/e2e/profile";

const browser = useBrowser();

const CORRUPT = { name: "DatabaseCorruptError" };

/** A closed database with a pack for each of records 1 and 2, and records 2 to 5 in the log. */
async function storeDatabase(options = {}, profile = browser.profile) {
  const name = freshName();
  const tab = await profile.open(name, options);
  await tab.evaluate(async () => {
    await fill(1.2);
    await db.execute("CREATE TABLE notes (text); INSERT INTO notes VALUES (randomblob(1200000))");
    for (const text of "abc") await db.execute("INSERT INTO notes VALUES (?)", [text]);
    await db.close();
  });
  return { name, tab };
}

/** Runs in the tab. A key is given without the epoch and the id, and may be followed by a member of its value. */
async function spoil([name, path, how]) {
  const [key, member] = path.split(".");
  const records = await readRecords(name);
  const isOfKind = ([stored]) => String(stored).startsWith(key.split(",")[0]);
  const [fullKey, record] = records.find(([stored]) =>
    `${String(stored).replace(/^log,\d+/, "log")},`.startsWith(`${key},`),
  );
  const neighbour = records.findLast((other) => isOfKind(other) && other[0] !== fullKey)?.[1];
  const value = member ? record[member] : record;
  const bytes = value instanceof Blob ? await value.bytes() : value;
  const flip = (at) => bytes.with(at, bytes.at(at) ^ 1);
  const slot = bytes.length / Math.floor(bytes.length / 65_536);
  const spoilt = {
    flipped: () => flip(-7),
    "flipped at the start": () => flip(9),
    "cut short": () => bytes.slice(0, -4),
    "of another type": () => "text",
    swapped: () => (member ? neighbour[member] : neighbour),
    "out of order": () => bytes.slice().copyWithin(2 * slot, 3 * slot, 4 * slot),
    altered: () => ({ ...value, value: key === "head" ? 0 : Object.assign(value.value, { 0: null }) }),
    "from the future": () => ({ format: 3, anything: "else" }),
  }[how]?.();
  const part = value instanceof Blob && spoilt instanceof Uint8Array ? new Blob([spoilt]) : spoilt;
  await withStore(name, (store) => {
    if (member) store.put({ ...record, [member]: part }, fullKey);
    else if (part) store.put(part, fullKey);
    else store.delete(fullKey);
  });
}

const tryToOpen = (tab, name, options = {}) =>
  tab.evaluate((args) => outcome(openDb(...args)), [name, options]);
const digest = (tab, name) => tab.evaluate((name) => digestOfRecords(name), name);

test.each(STORAGES)(
  "each damaged or missing record of a database that is %s gives DatabaseCorruptError, and nothing stored is changed",
  async (_, options) => {
    const { name, tab } = await storeDatabase(options);
    await tab.evaluate(
      async (name) => void Object.assign(globalThis, { whole: await readRecords(name) }),
      name,
    );
    const each = (paths, hows) => paths.flatMap((path) => hows.map((how) => [path, how]));
    const cases = [
      ...each(["meta", "head", "manifest"], ["missing", "altered", "of another type"]),
      ...each(["log,2", "log,3", "log,4", "log,5", "blob,1", "manifest.proof"], ["missing"]),
      ...each(
        ["log,4", "blob,2.slots", "blob,2.indexes"],
        ["flipped", "cut short", "of another type", "swapped"],
      ),
      ...each(["log,5", "blob,1.slots"], ["flipped at the start"]),
      ["blob,1.slots", "out of order"],
    ];
    for (const [path, how] of cases) {
      await tab.evaluate(spoil, [name, path, how]);
      const before = await digest(tab, name);
      const checking = tab.evaluate(
        (args) => outcome(openDb(...args).then(() => db.verify().finally(() => db.close()))),
        [name, options],
      );
      expect(await checking, `${path} ${how}`).toMatchObject(CORRUPT);
      expect(await digest(tab, name)).toBe(before);
      await tab.evaluate((name) => writeRecords(name, whole), name);
    }
    expect(await tryToOpen(tab, name, options)).toBe("ok");
    expect(await tab.evaluate(() => outcome(db.verify()))).toBe("ok");
  },
);

test.each(STORAGES)("a damaged segment that is %s fails just the calls that meet it", async (_, options) => {
  const { name, tab } = await storeDatabase(options);
  await tab.evaluate(spoil, [name, "blob,1.slots", "out of order"]);
  expect(await tryToOpen(tab, name, options)).toBe("ok");
  const outcomes = await tab.evaluate(async () => {
    const calls = [
      () => countFilled(),
      () => db.execute("PRAGMA integrity_check"),
      () => db.execute("UPDATE filled SET text = 'changed'"),
      () => db.transaction((tx) => tx.execute("DELETE FROM notes").then(() => countFilled(0, tx))),
      () => db.export(),
      () => db.exportBlob(),
    ];
    const outcomes = [];
    for (const call of calls) outcomes.push(await outcome(call()));
    return outcomes;
  });
  expect(outcomes).toMatchObject(Array(6).fill(CORRUPT));
  expect(await addNote(tab, "d")).toBe("ok");
  expect(await columnIn(tab, "SELECT text FROM notes WHERE rowid > 1")).toEqual([..."abcd"]);
  expect(await columnIn(tab, "SELECT substr(text, 1, 5) FROM filled WHERE id IN (1, 600)")).toEqual([
    "00001",
    "00600",
  ]);
  expect(await tryToOpen(tab, name, { ...options, reset: true })).toBe("ok");
  expect(await tab.evaluate(() => outcome(db.verify()))).toBe("ok");
});

test("a read that the browser fails once is not taken for damage: a query runs again, and a write can be tried again", async () => {
  const { name, tab } = await storeDatabase();
  const prelude = `
    const { readAsArrayBuffer } = FileReaderSync.prototype;
    FileReaderSync.prototype.readAsArrayBuffer = function (blob) {
      if (globalThis.failures-- > 0) throw new DOMException("", "NotFoundError");
      return readAsArrayBuffer.call(this, blob);
    };`;
  await tryToOpen(tab, name, { ...SMALL_CACHE, prelude });
  const failNext = (failures) =>
    tab
      .workers()
      .at(-1)
      .evaluate((failures) => void Object.assign(globalThis, { failures }), failures);
  await failNext(1);
  expect(await attempt(tab, "UPDATE filled SET text = 'changed'")).toMatchObject({ name: "StorageError" });
  await tab.evaluate(() => db.flush().then(() => countFilled()));
  await failNext(1);
  expect(await tab.evaluate(() => countFilled())).toBe(600);
  expect(
    await tab
      .workers()
      .at(-1)
      .evaluate(() => failures),
  ).toBeLessThan(0);
});

test("an unknown format is refused, even with reset, and nothing stored is changed", async () => {
  const { name, tab } = await storeDatabase();
  await tab.evaluate(spoil, [name, "meta", "from the future"]);
  const before = await digest(tab, name);
  for (const reset of [false, true]) {
    expect(await tryToOpen(tab, name, { reset })).toMatchObject({
      name: "StorageError",
      message: expect.stringMatching(/storage format 3.*Update the app/),
    });
  }
  expect(await digest(tab, name)).toBe(before);
});

test("an open tab does not write to a database whose format has changed under it", async () => {
  const { name, tab } = await openNotes(browser.profile);
  await tab.evaluate(async () => void Object.assign(globalThis, { tx: await db.begin() }));
  await tab.evaluate(
    (name) => withStore(name, (store) => void [store.clear(), store.put({ format: 3 }, "meta")]),
    name,
  );
  const before = await digest(tab, name);
  const committing = tab.evaluate(() =>
    tx.execute("INSERT INTO notes VALUES (1)").then(() => outcome(tx.commit())),
  );
  expect(await committing).toMatchObject({ message: expect.stringContaining("format 3") });
  expect(await addNote(tab, "late")).toMatchObject({ message: expect.stringContaining("format 3") });
  expect(await notesIn(tab)).toEqual([]);
  expect(await digest(tab, name)).toBe(before);
});

test("a manifest that goes missing under an open tab fails its next write, which leaves no trace", async () => {
  const { name, tab } = await storeDatabase();
  await tryToOpen(tab, name);
  await tab.evaluate(spoil, [name, "manifest", "missing"]);
  const before = await digest(tab, name);
  expect(await addNote(tab, "late")).toMatchObject({ name: "DatabaseCorruptError" });
  expect(await digest(tab, name)).toBe(before);
});

test("a record whose file the browser has lost gives DatabaseCorruptError, and reset starts afresh", async (context) => {
  const { name } = await storeDatabase();
  await browser.profile.context.close();
  const blobFolders = browser.profile.indexedDbPaths(".blob");
  for (const folder of blobFolders) rmSync(folder, { recursive: true });
  await browser.profile.launch();
  // Only the LevelDB back end keeps large values in files of their own.
  if (blobFolders.length === 0) return context.skip();

  const tab = await browser.profile.tab();
  expect(await tryToOpen(tab, name)).toMatchObject({ name: "DatabaseCorruptError" });
  expect(await tryToOpen(tab, name, { reset: true })).toBe("ok");
  expect(await columnIn(tab, "SELECT name FROM sqlite_schema")).toEqual([]);
});

test("when Chromium's SQLite back end deletes a damaged store, opening says so once, and then starts afresh", async () => {
  const profile = await Profile.start(ON_SQLITE);
  onTestFinished(() => profile.remove());
  const names = [(await storeDatabase({}, profile)).name, (await storeDatabase({}, profile)).name];
  await profile.context.close();
  const damages = [(bytes) => bytes.fill(0, 4096, 3 * 4096), (bytes) => bytes.fill(0x55, 4096, 8 * 4096)];
  for (const path of profile.indexedDbPaths("").filter((path) => statSync(path).isFile())) {
    const bytes = readFileSync(path);
    const at = names.findIndex((name) => bytes.includes(Buffer.from(name, "utf16le")));
    if (at >= 0) writeFileSync(path, damages[at](bytes));
  }
  await profile.launch();
  const tab = await profile.tab();
  for (const name of names) {
    expect(await tryToOpen(tab, name)).toMatchObject({
      ...CORRUPT,
      message: expect.stringContaining("has deleted it"),
    });
    expect(await tryToOpen(tab, name)).toBe("ok");
    expect(await columnIn(tab, "SELECT name FROM sqlite_schema")).toEqual([]);
  }
});
