import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  AsyncSqliterDB,
  column,
  DatabaseBusyError,
  SchemaMismatchError,
  SchemaVersionError,
  TransactionError,
  unique,
} from "sqliter-web";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { Author, Book, models, Tag } from "../support/library";
import { failure, freshName, inBrowser, names } from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

const { define } = AsyncBaseModel;

/** Opens one database again and again: by its name in the browser, through its file in Node. */
function installation() {
  const name = inBrowser ? freshName() : ":memory:";
  let last: AsyncSqliterDB;
  let file: Uint8Array;
  onTestFinished(() => last?.close());
  return async (options) => {
    if (last?.isConnected && !inBrowser) file = await last.export();
    await last?.close();
    last = await AsyncSqliterDB.create(name, options);
    if (file) await last.import(file).catch((error) => last.close().then(() => Promise.reject(error)));
    return last;
  };
}

const rowsOf = async (db, text) => (await db.execute(text)).rows;
const schemaOf = (db) => rowsOf(db, "SELECT type, name, sql FROM sqlite_schema ORDER BY name");

describe.each(["frozen", "current"])("an app whose migrations name the %s model", (style) => {
  const SHAPES = [
    { name: z.string(), code: z.string() },
    { name: z.string(), code: z.string(), stars: z.int().default(1) },
    { title: z.string(), code: z.string(), stars: z.int().default(1) },
    { title: unique(z.string()), code: z.int(), stars: z.int().default(1) },
  ];

  function app(version) {
    const albumAt = (at) =>
      define(
        "Album",
        { ...SHAPES[at - 1], tags: AsyncManyToMany(Tag) },
        { indexes: [at < 3 ? "name" : "title"] },
      );
    const Album = albumAt(version);
    const Song = define("Song", { album: AsyncForeignKey(Album, { onDelete: "CASCADE" }) });
    const modelAt = (at) => (style === "frozen" ? albumAt(at) : Album);
    const migrations = [
      { name: "rename", up: (tx) => tx.migrate(modelAt(3), { rename: { name: "title" } }) },
      {
        name: "retype",
        async up(tx) {
          await tx.execute("UPDATE albums SET code = replace(code, '#', ''), title = title || pk");
          await tx.migrate(modelAt(4));
        },
      },
    ];
    return { Album, Song, models: [Album, Song], migrations: migrations.slice(0, Math.max(0, version - 2)) };
  }

  async function upgrade(versions) {
    const reopen = installation();
    const first = app(1);
    let db = await reopen(first);
    const tags = [new Tag({ name: "t" })];
    const albums = await db.bulkInsert(
      [1, 2, 3].map(
        (n) => new first.Album({ name: "same", code: `#0${n}`, tags, songs: [new first.Song({})] }),
      ),
    );
    await albums[2].delete();
    for (const version of versions) db = await reopen(app(version));
    return db;
  }

  test("gets from schema 1 to 4 alike in steps and in one jump, and ends like a new install", async () => {
    const fresh = await open(app(4));
    for (const db of [await upgrade([2, 3, 4]), await upgrade([4])]) {
      expect(await schemaOf(db)).toEqual(await schemaOf(fresh));
      expect(
        await rowsOf(
          db,
          "SELECT a.pk, title, code, stars, tags_pk FROM albums a JOIN songs ON album_id = a.pk JOIN albums_tags ON albums_pk = a.pk",
        ),
      ).toEqual([
        { pk: 1, title: "same1", code: 1, stars: 1, tags_pk: 1 },
        { pk: 2, title: "same2", code: 2, stars: 1, tags_pk: 1 },
      ]);
      expect(await rowsOf(db, "INSERT INTO albums (title, code) VALUES ('new', 0) RETURNING pk")).toEqual([
        { pk: 4 },
      ]);
      await db.execute("DELETE FROM albums");
      expect([await rowsOf(db, "SELECT * FROM songs"), await rowsOf(db, "PRAGMA integrity_check")]).toEqual([
        [],
        [{ integrity_check: "ok" }],
      ]);
    }
  });
});

