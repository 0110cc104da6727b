import { describe, expect, test } from "vitest";
import { workerBytes } from "../../bench/runner/worker-memory.mjs";
import {
  attempt,
  columnIn,
  eventually,
  freshName,
  LONG,
  SMALL_CACHE,
  STORAGES,
  soaking,
  useBrowser,
} from "../support/e2e";
import { fullAtWrite, killAtWrite, REFUSING_BLOBS } from "../support/e2e/faults";

const browser = useBrowser();

const COUNT_READS = `
  const { readAsArrayBuffer } = FileReaderSync.prototype;
  globalThis.reads = [];
  FileReaderSync.prototype.readAsArrayBuffer = function (blob) {
    reads.push(blob.size);
    return readAsArrayBuffer.call(this, blob);
  };`;

/** The sizes of the worker's reads since this was last called. */
const takeReads = (tab) =>
  tab
    .workers()
    .at(-1)
    .evaluate(() => reads.splice(0));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const stateOf = (tab, name) => tab.evaluate((name) => readState(name), name);
const reopen = (tab, name, options) =>
  tab.evaluate((args) => db.close().then(() => openDb(...args)), [name, options]);

/** A tab that has just opened a stored database with `megabytes` of the table `filled`. */
async function openFilled(megabytes, options) {
  const name = freshName();
  const tab = await browser.profile.open(name, options);
  await tab.evaluate((megabytes) => fill(megabytes), megabytes);
  await reopen(tab, name, options);
  return { name, tab };
}

test("a file that is larger than the cache is read only where it is needed, and a scan spares what is in use", async () => {
  const { tab } = await openFilled(24, { memoryMb: 8, prelude: COUNT_READS });
  const get = () => columnIn(tab, "SELECT substr(text, 1, 5) FROM filled WHERE id IN (3000, 9000)");
  expect(await get()).toEqual(["03000", "09000"]);
  expect(sum(await takeReads(tab))).toBeLessThan(0.6e6);

  const before = await workerBytes(tab);
  expect(await tab.evaluate(() => countFilled())).toBe(12_000);
  expect((await takeReads(tab)).length).toBeLessThan(80);
  expect((await workerBytes(tab)) - before).toBeLessThan(8 * 2 ** 20);
  await get();
  expect(await takeReads(tab)).toEqual([]);
});

test("a file that fits in the cache is read in the background, and then never again", async () => {
  // One of its reads fails, which must not end the filling.
  const failing = `${COUNT_READS}
    const counting = FileReaderSync.prototype.readAsArrayBuffer;
    let calls = 0;
    FileReaderSync.prototype.readAsArrayBuffer = function (blob) {
      if (blob.size > 1e6 && ++calls === 2) throw new DOMException("", "UnknownError");
      return counting.call(this, blob);
    };`;
  const { tab } = await openFilled(3, { prelude: failing });
  let read = 0;
  await expect
    .poll(async () => (read += sum(await takeReads(tab))), { timeout: 30_000 })
    .toBeGreaterThanOrEqual((await tab.evaluate(() => db.storage())).size);
  expect(await tab.evaluate(() => countFilled())).toBe(1500);
  expect(await takeReads(tab)).toEqual([]);
});

test.each(STORAGES)(
  "a tab reads its %s snapshot while another rewrites and sweeps every segment",
  LONG,
  async (_, storage) => {
    const { name, tab: writer } = await openFilled(3, storage);
    // It hears of no commit, and so keeps the snapshot that it has opened.
    const reader = await browser.profile.tab();
    await reader.evaluate(
      () => void Object.defineProperty(BroadcastChannel.prototype, "onmessage", { set() {} }),
    );
    await reader.evaluate((args) => openDb(...args), [name, storage]);
    const packKeys = () =>
      writer.evaluate(
        async (name) =>
          (await readRecords(name)).map(([key]) => String(key)).filter((key) => key.startsWith("blob")),
        name,
      );
    const [first] = await packKeys();
    const end = Date.now() + (soaking ? 120_000 : 0);
    let version = 0;
    do {
      await writer.evaluate((version) => fill(3, (version % 999) + 1), version++);
      await expect.poll(packKeys, { timeout: 30_000 }).not.toContain(first);
      // A heap snapshot makes the writer let go of its own Blobs.
      if (soaking) await workerBytes(writer);
      expect(await reader.evaluate(() => countFilled(0))).toBe(1500);
      if (soaking) await reader.evaluate(() => sleep(10_000));
    } while (Date.now() < end);
    expect(await reader.evaluate((version) => db.flush().then(() => countFilled(version)), version)).toBe(
      1500,
    );
  },
);

