import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { plainFile, plainRows } from "../support/plain-sqlite";
import { compile } from "../types/compiler.mjs";
import { expectRelations, expectSameRows, generate, openGenerated, quoted, schemaOf } from "./generated";

function generated(script) {
  const folder = mkdtempSync(join(tmpdir(), "sqliter-cli-"));
  const file = plainFile(script);
  try {
    writeFileSync(join(folder, "app.db"), file);
    return { file, code: generate(join(folder, "app.db")) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The comments, each as one line. */
const commentsOf = (code) => code.replace(/\n *\/\/ /g, " ");

const AT = new Date("2024-03-01T10:00:00Z");
const SECONDS = AT.getTime() / 1000;

/** A column's name and type, its stored value, and the field's value. */
const COLUMNS = [
  ["django datetime", "'2024-03-01 10:00:00'", AT],
  ["rails datetime(6)", "'2024-03-01 10:00:00.250000'", new Date(+AT + 250)],
  ["node TEXT", "'2024-03-01T10:00:00.000Z'", AT],
  ["prisma DATETIME(3)", `${+AT}`, AT],
  ["room_at INTEGER", `${+AT}`, AT],
  ["created INTEGER", `${SECONDS}`, AT],
  ["julian DATETIME", "julianday('2024-03-01 12:00')", new Date("2024-03-01T12:00Z")],
  ["born date", "'1990-05-17'", "1990-05-17"],
  ["views INTEGER", `${SECONDS}`, SECONDS],
  ["wait_time INTEGER", "90", 90],
  ["ticks_at INTEGER", "638448840000000001", 638448840000000001n],
  ["digits DATE", "20240301", 20240301],
  ["impossible DATE", "'2024-02-30'", "2024-02-30"],
  ["prose DATETIME", "'2024-03-01 10:00 or so'", "2024-03-01 10:00 or so"],
  ["nowhere DATETIME", "'2024-03-01 10:00+99:99'", "2024-03-01 10:00+99:99"],
  ["flag bool", "1", true],
  ["letter boolean", "'f'", false],
  ["word BOOLEAN", "'true'", true],
  ["is_done INTEGER", "1", true],
  ["level BOOL", "2", 2],
  ["grade TEXT", "'f'", "f"],
  ["price decimal", "2.5", 2.5],
  ["meta json", `'{"a":[1]}'`, { a: [1] }],
  ["broken json", "'{'", "{"],
  ["photo", "x'00ff'", new Uint8Array([0, 255])],
];

const values = generated(`
  CREATE TABLE samples (id INTEGER PRIMARY KEY, ${COLUMNS.map(([column]) => `${column} NOT NULL`)});
  INSERT INTO samples VALUES (1, ${COLUMNS.map(([, stored]) => stored)});
  CREATE TABLE settings (name TEXT PRIMARY KEY, value ANY) STRICT;
  INSERT INTO settings VALUES ('a', 1), ('b', '1'), ('c', x'01'), ('d', NULL);
  CREATE TABLE ZBOOK (Z_PK INTEGER PRIMARY KEY, Z_ENT INTEGER, ZADDEDAT TIMESTAMP);
  INSERT INTO ZBOOK VALUES (1, 1, ${SECONDS - 978_307_200});
  CREATE TABLE drafts (id INTEGER PRIMARY KEY, at DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    done boolean NOT NULL, size INT NOT NULL DEFAULT (3 + 4), twice INT NOT NULL AS (size * 2))`);

const relations = generated(`
  CREATE TABLE countries (id INTEGER PRIMARY KEY, code TEXT UNIQUE, capital_id REFERENCES cities);
  CREATE TABLE cities (id INTEGER PRIMARY KEY, country TEXT NOT NULL DEFAULT 'FR' REFERENCES Countries (CODE),
    parent_id REFERENCES cities, people TEXT);
  CREATE TABLE people (id INTEGER PRIMARY KEY, city_id INT, tag_id INT);
  CREATE TABLE profiles (id INTEGER PRIMARY KEY REFERENCES people);
  CREATE TABLE avatars (profile_id INT PRIMARY KEY REFERENCES profiles);
  CREATE TABLE tags (id INTEGER PRIMARY KEY);
  CREATE TABLE people_tags (person_id INT, tag_id INT);
  CREATE TABLE follows (id INTEGER PRIMARY KEY, from_person_id INT NOT NULL REFERENCES people,
    to_person_id INT NOT NULL REFERENCES people, UNIQUE (from_person_id, to_person_id));
  CREATE TABLE _CityToTag (A INT NOT NULL REFERENCES cities, B INT NOT NULL REFERENCES tags, PRIMARY KEY (A, B));
  CREATE TABLE seats (number INT, row TEXT, PRIMARY KEY (row, number)) WITHOUT ROWID;
  CREATE TABLE tickets (code TEXT PRIMARY KEY, row TEXT, number INT, gone_id INT REFERENCES gone,
    FOREIGN KEY (row, number) REFERENCES seats);
  CREATE TABLE days (day DATE PRIMARY KEY);
  CREATE TABLE mixed (k PRIMARY KEY, v INT) WITHOUT ROWID; INSERT INTO mixed VALUES (1, 1), ('a', 1);
  CREATE VIRTUAL TABLE pages USING fts4(text);
  CREATE VIEW places AS SELECT country, id AS number FROM cities;
  CREATE VIEW unusable AS SELECT mine(id) FROM tags;
  INSERT INTO countries VALUES (1, 'DE', NULL), (2, 'FR', 1);
  INSERT INTO cities VALUES (1, 'FR', NULL, 'many'), (2, 'FR', 1, 'few');
  INSERT INTO people VALUES (1, 2, 9), (2, NULL, 1);
  INSERT INTO profiles VALUES (2); INSERT INTO avatars VALUES (2); INSERT INTO tags VALUES (1), (2);
  INSERT INTO people_tags VALUES (1, 2); INSERT INTO follows VALUES (1, 1, 2); INSERT INTO _CityToTag VALUES (2, 1);
  INSERT INTO seats VALUES (12, 'A'); INSERT INTO tickets VALUES (NULL, 'A', 12, NULL); INSERT INTO pages VALUES ('x')`);

const ODD_NAMES = [
  ...[
    "a b",
    "a_b",
    "aB",
    "",
    "2020",
    "€",
    "名前",
    "İ",
    "ß",
    "😀",
    "a__b",
    "__proto__",
    "constructor",
    "delete",
    "pk",
  ],
  ...["class", "z", "Date", "models", "column", "AsyncBaseModel", "toJSON", "rowid", "createdAt", "É", "é"],
  ...['"; throw 1; "', "'\\", "*/ throw 1; /*", "\nthrow 1", "\u2028throw 1", "`$" + "{0()}`", "\u202e"],
  `${"long ".repeat(17)}@ts-expect-error`,
];
const text = (value) => `'${value.replaceAll("'", "''")}'`;
const names = generated(`
  CREATE TABLE wide (${ODD_NAMES.map((name) => `${quoted(name)} TEXT DEFAULT ${text(name)}`)});
  INSERT INTO wide DEFAULT VALUES;
  ${ODD_NAMES.map(
    (
      name,
    ) => `CREATE TABLE ${quoted(name)} (id INTEGER PRIMARY KEY, ${quoted(name)} REFERENCES ${quoted(name)});
      INSERT INTO ${quoted(name)} VALUES (1, 1);
      CREATE VIEW ${quoted(`${name}!`)} AS SELECT * FROM ${quoted(`${name}?`)};`,
  ).join("")}`);

test("the modules compile strictly, and give their fields and relations the right types", () => {
  const uses = `
    import { Draft, Sample } from "./values";
    import { City, Person } from "./relations";
    declare const sample: Sample, city: City, person: Person;
    const fields: [Date, boolean, bigint, string] = [sample.roomAt, sample.letter, sample.ticksAt, city.countryId];
    const related: [Person[], City[]] = [await person.fromPeople, await city.children];
    new Draft({ done: true });
    // @ts-expect-error
    new Draft({});`;
  const sources = {
    "values.ts": values.code,
    "relations.ts": relations.code,
    "names.ts": names.code,
    "uses.ts": uses,
  };
  expect(compile(sources).errors()).toEqual([]);
});

test("each storage is chosen from the values, reads them, finds them, and writes their spelling", async () => {
  const { db, Sample, Setting, Book } = await openGenerated(values.code, values.file);
  const { id, ...fields } = await db.get(Sample, 1);
  expect(Object.values(fields)).toEqual(COLUMNS.map(([, , value]) => value));
  expect(
    await db
      .select(Sample)
      .filter(Object.fromEntries(Object.entries(fields)))
      .count(),
  ).toBe(1);
  expect((await db.select(Setting)).map(({ value }) => value)).toEqual([1, "1", new Uint8Array([1]), null]);
  for (const value of [AT, true]) expect(() => new Setting({ name: "e", value })).toThrow(/Setting.value/);
  expect((await db.get(Book, 1)).addedat).toEqual(AT);
  await db.insert(new Sample(fields));
  const file = await db.export();
  const [old, added] = plainRows(file, "SELECT * FROM samples").map((row) => row.slice(1));
  expect([added, schemaOf(file)]).toEqual([old, schemaOf(values.file)]);
  expect(values.code).toMatch(/\/\/ Guess: Unix milliseconds.*\n +roomAt:/);
  expect(values.code).toMatch(/\/\/ It is declared as DATE, but.*\n +impossible:/);
});

test("a column without values follows the file's other columns, and SQLite fills what it can", async () => {
  const { db, Draft } = await openGenerated(values.code, values.file);
  expect(await db.insert(new Draft({ done: true }))).toMatchObject({ size: 7, twice: 14 });
  expect(plainRows(await db.export(), "SELECT typeof(at), done FROM drafts")).toEqual([["integer", "t"]]);
});

test("declared and guessed foreign keys resolve, and junctions become many-to-many relations", async () => {
  const { db, models, City, Person, Tag } = await openGenerated(relations.code, relations.file);
  await expectSameRows(db, models, relations.file, (stored) => stored);
  expect(await expectRelations(db, models, relations.file)).toBe(12);
  const keys = async (query) => (await query).map(({ pk }) => pk);
  const [city, person, tag] = [await db.get(City, 2), await db.get(Person, 1), await db.get(Tag, 1)];
  await person.tags.add(tag);
  expect(await Promise.all([city.tags, person.toPeople, person.fromPeople, tag.people].map(keys))).toEqual([
    [1],
    [2],
    [],
    [1],
  ]);
  expect((await city.country.fetch()).pk).toBe(2);
  expect(schemaOf(await db.export())).toEqual(schemaOf(relations.file));
});

test("keys follow the table's order, or are the row number, or are guessed for a view", async () => {
  const { db, Day, Seat, Ticket, Page, Place } = await openGenerated(relations.code, relations.file);
  expect([Day, Seat, Ticket, Page, Place].map((Model) => Model.getPrimaryKey())).toEqual([
    "day",
    ["row", "number"],
    "rowid",
    "rowid",
    ["country", "number"],
  ]);
  expect((await db.insert(new Page({ text: "y" }))).pk).toBe(2);
});

test.each([
  'Left out: the view "unusable" (no such function: mine).',
  'Left out: the inner tables of "pages": "pages_content",',
  'Left out: the foreign key from "row", "number" to "seats" (it has several columns).',
  'Left out: the foreign key from "gone_id" to "gone" (that table has no model).',
  "Left out: a relation to Tag, which its name suggests (1 of its values is in no row there).",
  "Guess: a relation, by its name.",
  "Guess: the key,",
  'Left out: "mixed" (no column can be its key).',
])("a comment says: %s", (sentence) => {
  expect(commentsOf(relations.code)).toContain(sentence);
});

test("names and defaults stay text, whatever characters they hold", async () => {
  const { db, models, Wide } = await openGenerated(names.code, names.file);
  expect(models.map((Model) => Model.getTableName()).sort()).toEqual(
    [...ODD_NAMES, "wide"].filter(Boolean).sort(),
  );
  await expectSameRows(db, models, names.file, (stored) => stored);
  expect(await expectRelations(db, models, names.file)).toBe(ODD_NAMES.length - 1);
  expect(Object.values(await db.insert(new Wide({})))).toEqual([
    2,
    ...ODD_NAMES.filter((name) => name !== "é"),
  ]);
  expect(names.code).not.toMatch(/[\u2028\u202e]/);
});

test("a Core Data date or a Julian day that is finer than a millisecond equals its own date", async () => {
  const { code, file } = generated(`
    CREATE TABLE ZITEM (Z_PK INTEGER PRIMARY KEY, Z_ENT INTEGER, ZAT TIMESTAMP);
    INSERT INTO ZITEM VALUES (1, 1, 730000000.123456), (2, 1, 740000000.987654), (3, 1, 63113904000);
    CREATE TABLE stars (id INTEGER PRIMARY KEY, at DATETIME);
    INSERT INTO stars VALUES (1, 2460370.123456789), (2, 2460371.987654321), (3, 2460372)`);
  const { db, Item, Star } = await openGenerated(code, file);
  for (const Model of [Item, Star]) {
    for (const [before, { at }] of (await db.select(Model).order("at")).entries()) {
      const counts = [{ at }, { at__lt: at }, { at__gt: at }].map((where) =>
        db.select(Model).filter(where).count(),
      );
      expect(await Promise.all(counts)).toEqual([1, before, 2 - before]);
    }
  }
});

test.each([
  ["_prisma_migrations (id TEXT PRIMARY KEY)", "unix-ms"],
  ["room_master_table (id INTEGER PRIMARY KEY)", "unix-ms"],
  [`logs (at DATETIME); INSERT INTO logs VALUES (${+AT}), ('2024-03-02 09:00:00')`, "unix-ms"],
  [`logs (at DATETIME); INSERT INTO logs VALUES (${SECONDS})`, "unix"],
])("dates that show no unit follow the table %s", (table, storage) => {
  const { code } = generated(`CREATE TABLE ${table};
    CREATE TABLE items (born DATETIME, never DATETIME); INSERT INTO items VALUES (86400000, 0), (1728000000, 0)`);
  for (const field of ["born", "never"])
    expect(code).toMatch(new RegExp(`${field}: .*storage: "${storage}"`));
});
