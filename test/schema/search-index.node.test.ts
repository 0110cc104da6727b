import fc from "fast-check";
import initSqlJs from "sql.js";
import { AsyncBaseModel, AsyncForeignKey, column, primary, unique } from "sqliter-web";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { failure, open, recorder } from "../support/open";
import { plainFile, plainRows } from "../support/plain-sqlite";

const { define } = AsyncBaseModel;
const INDEX = "_sqliter_notes_search_v2";
const OPTIONS = { search: ["text"], timestamps: false };
const Note = define("Note", { text: z.string() }, OPTIONS);

const valuesOf = async (db, sql) => (await db.execute(sql)).rows.map((row) => Object.values(row)[0]);
const find = async (db, text, Model = Note) => (await db.select(Model).search(text)).map((note) => note.text);

const SQL = await initSqlJs();

/** The file after a SQLite without the library's functions has run a script on it. */
function plainWrite(file, script) {
  const plain = new SQL.Database(file);
  const written = plain.run(script).export();
  plain.close();
  return written;
}

/** The index holds the words of exactly the table's rows, and nothing is left to index. */
async function expectInStep(db) {
  expect(await valuesOf(db, `SELECT c0 FROM ${INDEX} ORDER BY 1`)).toEqual(
    await valuesOf(db, "SELECT text FROM notes ORDER BY 1"),
  );
  expect(await valuesOf(db, `SELECT count(*) FROM ${INDEX}_pending`)).toEqual([0]);
}

test.each([
  ["an integer", { id: primary(z.int()) }, (n) => n - 3],
  ["a bigint", { id: primary(z.bigint()) }, (n) => `${2n ** 63n - 1n - BigInt(n)}`],
  ["a real", { id: primary(z.number()) }, (n) => n / 2],
  ["a text", { id: primary(z.string()) }, (n) => `'${"0".repeat(n)}1'`],
  ["a bytes", { id: primary(z.instanceof(Uint8Array)) }, (n) => `x'000${n}'`],
  ["a day", { id: primary(column(z.iso.date(), { storage: "unix" })) }, (n) => n * 86_400],
  ["a composite", { id: primary(z.int()), part: primary(z.string().default("x")) }, (n) => n],
])("with %s key, the index follows any series of raw writes", async (_, key, literal) => {
  const Folder = define("Folder", {}, { timestamps: false });
  const folder = AsyncForeignKey(Folder, { onDelete: "CASCADE" });
  const Model = define("Note", { ...key, code: unique(z.int()), text: z.string(), folder }, OPTIONS);
  const db = await open({ models: [Folder, Model] });
  await db.execute(
    "CREATE TABLE inbox (word); CREATE TRIGGER copy AFTER INSERT ON inbox BEGIN UPDATE OR REPLACE notes SET text = new.word, code = 0 WHERE code = 1; END",
  );
  const WORDS = ["ant", "bee", "cat"];
  const small = fc.nat(5);
  const steps = fc.tuple(
    fc.nat(10),
    small.map(literal),
    small.map(literal),
    small,
    fc.constantFrom(...WORDS),
  );
  for (const [choice, id, other, code, word] of fc.sample(steps, { seed: 3, numRuns: 80 })) {
    const row = `INTO notes (id, code, text, folder_id) VALUES (${id}, ${code}, '${word}', ${code % 2})`;
    const write = (sql) => db.execute(`INSERT OR IGNORE INTO folders VALUES (0), (1); ${sql}`);
    await [
      () => write(`INSERT OR REPLACE ${row}`),
      () => write(`INSERT OR IGNORE ${row}`),
      () => write(`INSERT ${row} ON CONFLICT DO UPDATE SET text = excluded.text`),
      () => write(`UPDATE OR REPLACE notes SET id = ${other} WHERE id = ${id}`),
      () =>
        write(
          `UPDATE OR FAIL notes SET text = 'cat'; UPDATE OR FAIL notes SET text = '${word}' WHERE code > 1`,
        ),
      () => write(`DELETE FROM folders WHERE pk = ${code}`),
      () => write(`INSERT INTO inbox VALUES ('${word}')`),
      () => failure(() => write(`REPLACE ${row}; SELECT * FROM nowhere`)),
      () => db.execute("VACUUM"),
      () => (code ? write(`REPLACE ${row}`) : db.migrate(Model)),
      async () =>
        db.import(plainWrite(await db.export(), `REPLACE INTO folders VALUES (0), (1); REPLACE ${row}`)),
    ][choice]();
    await expectInStep(db);
    const keysOf = async (query) => (await query.order()).map(({ pk }) => pk);
    const expected = await keysOf(db.select(Model).filter({ text: word }));
    expect(await keysOf(db.select(Model).search(word))).toEqual(expected);
    expect(await db.select(Model).search(word).count()).toBe(expected.length);
  }
});