test("no tab sweeps while another verifies or exports", async () => {
  const { name, tab: writer } = await openFilled(1.2, SMALL_CACHE);
  // Its reads of whole Blobs wait until the test lets them go.
  const prelude = `
    const { arrayBuffer } = Blob.prototype;
    const gate = new Promise((open) => Object.assign(globalThis, { open }));
    Blob.prototype.arrayBuffer = function () { return gate.then(() => arrayBuffer.call(this)); };`;
  const reader = await browser.profile.open(name, { ...SMALL_CACHE, prelude });
  const reading = reader.evaluate(() => outcome(Promise.all([db.verify(), db.exportBlob()])));
  const readers = async () =>
    (await navigator.locks.query()).held.filter(({ name }) => /readers/.test(name)).length;
  await eventually(writer, readers).toBe(2);
  await writer.evaluate(() =>
    fill(1.2, 1)
      .then(() => db.execute("VACUUM"))
      .then(() => db.close()),
  );
  expect((await stateOf(writer, name)).packs).toBeGreaterThan(1);
  await reader.workers()[0].evaluate(() => open());
  expect(await reading).toBe("ok");
  await attempt(reader, "CREATE TABLE next (x)");
  await eventually(reader, async (name) => (await readState(name)).packs, name).toBe(1);
});

test("packs are merged, so that neither their number nor their dead segments pile up", async () => {
  const name = freshName();
  const tab = await browser.profile.open(name, SMALL_CACHE);
  await tab.evaluate(async () => {
    await db.execute("CREATE TABLE grown (id INTEGER PRIMARY KEY, bytes)");
    for (let id = 1; id <= 19; id++)
      await db.execute("INSERT INTO grown VALUES (?, randomblob(1100000))", [id]);
  });
  const digest = "SELECT hex(substr(bytes, 500000, 8)) FROM grown";
  const before = await columnIn(tab, digest);
  await eventually(tab, async (name) => (await readState(name)).packs, name).toBeLessThanOrEqual(16);
  expect(await columnIn(tab, digest)).toEqual(before);

  await attempt(tab, "UPDATE grown SET bytes = randomblob(1100000) WHERE id % 4 <> 0");
  await eventually(
    tab,
    async (name) => (await storedBytes(name)) / (await db.storage()).size,
    name,
  ).toBeLessThan(1.35);
  await reopen(tab, name, SMALL_CACHE);
  expect(await columnIn(tab, `${digest} WHERE id % 4 = 0`)).toEqual(before.filter((_, at) => at % 4 === 3));
  expect(await columnIn(tab, "PRAGMA integrity_check")).toEqual(["ok"]);
});

test.each([
  ["read synchronously", "delete globalThis.FileReaderSync"],
  ["stored", REFUSING_BLOBS],
])("where Blobs cannot be %s, the database still works", async (_, prelude) => {
  const options = { ...STORAGES[1][1], prelude };
  const { name, tab } = await openFilled(9, options);
  const other = await browser.profile.open(name, STORAGES[1][1]);
  await tab.evaluate(async () => db.import(await db.exportBlob()).then(() => churn(5)));
  await other.evaluate(() => fill(2, 1));
  await tab.evaluate(() => db.flush().then(() => db.verify()));
  for (const each of [tab, other])
    expect(
      await each.evaluate(async () => [await countFilled(0), await countFilled(1), events.error]),
    ).toEqual([3500, 1000, []]);
});

