import * as library from "sqliter-web";
import {
  AsyncBaseModel,
  AsyncSqliterDB,
  DatabaseConnectionError,
  RecordInsertionError,
  RecordNotFoundError,
  SqlExecutionError,
  SqliterError,
  sql,
  TransactionError,
  unique,
} from "sqliter-web";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { Author, Book, models, Tag } from "../support/library";
import { failure, names, open, openLibrary } from "../support/open";

const Item = AsyncBaseModel.define(
  "Item",
  { sku: unique(z.string()), stock: z.int().default(0), meta: z.record(z.string(), z.int()).default({}) },
  { checks: ["stock >= 0"] },
);

describe("insert", () => {
  test("it fills in the key and timestamps, binds the instance and returns it", async () => {
    const db = await open({ models: [Item] });
    const item = new Item({ sku: "a", createdAt: 5 });
    expect([item.pk, item.updatedAt, item.dbContext]).toEqual([0, 0, undefined]);
    await expect(item.save()).rejects.toThrow(DatabaseConnectionError);
    const before = Math.floor(Date.now() / 1000);
    expect(await db.insert(item)).toBe(item);
    expect(item.dbContext).toBe(db);
    expect(item.createdAt).toSatisfy(
      (time) => Number.isInteger(time) && time >= before && time === item.updatedAt,
    );
    expect(await db.insert(new Item({ sku: "b", createdAt: 5 }), { timestampOverride: true })).toMatchObject({
      pk: 2,
      createdAt: 5,
      updatedAt: expect.toSatisfy((time) => time >= before),
    });
    expect((await new Item({ sku: "c" }).using(db).save()).pk).toBe(3);
  });

  test("a broken rule names the constraint and the fields, holds no value, and changes nothing", async () => {
    const db = await open({ models: [Item] });
    await db.insert(new Item({ sku: "secret" }));
    const twin = new Item({ sku: "secret" });
    const error = await failure(() => db.insert(twin));
    expect(error).toBeInstanceOf(RecordInsertionError);
    expect(error).toMatchObject({
      code: "RECORD_INSERTION",
      model: "Item",
      constraint: "unique",
      fields: ["sku"],
      cause: expect.any(SqlExecutionError),
    });
    expect(error.message).not.toContain("secret");
    expect(await failure(() => db.insert(new Item({ sku: "b", stock: -1 })))).toMatchObject({
      constraint: "check",
      fields: ["stock"],
    });
    expect(await failure(() => db.select(Item).update({ sku: sql`NULL` }))).toMatchObject({
      constraint: "notNull",
      fields: ["sku"],
    });
    expect([twin.pk, await db.select(Item).count()]).toEqual([0, 1]);
  });

  test("an instance is stored once, however many calls race for it", async () => {
    const db = await open({ models });
    const author = new Author({ name: "Once" });
    await Promise.all([db.insert(author), db.insert(author), author.save()]);
    await expect(db.insert(author)).rejects.toThrow(RecordInsertionError);
    expect(await db.select(Author).count()).toBe(1);
  });

  test("an edit made while the insert is on its way is written by the next save", async () => {
    const db = await open({ models: [Item] });
    const item = new Item({ sku: "a" });
    const inserting = db.insert(item);
    item.stock = 7;
    await (await inserting).save();
    expect((await db.get(Item, 1)).stock).toBe(7);
  });

  test("a key is never used twice", async () => {
    const db = await open({ models: [Item] });
    await (await db.insert(new Item({ sku: "a" }))).delete();
    expect((await db.insert(new Item({ sku: "b" }))).pk).toBe(2);
  });
});

describe("bulkInsert", () => {
  const items = (count) => Array.from({ length: count }, (_, n) => new Item({ sku: `s${n}` }));

  test.each([3, 9000])("with %i rows it is all or nothing", async (count) => {
    const db = await open({ models: [Item] });
    const all = items(count);
    await expect(db.bulkInsert([...all, new Item({ sku: "s0" })])).rejects.toThrow(RecordInsertionError);
    expect([all.filter(({ pk }) => pk !== 0), await db.select(Item).count()]).toEqual([[], 0]);
    const progress = [];
    await db.bulkInsert(all, { onProgress: (done, total) => progress.push(done / total) });
    expect(progress).toEqual([...new Set([...progress, 1])].sort());
    expect((await db.select(Item).order()).map((item) => ({ ...item }))).toEqual(
      all.map((item) => ({ ...item })),
    );
  });

  test("keys are right although a trigger inserts between the rows", async () => {
    const db = await open({ models: [Item] });
    await db.execute(
      "CREATE TRIGGER t AFTER INSERT ON items WHEN new.stock = 0 BEGIN INSERT INTO items (sku, stock) VALUES (new.sku || '+', 1); END",
    );
    expect((await db.bulkInsert(items(3))).map(({ pk }) => pk)).toEqual([1, 3, 5]);
  });

  test("an empty list is fine; mixed models, repeats and plain objects are TypeErrors", async () => {
    const db = await open({ models: [Item, Tag] });
    const [item] = items(1);
    expect(await db.bulkInsert([])).toEqual([]);
    for (const other of [new Tag({ name: "x" }), item, { sku: "x" }])
      await expect(db.bulkInsert([item, other])).rejects.toThrow(TypeError);
    expect((await db.insert(item)).pk).toBe(1);
  });
});