test("another program's table may have keys that ignore case, are null, or are set as rowid", async () => {
  const Model = define("Note", { id: primary(z.string()), text: z.string() }, OPTIONS);
  const db = await open({ models: [Model] });
  await db.import(
    plainFile(
      "CREATE TABLE notes (id TEXT COLLATE NOCASE PRIMARY KEY, text TEXT); INSERT INTO notes VALUES ('a', 'ant'), (NULL, 'none')",
    ),
  );
  await db.execute("REPLACE INTO notes VALUES ('A', 'bee')");
  expect([await find(db, "ant", Model), await find(db, "bee", Model)]).toEqual([[], ["bee"]]);

  const numbered = await open({ models: [Note] });
  await numbered.execute("INSERT INTO notes (text) VALUES ('ant')");
  await numbered.execute("UPDATE notes SET rowid = 9");
  expect(await find(numbered, "ant")).toEqual(["ant"]);
});

test("any names will do for the table and its columns", async () => {
  const name = 'old."k" IS NOT (a, b)';
  const Odd = define("Odd", { text: column(z.string(), { name }) }, { ...OPTIONS, tableName: name });
  const db = await open({ models: [Odd] });
  await db.insert(new Odd({ text: "ant" }));
  const pending = `"_sqliter_${name.replaceAll('"', '""')}_search_v2_pending"`;
  expect([await find(db, "ant", Odd), await valuesOf(db, `SELECT * FROM ${pending}`)]).toEqual([["ant"], []]);
});

test("a transaction finds its own writes, ranked, and a rollback takes them out of the index", async () => {
  const db = await open({ models: [Note] });
  await db.insert(new Note({ text: "ant in a long row of words" }));
  const tx = await db.begin();
  await tx.insert(new Note({ text: "ant" }));
  await failure(() =>
    tx.transaction(async (inner) => {
      await inner.select(Note).search("ant").update({ text: "bee" });
      throw new RangeError(String(await find(inner, "bee")));
    }),
  ).then(({ message }) => expect(message).toBe("bee,bee"));
  expect([await find(tx, "ant"), await find(db, "ant")]).toEqual([
    ["ant", "ant in a long row of words"],
    ["ant in a long row of words"],
  ]);
  await tx.rollback();
  await expectInStep(db);
});

test("cached and live searches follow raw writes", async () => {
  const db = await open({ models: [Note], cacheEnabled: true });
  let live: unknown[] | undefined;
  db.select(Note)
    .search("京")
    .live()
    .subscribe((rows) => {
      live = rows;
    });
  expect(await find(db, "京")).toEqual([]);
  await db.execute("INSERT INTO notes (text) VALUES ('東京')");
  expect(await find(db, "京")).toEqual(["東京"]);
  await vi.waitFor(() => expect(live).toHaveLength(1), 10_000);
});

