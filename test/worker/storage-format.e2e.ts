import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { attempt, columnIn, eventually, freshName, load, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { fullAtWrite, killAtWrite } from "../support/e2e/faults";
import { addNote, storedNotes } from "../support/e2e/notes";

const browser = useBrowser();

async function expectWhole(tab, length) {
  const expected = Array.from({ length: 590 }, (_, at) => `note ${at + 1}${".".repeat(length)}`).with(
    299,
    "changed ✓",
  );
  expect(await columnIn(tab, "SELECT text FROM notes ORDER BY id")).toEqual(expected);
  expect(await columnIn(tab, "SELECT text FROM later LIMIT 1")).toEqual(["x".repeat(100 * length)]);
  expect(await columnIn(tab, "PRAGMA integrity_check")).toEqual(["ok"]);
}

/** Stores a dump's records under a new name. */
async function storeFixture(fixture) {
  const dump = gunzipSync(
    readFileSync(new URL(`../fixtures/storage-format-${fixture}.json.gz`, import.meta.url)),
  );
  const [name, tab] = [freshName(), await browser.profile.tab()];
  const kinds = await tab.evaluate(
    async ([name, dump]) => {
      const records = JSON.parse(dump, (_, value) =>
        value?.bytes
          ? Uint8Array.fromBase64(value.bytes)
          : value?.blob
            ? new Blob([Uint8Array.fromBase64(value.blob)])
            : value,
      );
      // The dump of format 1 has bytes as bare strings.
      await writeRecords(
        name,
        records.map(([key, value]) => [
          key,
          typeof value === "string" ? Uint8Array.fromBase64(value) : value,
        ]),
      );
      return [...new Set(records.map(([key]) => [key].flat()[0]))];
    },
    [name, String(dump)],
  );
  expect(kinds).toHaveLength(5);
  return { name, tab };
}

const tryToOpen = (tab, name, options = {}) =>
  tab.evaluate((args) => outcome(openDb(...args)), [name, options]);
const stateOf = (tab, name) => tab.evaluate((name) => readState(name), name);

test.each([
  ["1", {}, 2000],
  ["2", {}, 2000],
  ["2-encrypted", { encryption: { passphrase: "fixture ✓" } }, 200],
])(
  "a database stored in format %s opens whole, and can be written to past a checkpoint",
  async (fixture, options, length) => {
    const { name, tab } = await storeFixture(fixture);
    expect(await tryToOpen(tab, name, options)).toBe("ok");
    const { format, log } = await stateOf(tab, name);
    expect(format).toBe(2);
    await expectWhole(tab, length);

    await tab.evaluate(() => db.execute("INSERT INTO later VALUES ('new')").then(() => churn(4)));
    await eventually(tab, async (name) => (await readState(name)).base, name).toBeGreaterThan(log.at(-1));
    await tab.evaluate(() => db.close());
    expect(await tryToOpen(tab, name, options)).toBe("ok");
    await expectWhole(tab, length);
    expect(await columnIn(tab, "SELECT text FROM later WHERE rowid = 2")).toEqual(["new"]);
  },
);

test("a damaged database of format 1 is refused, not converted", async () => {
  const { name, tab } = await storeFixture("1");
  const found = await tab.evaluate(async (name) => {
    const whole = await readRecords(name);
    const found = new Set();
    for (const kind of ["head", "log", "manifest", "segment"]) {
      const at = whole.findLastIndex(([key]) => key[0] === kind);
      const [key, value] = whole[at];
      const changed = value.with?.(-1, value.at(-1) ^ 1) ?? { ...value, checksum: 0 };
      for (const records of [whole.toSpliced(at, 1), whole.with(at, [key, changed])]) {
        await writeRecords(name, records);
        const before = await digestOfRecords(name);
        found.add((await outcome(openDb(name))).name).add(before === (await digestOfRecords(name)));
      }
    }
    return [...found];
  }, name);
  expect(found).toEqual(["DatabaseCorruptError", true]);
});

describe("the conversion of a database of format 1", () => {
  /** It needs two packs, which are staged. */
  const MEGABYTES = 9;

  async function storeFormat1() {
    const [name, tab] = [freshName(), await browser.profile.tab()];
    await load(tab, "worker/formats.page.ts");
    await tab.evaluate(
      async (megabytes) => void Object.assign(globalThis, { old: await filledInFormat1(megabytes) }),
      MEGABYTES,
    );
    return { name, tab, restore: () => tab.evaluate((name) => writeRecords(name, old), name) };
  }

  async function expectConverted(tab, name) {
    expect(await tab.evaluate(() => countFilled().finally(() => db.close()))).toBe(MEGABYTES * 500);
    expect(await stateOf(tab, name)).toMatchObject({ format: 2, packs: 2 });
    expect(await tab.evaluate((name) => storedBytes(name), name)).toBeLessThan(1.1e6 * MEGABYTES);
  }

  test("leaves it whole, wherever a kill comes", async () => {
    const { name, tab, restore } = await storeFormat1();
    const left = [];
    for (let write = 1; left.at(-1)?.format !== 2; write++) {
      await restore();
      await tryToOpen(tab, name, { prelude: killAtWrite(write) });
      const { format, packs } = await stateOf(tab, name);
      left.push({ format, packs });
      expect(await tryToOpen(tab, name)).toBe("ok");
      await expectConverted(tab, name);
    }
    expect(left).toContainEqual({ format: 1, packs: 2 });
  });

  test.each([1, 3, 4])(
    "waits if the quota is full at its write %i, and the database can be read",
    async (write) => {
      const { name, tab, restore } = await storeFormat1();
      await restore();
      expect(await tryToOpen(tab, name, { prelude: fullAtWrite(write), durability: "deferred" })).toBe("ok");
      expect(await tab.evaluate(() => db.flush().then(() => countFilled()))).toBe(MEGABYTES * 500);
      const create = () =>
        tab.evaluate(() => outcome(db.execute("CREATE TABLE notes (text)").then(() => db.flush())));
      expect(await create()).toMatchObject({ name: "StorageQuotaError" });
      expect(await stateOf(tab, name)).toMatchObject({ format: 1 });
      await tab
        .workers()
        .at(-1)
        .evaluate(() => void Object.assign(globalThis, { armed: false }));
      expect(await create()).toBe("ok");
      await expectConverted(tab, name);
    },
  );

  test("may be started by several tabs at once, without Web Locks", async () => {
    const { name, tab, restore } = await storeFormat1();
    await restore();
    const tabs = [tab, await browser.profile.tab()];
    expect(await Promise.all(tabs.map((tab) => tryToOpen(tab, name, WITHOUT_LOCKS)))).toEqual(["ok", "ok"]);
    for (const tab of tabs) expect(await attempt(tab, "CREATE TABLE IF NOT EXISTS notes (text)")).toBe("ok");
    await tabs[1].evaluate(() => db.close());
    await expectConverted(tab, name);
  });
});

test("record numbers go on past 2^32", async () => {
  const name = freshName();
  const tab = await browser.profile.tab();
  await load(tab, "worker/formats.page.ts");
  // An empty database at a late record.
  await tab.evaluate((name) => {
    const [epoch, number, id] = [7, 2 ** 32 - 3, 9];
    const floats = (...numbers) => new Int32Array(Float64Array.from(numbers).buffer);
    const seal = (content, place) => Int32Array.of(checksum(content, checksum(place)), ...content);
    const bytes = (...parts) => new Uint8Array(Int32Array.from(parts.flatMap((part) => [...part])).buffer);
    const header = [number, id, 0, 1, 0];
    const manifest = { number, id, base: number, packs: [], key: null };
    return writeRecords(name, [
      ["meta", envelop({ epoch }, 2)],
      [["head", epoch], envelop(number, 2)],
      [
        ["manifest", number, id],
        { ...envelop(manifest, 2), proof: bytes(seal([], wordsOf([epoch, manifest]))) },
      ],
      [
        ["log", epoch, number],
        bytes(floats(...header), seal([1, ...wordsOf(null)], floats(0, epoch, ...header))),
      ],
    ]);
  }, name);

  await tab.evaluate((name) => openDb(name).then(() => db.execute("CREATE TABLE notes (text)")), name);
  const notes = ["a", "b", "c", "d"];
  for (const note of notes) expect(await addNote(tab, note)).toBe("ok");
  expect(await storedNotes(tab, name)).toEqual(notes);
  await tab.evaluate(() => churn(4));
  await eventually(tab, async (name) => (await readState(name)).log[0], name).toBeGreaterThan(2 ** 32);
  expect(await storedNotes(tab, name)).toEqual(notes);
});
