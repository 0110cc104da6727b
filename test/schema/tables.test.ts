import {
  AsyncBaseModel,
  AsyncForeignKey,
  primary,
  SchemaMismatchError,
  TableCreationError,
  TableDeletionError,
  unique,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { failure, open, openLibrary } from "../support/open";

const { define } = AsyncBaseModel;

describe("createTable and dropTable", () => {
  test("an existing table is kept, refused or replaced", async () => {
    const db = await open();
    await db.createTable(Book);
    await db.insert(new Tag({ name: "a" }));
    await db.createTable(Tag);
    await expect(db.createTable(Tag, { existsOk: false })).rejects.toThrow(TableCreationError);
    expect(await db.select(Tag).count()).toBe(1);
    await db.createTable(Tag, { force: true });
    expect([await db.select(Tag).count(), await db.getTableNames()]).toEqual([
      0,
      ["authors", "books", "books_tags", "publishers", "tags"],
    ]);
    await expect(db.createTable(define("Bad", {}, { checks: ["nonsense >"] }))).rejects.toThrow(
      TableCreationError,
    );
  });

  test("a table whose rows others point at is not dropped, cascade or not", async () => {
    const { db } = await openLibrary();
    for (const call of [
      () => db.dropTable(Author),
      () => db.dropTable(Tag),
      () => db.createTable(Author, { force: true }),
    ]) {
      expect(await failure(call)).toBeInstanceOf(TableDeletionError);
    }
    expect(await db.select(Book).filter({ tags__isnull: false }).count()).toBe(3);
    for (const model of [Book, Author, Author]) await db.dropTable(model);
    expect(await db.getTableNames()).toEqual(["publishers", "tags"]);
    expect((await failure(() => db.select(Book))).message).toContain("no such table");
  });

  test("a table whose rows point at each other can be dropped", async () => {
    const Node = define("Node", { parent: AsyncForeignKey("Node", { null: true }) });
    const db = await open({ models: [Node] });
    await db.insert(new Node({ parent: new Node({}) }));
    await db.dropTable(Node);
    expect(await db.getTableNames()).toEqual([]);
  });
});

describe("the automatic step", () => {
  async function withTable(columns, rows = "") {
    const db = await open();
    await db.execute(`CREATE TABLE notes (${columns}); ${rows}`);
    return db;
  }

  test("it adds columns and indexes, and ignores columns that it does not know", async () => {
    const db = await withTable(
      "pk INTEGER PRIMARY KEY, text TEXT, legacy TEXT",
      "INSERT INTO notes (text, legacy) WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 50) SELECT 'a', 'kept' FROM n",
    );
    const Note = define(
      "Note",
      {
        text: z.string(),
        stars: z.int().default(3),
        due: z.date().nullable(),
        id: unique(z.uuid().default(() => crypto.randomUUID())),
        tag: AsyncForeignKey(Tag, { null: true }),
      },
      { indexes: ["stars"] },
    );
    await db.createTable(Note);
    const notes = await db.select(Note);
    expect(notes[0]).toMatchObject({ text: "a", stars: 3, due: null, tagId: null, createdAt: 0 });
    expect(new Set(notes.map(({ id }) => id)).size).toBe(50);
    expect((await db.select(Note).filter({ stars: 1 }).explain()).join()).toContain("INDEX");
    await expect(db.insert(new Note({ text: "b", tagId: 9 }))).rejects.toThrow(/Note.tag/);
    expect((await db.execute("SELECT DISTINCT legacy FROM notes")).rows).toEqual([{ legacy: "kept" }]);
  });

  test.each([
    ["a required column is missing", "pk INTEGER PRIMARY KEY", { text: z.string() }, "text"],
    ["an unknown column is required", "pk INTEGER PRIMARY KEY, old TEXT NOT NULL", {}, "old"],
    [
      "the column forbids null",
      "pk INTEGER PRIMARY KEY, text TEXT NOT NULL",
      { text: z.string().nullable() },
      "text",
    ],
    [
      "the column would turn text into numbers",
      "pk INTEGER PRIMARY KEY, zip INTEGER",
      { zip: z.string() },
      "zip",
    ],
    ["the key is another", "pk INTEGER PRIMARY KEY, code TEXT", { code: primary(z.string()) }, "code"],
    [
      "the key has no cascade",
      "pk INTEGER PRIMARY KEY, tag_id INTEGER REFERENCES tags",
      { tag: AsyncForeignKey(Tag, { onDelete: "CASCADE" }) },
      "tag_id",
    ],
  ])("it names the column and the call that mends it when %s", async (_, columns, fields, column) => {
    const db = await withTable(columns);
    const Note = define("Note", fields);
    const before = await db.export();
    const error = await failure(() => db.createTable(Note));
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.message).toMatch(new RegExp(`"notes".*column "${column}".*migrate\\(Note`, "s"));
    expect(await db.export()).toEqual(before);
    await db.migrate(Note, { drop: ["old", ...(fields.code ? ["pk"] : [])] });
    await db.createTable(Note);
  });

  test("a unique rule that the rows break names the column", async () => {
    const db = await withTable(
      "pk INTEGER PRIMARY KEY, text TEXT",
      "INSERT INTO notes (text) VALUES ('a'), ('a')",
    );
    expect(await failure(() => db.createTable(define("Note", { text: unique(z.string()) })))).toMatchObject({
      name: "SchemaMismatchError",
      model: "Note",
      fields: ["text"],
    });
  });

  test("dates in another tool's column compare rightly in either storage", async () => {
    const db = await withTable(
      "pk INTEGER PRIMARY KEY, at DATETIME",
      "INSERT INTO notes (at) VALUES ('2001-01-01 00:00:00'), (0), ('1990-01-01')",
    );
    const Note = define("Note", { at: z.date() }, { timestamps: false });
    const late = db
      .select(Note)
      .filter({ at__gt: new Date("1980-01-01") })
      .order("at");
    await db.createTable(Note);
    expect((await late).map(({ pk }) => pk)).toEqual([3, 1]);
    await (await db.get(Note, 1)).save();
    expect((await db.execute("SELECT at FROM notes WHERE pk = 1")).rows).toEqual([
      { at: "2001-01-01 00:00:00" },
    ]);
  });
});