test("indexing leaves last_insert_rowid() and changes() as the user's statement left them", async () => {
  const db = await open({ models: [Note] });
  const counters = async (sql) => {
    await db.execute(sql);
    return (await db.execute("SELECT last_insert_rowid() AS id, changes() AS n")).rows[0];
  };
  expect(await counters("INSERT INTO notes VALUES (70, 'a'), (50, 'b'), (-4, 'c')")).toEqual({
    id: -4,
    n: 3,
  });
  expect(await counters("UPDATE notes SET text = 'd' WHERE pk = 50")).toEqual({ id: -4, n: 1 });
  expect(await counters("INSERT INTO notes (text) VALUES ('e'); DELETE FROM notes WHERE 0")).toEqual({
    id: 71,
    n: 0,
  });
});

const NOTES = "CREATE TABLE notes (pk INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL);";
const VERSION_1 = `
  CREATE VIRTUAL TABLE "_sqliter_notes_search" USING fts4(c0, tokenize=unicode61 "remove_diacritics=2");
  CREATE TRIGGER "_sqliter_notes_search_insert" AFTER INSERT ON "notes" BEGIN
    INSERT INTO "_sqliter_notes_search" (docid, c0) SELECT new."pk", new."text";
  END;`;

test("an index of version 1 is replaced once, and dropped again if older code adds it back", async () => {
  const { logger, during } = recorder();
  const db = await open({ models: [Note], logger });
  const builds = async (file) =>
    (await during(() => db.import(file))).filter((sql) => sql.startsWith("CREATE VIRTUAL")).length;
  expect(await builds(plainFile(`${NOTES} ${VERSION_1} INSERT INTO notes VALUES (1, '東京都')`))).toBe(1);
  expect(
    await builds(plainWrite(await db.export(), `${VERSION_1} INSERT INTO notes VALUES (2, '京都')`)),
  ).toBe(0);
  expect(await find(db, "京都")).toEqual(["京都", "東京都"]);
  expect(
    await valuesOf(db, "SELECT name FROM sqlite_schema WHERE name GLOB '*search*' AND name NOT GLOB '*v2*'"),
  ).toEqual([]);
  expect(plainRows(await db.export(), "PRAGMA integrity_check")).toEqual([["ok"]]);
});

test("an index of version 1 is replaced before migrations run, and for a model that is not listed", async () => {
  let found: string[] = [];
  async function up(tx) {
    found = await find(tx, "京都");
  }
  const db = await open({ migrations: [{ name: "search", up }] });
  await db.import(plainFile(`${NOTES} ${VERSION_1} INSERT INTO notes VALUES (1, '東京都')`));
  expect([found, await find(db, "京")]).toEqual([["東京都"], ["東京都"]]);
});

test("a search is right while rows wait to be indexed", async () => {
  const logger = { debug: vi.fn() };
  const db = await open({ models: [Note], logger });
  await db.execute("INSERT INTO notes (text) VALUES ('ant one'), ('ant two'), ('ant three')");
  await find(db, "ant");
  const [, { sql, params }] = logger.debug.mock.lastCall;
  // Nothing is indexed between the statements of a script, as nothing is by a tab with older code.
  const { rows } = await db.execute(
    `UPDATE notes SET text = 'bee' WHERE pk = 1; UPDATE notes SET text = 'Ánt' WHERE pk = 2; INSERT INTO notes VALUES (4, 'ants'); ${sql}`,
    params,
  );
  expect(rows.map(({ text }) => text)).toEqual(["ant three", "Ánt", "ants"]);
});

test("a table that has lost its triggers is still written and searched, and gets its index back", async () => {
  const db = await open({ models: [Note] });
  await db.insert(new Note({ text: "ant" }));
  await db.execute(
    "CREATE TABLE copy (pk INTEGER PRIMARY KEY, text TEXT NOT NULL); INSERT INTO copy SELECT pk, 'bee' FROM notes; DROP TABLE notes; ALTER TABLE copy RENAME TO notes",
  );
  await db.insert(new Note({ text: "bees" }));
  expect([await find(db, "ant"), await find(db, "bee")]).toEqual([[], ["bee", "bees"]]);
  await db.createTable(Note);
  await expectInStep(db);
});