describe("versioned migrations", () => {
  test("a new database skips them and is populated once; later ones run once, in order", async () => {
    const reopen = installation();
    const step = (name) => ({ name, up: (tx) => tx.insert(new Tag({ name })) });
    const options = (...steps) => ({
      models,
      migrations: steps.map(step),
      populate: (tx) => tx.insert(new Tag({ name: "seed" })),
    });
    await reopen(options("a"));
    await reopen(options("a", "b", "c"));
    expect(await names((await reopen(options("a", "b", "c"))).select(Tag).order())).toEqual([
      "seed",
      "b",
      "c",
    ]);
  });

  test("one that throws leaves the old database whole, and older code is refused", async () => {
    const reopen = installation();
    const first = { name: "first", up() {} };
    const db = await reopen({ models, migrations: [first] });
    await db.insert(new Tag({ name: "kept" }));
    const before = await db.export();
    const wipe = { name: "wipe", up: (tx) => tx.execute("DROP TABLE books_tags; DELETE FROM tags") };
    const cause = new Error("halfway");
    expect(
      await failure(() =>
        reopen({ models, migrations: [first, wipe, { name: "bad", up: () => Promise.reject(cause) }] }),
      ),
    ).toBe(cause);
    await expect(
      reopen({ models, migrations: [first, wipe, { name: "ends", up: (tx) => tx.commit() }] }),
    ).rejects.toThrow(TransactionError);
    await expect(reopen({ models })).rejects.toThrow(SchemaVersionError);
    expect(await (await reopen({ models, migrations: [first] })).export()).toEqual(before);
  });

  test("using db instead of tx while it opens is an error, not a hang, and the next call tries again", async () => {
    const populate = vi.fn().mockImplementationOnce(() => db.select(Tag).count());
    const db = new AsyncSqliterDB({ memory: true, models, busyTimeoutMs: 50, populate });
    await expect(db.connect()).rejects.toThrow(DatabaseBusyError);
    expect(await db.select(Tag).count()).toBe(0);
    await db.close();
  });

  test.runIf(inBrowser)("reset starts empty, and populates again", async () => {
    const reopen = installation();
    const options = { models, populate: (tx) => tx.insert(new Tag({ name: "seed" })) };
    await (await reopen(options)).insert(new Tag({ name: "gone" }));
    expect(await names((await reopen({ ...options, reset: true })).select(Tag))).toEqual(["seed"]);
  });
});