describe("reflect", () => {
  test("keys that come from a column's default go to the right instances", async () => {
    const db = await open();
    await db.execute("CREATE TABLE t (id TEXT PRIMARY KEY DEFAULT (hex(randomblob(8))), n INT)");
    const Row = await db.reflect("t");
    const rows = await db.bulkInsert(Array.from({ length: 20 }, (_, n) => new Row({ n })));
    expect((await db.select(Row).order("n")).map(({ id }) => id)).toEqual(rows.map(({ id }) => id));
  });

  test("each row leaves its own columns to their defaults, whatever the row before it left", async () => {
    const db = await open();
    await db.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, a DEFAULT 'A', b DEFAULT 'B')");
    const Row = await db.reflect("t");
    const inputs = [{}, { a: "x" }, { b: "y" }, { a: "x", b: "y" }];
    const pairs = inputs.flatMap((first) => inputs.flatMap((second) => [first, second]));
    const stored = await db.bulkInsert(pairs.map((input) => new Row(input)));
    for (const input of pairs) stored.push(await db.insert(new Row(input)));
    for (const input of pairs) stored.push(await db.upsert(new Row(input)));
    const expected = [...pairs, ...pairs, ...pairs].map((input, at) => ({
      id: at + 1,
      a: "A",
      b: "B",
      ...input,
    }));
    expect(stored.map((row) => ({ ...row }))).toEqual(expected);
    expect((await db.execute("SELECT * FROM t")).rows).toEqual(expected);
  });

  test("it serves tables with defaults, generated columns, odd names and no key", async () => {
    const db = await open();
    await db.execute(
      `CREATE TABLE Log ("When" TEXT DEFAULT 'now', "delete" INT, a__b INT, Twice AS ("delete" * 2))`,
    );
    const Log = await db.reflect("log");
    const rows = await db.bulkInsert([new Log({ delete$: 2 }), new Log({ When: "then", a_b$: 1 })]);
    expect({ ...rows[0] }).toEqual({ pk: 1, When: "now", delete$: 2, a_b$: null, Twice: 4 });
    rows[1].delete$ = 5;
    expect((await rows[1].save()).Twice).toBe(10);
    expect(await db.select(Log).filter({ Twice__gt: 5 })).toMatchObject([{ When: "then" }]);
    await expect(db.reflect("Lag")).rejects.toThrow(/Did you mean "Log"/);
  });
});
