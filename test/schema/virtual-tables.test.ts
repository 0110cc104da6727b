import { expect, test, vi } from "vitest";
import { failure, open } from "../support/open";

async function openWith(script) {
  const db = await open({ cacheEnabled: true });
  await db.execute(script);
  return db;
}

test("rows of a full-text table get their keys, and can be saved and deleted", async () => {
  const db = await openWith("CREATE VIRTUAL TABLE pages USING fts4(text)");
  const Page = await db.reflect("pages");
  const first = await db.insert(new Page({ text: "a" }));
  const others = await db.bulkInsert(
    [{ text: "b" }, { pk: 20, text: "c" }, { pk: 10, text: "d" }, { docid: 30, text: "e" }].map(
      (values) => new Page(values),
    ),
  );
  expect([first, ...others].map(({ pk, docid }) => [pk, docid])).toEqual(
    [1, 2, 20, 10, 30].map((key) => [key, key]),
  );
  await first.save({ text: "edited" });
  await others[0].delete();
  const { rows } = await db.execute("SELECT docid FROM pages WHERE pages MATCH 'edited OR b'");
  expect(rows).toEqual([{ docid: 1 }]);
  expect((await db.get(Page, 10)).text).toBe("d");
});

const OWN = "CREATE VIRTUAL TABLE f USING fts4(t); INSERT INTO f VALUES ('old');";
const BASE = "CREATE TABLE b (id INTEGER PRIMARY KEY, t); INSERT INTO b VALUES (1, 'old');";

test.each([
  ["its own rows", OWN, "f", "t", "UPDATE f SET t = 'new'"],
  [
    "its content table",
    `${BASE} CREATE VIRTUAL TABLE f USING fts4(t, CONTENT="B")`,
    "f",
    "t",
    "UPDATE b SET t = 'new'",
  ],
  [
    "the table behind its content view",
    `${BASE} CREATE VIEW [a, v] AS SELECT id AS rowid, t FROM b; CREATE VIRTUAL TABLE f USING fts4(content=[a, v], t)`,
    "f",
    "t",
    "UPDATE b SET t = 'new'",
  ],
  ["its shadow table", OWN, "f", "t", "UPDATE f_content SET c0t = 'new'"],
  ["the table that it is a shadow of", OWN, "f_content", "c0t", "UPDATE f SET t = 'new'"],
  [
    "the index whose terms it lists",
    `${OWN} CREATE VIRTUAL TABLE terms USING fts4aux(f)`,
    "terms",
    "term",
    "UPDATE f SET t = 'new'",
  ],
])("the cache and a live query of a table follow %s", async (_, script, table, field, write) => {
  const db = await openWith(script);
  const Model = await db.reflect(table);
  const read = async (reader) => (await reader.select(Model))[0][field];
  const seen = [];
  db.live(read).subscribe((value) => seen.push(value));
  await vi.waitFor(() => expect(seen).toEqual(["old"]), 30_000);
  expect(await read(db)).toBe("old");
  await db.execute(write);
  expect(await read(db)).toBe("new");
  await vi.waitFor(() => expect(seen).toEqual(["old", "new"]), 30_000);
});

test("the cache tells virtual tables apart after a failure has made SQLite read its schema again", async () => {
  const db = await openWith(`${OWN} CREATE VIRTUAL TABLE g USING fts4(t)`);
  const F = await db.reflect("f");
  await db.select(F);
  await failure(() => db.execute("VACUUM INTO 'backup.db'"));
  const changed = [];
  db.on("change", ({ tables }) => changed.push(tables));
  expect(await db.select(F).count()).toBe(1);
  await db.execute("INSERT INTO f VALUES ('more')");
  expect([await db.select(F).count(), (await db.select(F)).length, changed]).toEqual([2, 2, [["f"]]]);
});
