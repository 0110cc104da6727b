import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { columnIn, eventually, freshName, useBrowser } from "../support/e2e";
import { addNote, storedNotes } from "../support/e2e/notes";

const browser = useBrowser();

async function expectWhole(tab) {
  const expected = Array.from({ length: 590 }, (_, at) => `note ${at + 1}${".".repeat(2000)}`).with(
    299,
    "changed ✓",
  );
  expect(await columnIn(tab, "SELECT text FROM notes ORDER BY id")).toEqual(expected);
  expect(await columnIn(tab, "SELECT text FROM later LIMIT 1")).toEqual(["x".repeat(200_000)]);
  expect(await columnIn(tab, "PRAGMA integrity_check")).toEqual(["ok"]);
}

test("a database stored in format 1 opens whole, and can be written to past a checkpoint", async () => {
  const records = JSON.parse(
    gunzipSync(readFileSync(new URL("../fixtures/storage-format-1.json.gz", import.meta.url))),
  );
  expect(new Set(records.map(([key]) => [key].flat()[0]))).toEqual(
    new Set(["head", "manifest", "meta", "log", "segment"]),
  );
  const tab = await browser.profile.tab();
  await tab.evaluate(async (records) => {
    await withStore("old", (store) => {
      for (const [key, value] of records)
        store.put(typeof value === "string" ? Uint8Array.fromBase64(value) : value, key);
    });
    await openDb("old");
  }, records);
  await expectWhole(tab);

  await tab.evaluate(() => db.execute("INSERT INTO later VALUES ('new')").then(() => churn(4)));
  await eventually(tab, async () => (await readState("old")).base).toBeGreaterThan(5);
  await tab.evaluate(() => db.close().then(() => openDb("old")));
  await expectWhole(tab);
  expect(await columnIn(tab, "SELECT text FROM later WHERE rowid = 2")).toEqual(["new"]);
});

test("record numbers go on past 2^32", async () => {
  const name = freshName();
  const tab = await browser.profile.tab();
  // An empty database at a late record, made from the description in docs/storage-format.md.
  await tab.evaluate((name) => {
    const [epoch, number, id] = [7, 2 ** 32 - 3, 9];
    const wordsOf = (value) => {
      const text = JSON.stringify(value);
      return new Int32Array(new TextEncoder().encode(text.padEnd(Math.ceil(text.length / 4) * 4)).buffer);
    };
    const checksum = (words) =>
      words.reduce(
        (sum, word) => Math.imul(((sum << 13) | (sum >>> 19)) ^ word, 0x9e3779b1),
        words.length * 4,
      ) >>> 0;
    const seal = (value) => ({ format: 1, value, checksum: checksum(wordsOf(value)) });
    const record = Int32Array.of(0, number, 0, id, 1, 0, 1, ...wordsOf(null));
    record[0] = checksum(record.subarray(1));
    return withStore(name, (store) => {
      store.put(seal({ epoch, segmentBytes: 65_536 }), "meta");
      store.put(seal(number), ["head", epoch]);
      store.put(seal({ number, id, base: number, size: 0, segments: [] }), ["manifest", number, id]);
      store.put(new Uint8Array(record.buffer), ["log", epoch, number]);
    });
  }, name);

  await tab.evaluate((name) => openDb(name).then(() => db.execute("CREATE TABLE notes (text)")), name);
  const notes = ["a", "b", "c", "d"];
  for (const note of notes) expect(await addNote(tab, note)).toBe("ok");
  expect(await storedNotes(tab, name)).toEqual(notes);
  await tab.evaluate(() => churn(4));
  await eventually(tab, async (name) => (await readState(name)).log[0], name).toBeGreaterThan(2 ** 32);
  expect(await storedNotes(tab, name)).toEqual(notes);
});
