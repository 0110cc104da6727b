import { describe, expect, test } from "vitest";
import { eventually, freshName, KEY, load, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { fullAtWrite, killAtWrite } from "../support/e2e/faults";
import { addNote, beginWithNote, notesIn, openNotes } from "../support/e2e/notes";

const browser = useBrowser();

const OTHER_KEY = { key: new Uint8Array(32).fill(8) };
const WRONG_KEY = { name: "DatabaseKeyError" };
const GIVEAWAYS = ["SQLite format", "notes", "filled", "a secret", "00123:000"];

const tryToOpen = (tab, name, options) =>
  tab.evaluate(
    async (args) => {
      await globalThis.db?.close().catch(() => undefined);
      return outcome(openDb(...args));
    },
    [name, options],
  );
const change = (tab, encryption) => tab.evaluate((to) => outcome(db.changeEncryption(to)), encryption);
const digest = (tab, name) => tab.evaluate((name) => digestOfRecords(name), name);

async function giveawaysIn(tab, name) {
  const find = async ([name, words]) => {
    const text = await (await allStored(name)).text();
    return words.filter((word) => text.includes(word));
  };
  return tab.evaluate(find, [name, GIVEAWAYS]);
}

/** An open database with a pack, and a note in its log. */
async function openSecrets(options) {
  const { name, tab } = await openNotes(browser.profile, 1, options);
  await tab.evaluate(() => fill(1.2));
  await addNote(tab, "a secret");
  return { name, tab };
}

async function expectWhole(tab) {
  expect([await notesIn(tab), await tab.evaluate(() => countFilled())]).toEqual([["a secret"], 600]);
}

test("no name, value or header is in IndexedDB or on a channel, and an export is a plain file", async () => {
  const prelude = `
    const { postMessage } = BroadcastChannel.prototype;
    globalThis.said = [];
    BroadcastChannel.prototype.postMessage = function (message) {
      said.push(JSON.stringify(message));
      postMessage.call(this, message);
    };`;
  const { name, tab } = await openSecrets({ encryption: KEY, prelude });
  const other = await browser.profile.open(name, { encryption: KEY, prelude });
  await addNote(other, "a secret too");
  await eventually(tab, () => events.change.at(-1)).toEqual(["notes"]);
  expect(await giveawaysIn(tab, name)).toEqual([]);
  const said = (await Promise.all([tab, other].map((each) => each.workers()[0].evaluate(() => said)))).flat();
  expect(said.length).toBeGreaterThan(1);
  expect(
    said.filter((message) => !/^([\d.e-]+|\{"type":"(want|alive)"(,"idleMs":[\d.]+)?\})$/.test(message)),
  ).toEqual([]);
  expect(await tab.evaluate(async () => (await (await db.exportBlob()).text()).slice(0, 15))).toBe(
    "SQLite format 3",
  );
});

test("a wrong or missing key changes nothing, even with reset", async () => {
  const { name, tab } = await openSecrets({ encryption: KEY });
  await tab.evaluate(() => db.close());
  const before = await digest(tab, name);
  for (const encryption of [undefined, OTHER_KEY, { passphrase: "a guess" }])
    for (const reset of [false, true])
      expect(await tryToOpen(tab, name, { encryption, reset })).toMatchObject(WRONG_KEY);
  expect(await digest(tab, name)).toBe(before);
  expect(await tryToOpen(tab, name, { encryption: KEY })).toBe("ok");
  await expectWhole(tab);
});

test("a passphrase is taken in NFC", async () => {
  const { name, tab } = await openNotes(browser.profile, 1, { encryption: { passphrase: "caf\u00e9" } });
  expect(await tryToOpen(tab, name, { encryption: { passphrase: "cafe" } })).toMatchObject(WRONG_KEY);
  expect(await tryToOpen(tab, name, { encryption: { passphrase: "cafe\u0301" } })).toBe("ok");
});

test("a key may be bytes or a CryptoKey that cannot be extracted, and anything else is a TypeError", async () => {
  const { name, tab } = await openNotes(browser.profile, 1, { encryption: KEY });
  const found = await tab.evaluate(
    async ([name, bytes]) => {
      const make = (algorithm, usages) => crypto.subtle.importKey("raw", bytes, algorithm, false, usages);
      const both = ["encrypt", "decrypt"];
      const good = [{ key: await make("AES-GCM", both) }, { key: bytes.buffer }];
      const bad = [
        ...[
          await make("AES-GCM", ["encrypt"]),
          await make("AES-CBC", both),
          bytes.subarray(1),
          "text",
          [...bytes],
        ].map((key) => ({ key })),
        ...["", 1, undefined].map((passphrase) => ({ passphrase })),
        { passphrase: "a", key: bytes },
        { password: "a" },
        "text",
        true,
      ];
      const open = async (encryption) =>
        outcome(lib.AsyncSqliterDB.create(name, { encryption }).then((db) => db.close()));
      const refusals = [
        ...bad.map(open),
        ...[...bad, undefined].map((to) => outcome(db.changeEncryption(to))),
      ];
      return [
        await Promise.all(good.map(open)),
        [...new Set((await Promise.all(refusals)).map(({ name }) => name))],
      ];
    },
    [name, KEY.key],
  );
  expect(found).toEqual([["ok", "ok"], ["TypeError"]]);
});

test("a plain database that is opened with a key gets encrypted, and its open tabs stop writing", async () => {
  const { name, tab } = await openSecrets({});
  expect(await giveawaysIn(tab, name)).toEqual(GIVEAWAYS);
  const other = await browser.profile.open(name, { encryption: KEY });
  expect(await giveawaysIn(other, name)).toEqual([]);
  await expectWhole(other);
  expect(await addNote(tab, "late")).toMatchObject(WRONG_KEY);
  expect(await tab.evaluate(() => events.error)).toMatchObject([WRONG_KEY]);
  await expectWhole(tab);
});

test("a plain database that is reset with a key is encrypted", async () => {
  const { name, tab } = await openSecrets({});
  expect(await tryToOpen(tab, name, { encryption: KEY, reset: true })).toBe("ok");
  await tab.evaluate(() => fill(0.5).then(() => db.close()));
  expect(await giveawaysIn(tab, name)).toEqual([]);
});

test("two tabs that encrypt a database of format 1 at once both open it", async () => {
  const [name, ...tabs] = [freshName(), await browser.profile.tab(), await browser.profile.tab()];
  await load(tabs[0], "worker/formats.page.ts");
  await tabs[0].evaluate(async (name) => writeRecords(name, await filledInFormat1(1)), name);
  const opening = tabs.map((tab) => tryToOpen(tab, name, { encryption: KEY, ...WITHOUT_LOCKS }));
  expect(await Promise.all(opening)).toEqual(["ok", "ok"]);
  expect(await giveawaysIn(tabs[0], name)).toEqual([]);
  for (const tab of tabs) expect(await tab.evaluate(() => fill(0.1).then(() => countFilled()))).toBe(500);
});

describe("changeEncryption", () => {
  test("to another key rewrites no data, and other tabs write on", async () => {
    const { name, tab } = await openSecrets({ encryption: KEY });
    const other = await browser.profile.open(name, { encryption: KEY });
    const packs = () =>
      tab.evaluate(
        async (name) =>
          (await readRecords(name)).map(([key]) => String(key)).filter((key) => /^blob/.test(key)),
        name,
      );
    const before = await packs();
    expect(await change(tab, OTHER_KEY)).toBe("ok");
    expect(await packs()).toEqual(before);
    await other.evaluate(() => churn(5).then(() => db.close()));
    expect(await tryToOpen(tab, name, { encryption: KEY })).toMatchObject(WRONG_KEY);
    expect(await tryToOpen(tab, name, { encryption: OTHER_KEY })).toBe("ok");
    await expectWhole(tab);
  });

  test("to null decrypts, and a tab that has the key does not follow", async () => {
    const { name, tab } = await openSecrets({ encryption: KEY });
    const other = await browser.profile.open(name, { encryption: KEY });
    expect(await change(tab, null)).toBe("ok");
    expect(await addNote(other, "late")).toMatchObject(WRONG_KEY);
    expect(await tryToOpen(tab, name, {})).toBe("ok");
    await expectWhole(tab);
  });

  test("takes its place among the writes", async () => {
    const { name, tab } = await openNotes(browser.profile, 1, { durability: "deferred" });
    await beginWithNote(tab, "first");
    await tab.evaluate(
      ([first, last]) => {
        const add = (text) => db.execute("INSERT INTO notes VALUES (?)", [text]);
        const calls = [
          db.changeEncryption(first),
          add("second"),
          db.changeEncryption(null),
          add("third"),
          db.changeEncryption(last),
        ];
        return Promise.all([...calls, tx.commit()]).then(() => worker.terminate());
      },
      [KEY, OTHER_KEY],
    );
    expect(await tryToOpen(tab, name, { encryption: KEY })).toMatchObject(WRONG_KEY);
    expect(await tryToOpen(tab, name, { encryption: OTHER_KEY })).toBe("ok");
    expect(await notesIn(tab)).toEqual(["first", "second", "third"]);
  });

  test("is refused without WebCrypto, and the plain database writes on", async () => {
    const { tab } = await openNotes(browser.profile, 1, { prelude: "delete Crypto.prototype.subtle" });
    expect(await change(tab, KEY)).toMatchObject({ message: expect.stringContaining("secure context") });
    expect(await addNote(tab, "plain")).toBe("ok");
  });

  test("is refused while writes have gathered, which stay", async () => {
    const { tab } = await openNotes(browser.profile, 1, { autoCommit: false });
    await addNote(tab, "gathered");
    expect(await change(tab, KEY)).toMatchObject({ name: "TransactionError" });
    await tab.evaluate(() => db.commit());
    expect(await change(tab, KEY)).toBe("ok");
    expect(await notesIn(tab)).toEqual(["gathered"]);
  });

  test.each([
    ["from a key to another", KEY, OTHER_KEY, 1],
    ["from none to a key", null, KEY, 2],
    ["from a key to none", KEY, null, 2],
  ])(
    "%s leaves exactly one of the two working, after a kill or on a full quota",
    async (_, from, to, recordWrite) => {
      const { name, tab } = await openSecrets({ encryption: from });
      const records = await tab.evaluateHandle((name) => db.close().then(() => readRecords(name)), name);
      const winners = [];
      for (const prelude of [
        fullAtWrite(recordWrite),
        killAtWrite(recordWrite),
        killAtWrite(recordWrite + 1),
      ]) {
        await tab.evaluate(([name, records]) => writeRecords(name, records), [name, records]);
        await tryToOpen(tab, name, { encryption: from, prelude });
        const outcome = await change(tab, to);
        // A key would encrypt a plain database, and so always work. It is tried only if the database is not plain.
        const working = (await tryToOpen(tab, name, {})) === "ok" ? [null] : [];
        for (const encryption of working.length ? [] : [from, to].filter(Boolean))
          if ((await tryToOpen(tab, name, { encryption })) === "ok") working.push(encryption);
        expect(working).toHaveLength(1);
        winners.push([outcome.name, working[0]]);
        await tryToOpen(tab, name, { encryption: working[0] });
        await expectWhole(tab);
        // What was staged for a record that never came goes after the next commit.
        await tab.evaluate(() => db.execute("CREATE TABLE next (x)").then(() => db.close()));
        if (working[0]) expect(await giveawaysIn(tab, name)).toEqual([]);
      }
      const killed = "DatabaseConnectionError";
      expect(winners).toEqual([
        ["StorageQuotaError", from],
        [killed, from],
        [killed, to],
      ]);
    },
  );
});