describe("migrate", () => {
  const Old = define("Note", { a: z.string().nullable(), b: z.string().nullable() });

  async function notes(...rows) {
    const db = await open({ models: [Old] });
    await db.bulkInsert(rows.map((row) => new Old(row)));
    return db;
  }

  test.each([
    ["a column would be lost", { a: z.string() }, {}, "b"],
    ["text is no number", { a: z.int(), b: z.string().nullable() }, {}, "a"],
    ["a fraction is no integer", { a: z.string(), b: z.int().nullable() }, {}, "b"],
    ["text is no JSON", { a: z.array(z.int()), b: z.string().nullable() }, {}, "a"],
    ["a required value is missing", { a: z.string(), b: z.string() }, {}, "b"],
    ["a new column has no default", { a: z.string(), b: z.string().nullable(), c: z.int() }, {}, "c"],
    ["values repeat", { a: unique(z.string()), b: z.string().nullable() }, {}, "a"],
    ["a check fails", { a: z.string(), b: z.string().nullable() }, { checks: ["length(a) > 5"] }, "a"],
    [
      "keys point at nothing",
      {
        a: z.string(),
        parent: AsyncForeignKey("Note", { null: true, dbColumn: "created_at" }),
        b: z.string().nullable(),
        updatedAt: z.int(),
      },
      { timestamps: false },
      "created_at",
    ],
  ])("it changes nothing, and names table and column, when %s", async (_, fields, options, name) => {
    const db = await notes({ a: "x", b: "1.5" }, { a: "x" });
    const before = await db.export();
    const error = await failure(() => db.migrate(define("Note", fields, options)));
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.message).toMatch(new RegExp(`table "notes".*column "${name}"`, "s"));
    expect(await db.export()).toEqual(before);
    expect(
      await rowsOf(
        db,
        "SELECT * FROM pragma_writable_schema, pragma_legacy_alter_table, pragma_defer_foreign_keys",
      ),
    ).toEqual([{ writable_schema: 0, legacy_alter_table: 0, defer_foreign_keys: 0 }]);
  });

  test("it swaps names, fills defaults, converts dates, and does not rename over values", async () => {
    const db = await notes({ a: "2001-02-03 04:05:06" }, { a: "2002-01-01", b: "text" });
    await expect(db.migrate(Old, { rename: { a: "b" } })).rejects.toThrow(/"b" holds values/);
    await db.migrate(define("Note", { a: z.string().default("none"), b: z.date() }), {
      rename: { a: "b", b: "a" },
    });
    expect(await rowsOf(db, "SELECT a, b FROM notes")).toEqual([
      { a: "none", b: 981173106 },
      { a: "text", b: 1009843200 },
    ]);
    await db.migrate(define("Note", { b: column(z.date(), { storage: "iso" }) }), { drop: ["a"] });
    expect((await rowsOf(db, "SELECT b FROM notes"))[0]).toEqual({ b: "2001-02-03T04:05:06.000Z" });
  });

  test("it keeps a user's indexes, triggers and views, and fires no trigger", async () => {
    const db = await notes({ a: "x" });
    await db.execute(
      "CREATE TABLE log (x); CREATE INDEX mine ON notes (lower(a)); CREATE INDEX doomed ON notes (b); CREATE VIEW v AS SELECT a AS x FROM notes; CREATE TRIGGER t AFTER INSERT ON notes BEGIN INSERT INTO log VALUES (new.a); END",
    );
    await expect(db.migrate(define("Note", { b: z.string().nullable() }), { drop: ["a"] })).rejects.toThrow(
      /column "a" is used by the/,
    );
    const New = define("Note", { text: z.string() });
    await db.migrate(New, { rename: { a: "text" }, drop: ["b"] });
    await db.insert(new New({ text: "y" }));
    expect([await rowsOf(db, "SELECT x FROM log"), await rowsOf(db, "SELECT x FROM v ORDER BY x")]).toEqual([
      [{ x: "y" }],
      [{ x: "x" }, { x: "y" }],
    ]);
    expect(await rowsOf(db, "SELECT name FROM sqlite_schema WHERE type = 'index'")).toEqual([
      { name: "mine" },
    ]);
  });

  test("inside a transaction it keeps cascade children, and rolls back with it", async () => {
    const { db, classic } = await openLibrary();
    const before = await db.export();
    await failure(() =>
      db.transaction(async (tx) => {
        for (const model of [Author, Book, Tag]) await tx.migrate(model);
        expect(await classic.books.using(tx).count()).toBe(3);
        await tx.select(Author).delete();
        expect(await tx.select(Book).count()).toBe(0);
        throw new RangeError("undo");
      }),
    ).then((error) => expect(error).toBeInstanceOf(RangeError));
    expect([await db.export(), await classic.books.count()]).toEqual([before, 3]);
  });

  test("it rebuilds a long chain of rows that point at each other", async () => {
    const Node = define("Node", { parent: AsyncForeignKey("Node", { null: true, onDelete: "CASCADE" }) });
    const db = await open({ models: [Node] });
    await db.bulkInsert(Array.from({ length: 3000 }, (_, n) => new Node({ parentId: n || null })));
    await db.migrate(Node);
    await db.delete(Node, 2999);
    expect(await db.select(Node).count()).toBe(2998);
  });
});