test.each(STORAGES)(
  "exportBlob gives the %s file as it was at the call, and outlives the database",
  async (_, storage) => {
    const { name, tab } = await openFilled(9, { ...storage, durability: "deferred" });
    const result = await tab.evaluate(async (name) => {
      await db.execute("CREATE TABLE in_the_log (x)");
      await db.execute("INSERT INTO in_the_log VALUES (1)");
      const exporting = Promise.all([db.export(), db.exportBlob()]);
      await Promise.all([db.execute("DROP TABLE in_the_log"), fill(9, 1), db.close()]);
      const [bytes, blob] = await exporting;
      await lib.AsyncSqliterDB.destroy(name);
      const isSame = indexedDB.cmp(bytes, await blob.bytes()) === 0;
      await openDb(name, { encryption, memoryMb: 1 });
      const progress = [];
      await db.import(blob, { onProgress: (done) => progress.push(done / blob.size) });
      await db.verify({ onProgress: (done, total) => progress.push(done / total) });
      return {
        isSame,
        rows: await countFilled(0),
        log: await column("SELECT count(*) FROM in_the_log"),
        progress: progress.map(Math.floor),
      };
    }, name);
    expect(result).toEqual({ isSame: true, rows: 4500, log: [1], progress: [0, 0, 1, 0, 1] });
  },
);

describe("a commit that is stored in several steps", () => {
  async function tryLargeCommit(prelude) {
    const { name, tab } = await openFilled(1.2, { ...SMALL_CACHE, prelude });
    await tab
      .workers()
      .at(-1)
      .evaluate(() => void Object.assign(globalThis, { armed: true }));
    return { name, tab, result: await tab.evaluate(() => outcome(fill(9, 1))) };
  }

  test("is absent after a kill between them, and what it has left is freed before the next", async () => {
    const { name, tab, result } = await tryLargeCommit(killAtWrite(3, false));
    expect(result).toMatchObject({ name: "DatabaseConnectionError" });
    expect(await stateOf(tab, name)).toMatchObject({ packs: 3 });
    // The third write is the first pack: before it come a record that changes nothing, and a sweep.
    await reopen(tab, name, { prelude: killAtWrite(3) });
    expect(await tab.evaluate(() => countFilled(0))).toBe(600);
    await tab.evaluate(() => outcome(fill(9, 1)));
    expect(await stateOf(tab, name)).toMatchObject({ packs: 1 });
  });

  test("is absent if the quota fills up between them", async () => {
    const { name, tab, result } = await tryLargeCommit(fullAtWrite(2, false));
    expect(result).toMatchObject({ name: "StorageQuotaError" });
    expect(await tab.evaluate(() => countFilled(0))).toBe(600);
    await tab
      .workers()
      .at(-1)
      .evaluate(() => void Object.assign(globalThis, { armed: false }));
    expect(await attempt(tab, "CREATE TABLE small (x)")).toBe("ok");
    await eventually(tab, async (name) => (await readState(name)).packs, name).toBe(1);
  });
});

test.each([
  ["in memory", ":memory:", {}],
  ["deferred", "deferred", { durability: "deferred" }],
  ["large", "large", SMALL_CACHE],
])("exportBlob of a database that is %s has no write that was called after it", async (_, name, options) => {
  const tab = await browser.profile.open(name, options);
  const rows = await tab.evaluate(async () => {
    await fill(1);
    const calls = [db.execute("CREATE TABLE pending (x)"), db.exportBlob(), db.execute("DELETE FROM filled")];
    await db.import((await Promise.all(calls))[1]);
    return countFilled();
  });
  expect(rows).toBe(500);
});

test("a deferred import has no more need of its file once it has resolved", async () => {
  const { name, tab } = await openFilled(20, { durability: "deferred" });
  await tab.evaluate(async () => {
    const folder = await navigator.storage.getDirectory();
    const handle = await folder.getFileHandle("backup", { create: true });
    await (await db.exportBlob()).stream().pipeTo(await handle.createWritable());
    await db.import(await handle.getFile());
    await folder.removeEntry("backup");
  });
  await reopen(tab, name, {});
  expect(await columnIn(tab, "SELECT max(id) FROM filled")).toEqual([10_000]);
});

test("memoryMb must be more than 0", async () => {
  const tab = await browser.profile.tab();
  expect(await tab.evaluate(() => outcome(openDb("never", { memoryMb: 0 })))).toMatchObject({
    name: "RangeError",
  });
});