describe("update, upsert and delete", () => {
  test("update writes only what changed, edits inside JSON too", async () => {
    const db = await open({ models: [Item] });
    await db.insert(new Item({ sku: "a", updatedAt: 1, createdAt: 1 }), { timestampOverride: true });
    const [first, second] = await Promise.all([db.get(Item, 1), db.get(Item, 1)]);
    first.stock = 5;
    second.meta.views = 1;
    await Promise.all([db.update(first), db.update(second)]);
    expect(await db.get(Item, 1)).toMatchObject({
      stock: 5,
      meta: { views: 1 },
      createdAt: 1,
      updatedAt: second.updatedAt,
    });
    expect(second.updatedAt).toBeGreaterThan(1);
    await db.update(new Item({ pk: 1, sku: "whole" }));
    expect(await db.get(Item, 1)).toMatchObject({ sku: "whole", stock: 0, createdAt: 1 });
  });

  test("saves that are not awaited end with the last value, even if it is the first again", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ sku: "a" }));
    item.stock = 1;
    const first = item.save();
    item.stock = 0;
    await Promise.all([first, item.save()]);
    expect((await db.get(Item, 1)).stock).toBe(0);
    item.stock = 2;
    await Promise.all([item.save(), item.refresh()]);
    expect(item.stock).toBe(2);
  });

  test("a missing row is a RecordNotFoundError", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ sku: "a" }));
    await db.delete(Item, item.pk);
    expect(await db.get(Item, item.pk)).toBeNull();
    for (const call of [
      () => db.update(item),
      () => item.delete(),
      () => item.refresh(),
      () => db.delete(Item, 1),
      () => db.update(new Item({ sku: "b" })),
    ]) {
      expect(await failure(call)).toBeInstanceOf(RecordNotFoundError);
    }
    expect(await db.updateWhere(Item, { pk: 1 }, { stock: 1 })).toBe(0);
  });

  test("upsert inserts, or updates the row with the same key or unique field", async () => {
    const db = await open({ models: [Item] });
    await db.insert(new Item({ sku: "a", createdAt: 1 }), { timestampOverride: true });
    expect(await db.upsert(new Item({ sku: "a", stock: 2 }))).toMatchObject({
      pk: 1,
      createdAt: 1,
      stock: 2,
    });
    expect(await db.upsert(new Item({ pk: 1, sku: "b", stock: 3 }), { on: "pk" })).toMatchObject({
      pk: 1,
      sku: "b",
    });
    await db.upsert(new Item({ sku: "c" }), { on: ["sku"] });
    await expect(db.upsert(new Item({ sku: "c" }), { on: "pk" })).rejects.toThrow(RecordInsertionError);
    await expect(db.upsert(new Item({ sku: "d" }), { on: "stock" })).rejects.toThrow(RecordInsertionError);
    expect(await db.select(Item).order()).toMatchObject([{ sku: "b", stock: 3 }, { sku: "c" }]);
  });
});

describe("execute", () => {
  test("it binds values, and gives rows as objects and the number of changes", async () => {
    const { db } = await openLibrary();
    expect(
      await db.execute(
        sql`SELECT ${Book.c.title} AS __proto__, ${2n ** 62n} AS big FROM ${Book} WHERE year = ${1815}`,
      ),
    ).toEqual({
      rows: [
        Object.fromEntries([
          ["__proto__", "Emma"],
          ["big", 2n ** 62n],
        ]),
      ],
      changes: 0,
    });
    expect(await db.execute("UPDATE books SET title = ? WHERE year > ?", ["'; --", 1816])).toEqual({
      rows: [],
      changes: 2,
    });
    expect(await db.execute("CREATE TABLE notes (text)")).toEqual({ rows: [], changes: 0 });
    expect(
      await db.execute("WITH t(x) AS (VALUES (?1), (?1)) INSERT INTO notes SELECT x FROM t RETURNING text", [
        true,
      ]),
    ).toEqual({ rows: [{ text: 1 }, { text: 1 }], changes: 2 });
    for (const params of [[], [1, 2]])
      await expect(db.execute("DELETE FROM notes WHERE text IS NOT ?", params)).rejects.toThrow(
        SqlExecutionError,
      );
    await expect(db.execute("SELECT ?", [undefined])).rejects.toThrow(TypeError);
  });

  test("a script is all or nothing", async () => {
    const { db } = await openLibrary();
    await expect(db.execute("DELETE FROM books; CREATE TABLE extra (x); SELEC 1")).rejects.toThrow(
      SqlExecutionError,
    );
    expect(
      await db.execute(
        "SELECT 1; /* ; */ DELETE FROM books WHERE year = ?; SELECT count(*) + ? AS n FROM books; -- end",
        [1815, 10],
      ),
    ).toEqual({ rows: [{ n: 13 }], changes: 1 });
    expect(await db.getTableNames()).not.toContain("extra");
  });

  test.each([
    ["BEGIN", TransactionError],
    ["DELETE FROM books; /* x */ commit", TransactionError],
    ["PRAGMA foreign_keys = OFF", SqlExecutionError],
    ["EXPLAIN PRAGMA main.foreign_keys(0)", SqlExecutionError],
    ['PRAGMA "journal_mode"=OFF', SqlExecutionError],
    ["ATTACH ':memory:' AS other", SqlExecutionError],
  ])("%s is refused, since it would get round the guarantees", async (text, Failure) => {
    const { db } = await openLibrary();
    await expect(db.execute(text)).rejects.toThrow(Failure);
    expect((await db.execute("PRAGMA foreign_keys")).rows).toEqual([{ foreign_keys: 1 }]);
    expect(await db.select(Book).count()).toBe(4);
  });
});

describe("the life of a database", () => {
  test("it connects on first use, and calls after close reject", async () => {
    const db = new AsyncSqliterDB({ memory: true, models });
    expect(db).toMatchObject({
      filename: null,
      isMemory: true,
      isAutocommit: true,
      isConnected: false,
      inTransaction: false,
    });
    const early = [
      db.insert(new Tag({ name: "a" })),
      db.bulkInsert([new Book({ title: "t", author: new Author({ name: "b" }) })]),
    ];
    await Promise.all([...early, db.close(), db.close()]);
    expect(db.isConnected).toBe(false);
    for (const call of [
      () => db.select(Tag),
      () => db.connect(),
      () => db.transaction(() => {}),
      () => db.export(),
    ]) {
      expect(await failure(call)).toBeInstanceOf(DatabaseConnectionError);
    }
  });

  test("await using closes it", async () => {
    const db = await AsyncSqliterDB.create(AsyncSqliterDB.MEMORY_DB);
    {
      await using held = db;
      expect(held.isConnected).toBe(true);
    }
    expect(db.isConnected).toBe(false);
  });

  test.each([
    { cacheMaxSize: 0 },
    { cacheTtl: -1 },
    { cacheMaxMemoryMb: -1 },
    { busyTimeoutMs: Number.NaN },
    { durability: "fast" },
  ])("%o is a RangeError", (options) => {
    expect(() => new AsyncSqliterDB("name", options)).toThrow(RangeError);
  });

  test("the logger gets each statement's SQL, parameters and time", async () => {
    const debug = vi.fn();
    const db = await open({ models, logger: { debug } });
    expect(debug).toHaveBeenCalledWith(expect.stringContaining('CREATE TABLE "tags"'), expect.anything());
    await names(db.select(Tag).filter({ name: "x" }));
    expect(debug).toHaveBeenLastCalledWith(expect.stringMatching(/^SELECT .* \["x"\] \([\d.]+ ms\)$/), {
      sql: expect.stringContaining("WHERE"),
      params: ["x"],
      ms: expect.any(Number),
    });
  });

  test("change names the tables, cascades too, until its listener is removed", async () => {
    const { db, austen } = await openLibrary();
    const heard = [];
    const remove = db.on("change", ({ tables }) => heard.push(tables.toSorted()));
    await db.insert(new Tag({ name: "new" }));
    await db.select(Tag).filter({ name: "none" }).delete();
    await austen.delete();
    remove();
    await db.insert(new Tag({ name: "unheard" }));
    expect(heard).toEqual([["tags"], ["authors", "books", "books_tags"]]);
  });

  test("change names a commit's own tables, once each, whatever earlier commits and listeners did", async () => {
    const { db } = await openLibrary();
    const heard = [];
    db.on("change", ({ tables }) => heard.push(tables.splice(0)));
    await db.insert(new Tag({ name: "one" }));
    await db.transaction(async (tx) => {
      await tx.insert(new Tag({ name: "two" }));
      await tx.insert(new Author({ name: "new" }));
      await tx.insert(new Tag({ name: "three" }));
    });
    await db.insert(new Tag({ name: "four" }));
    expect(heard).toEqual([["tags"], ["tags", "authors"], ["tags"]]);
  });

  test("storage gives the size of the file that export gives", async () => {
    const { db } = await openLibrary();
    expect((await db.storage()).size).toBe((await db.export()).length);
    expect(typeof (await db.requestPersistence())).toBe("boolean");
  });

  test("every error class has its own name and code", () => {
    const classes = Object.entries(library).filter(([name]) => name.endsWith("Error"));
    expect(classes).toHaveLength(31);
    for (const [name, Failure] of classes)
      expect(new Failure("x")).toSatisfy((error) => error instanceof SqliterError && error.name === name);
    expect(new Set(classes.map(([, Failure]) => new Failure("x").code)).size).toBe(31);
  });
});
