import { AsyncBaseModel, sql } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { failure, names, sleep, titles } from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

const cached = (options = {}) => openLibrary({ cacheEnabled: true, ...options });

test("a repeated query runs no statement, and the statistics say so", async () => {
  const { db, during, emma } = await cached();
  const read = () =>
    Promise.all([db.select(Book).filter({ year: 1815 }), db.get(Book, emma.pk), db.select(Book).count()]);
  const counts = [await during(read), await during(read), await during(read)].map(({ length }) => length);
  expect(counts).toEqual([3, 0, 0]);
  expect(db.getCacheStats()).toEqual({ hits: 6, misses: 3, total: 9, hitRate: 66.67 });
  expect(
    await during(() =>
      Promise.all([db.select(Book).bypassCache().count(), db.get(Book, emma.pk, { bypassCache: true })]),
    ),
  ).toHaveLength(2);
  db.clearCache();
  expect([await during(read), db.getCacheStats().total]).toEqual([
    expect.objectContaining({ length: 3 }),
    12,
  ]);
  db.resetCacheStats();
  expect(db.getCacheStats()).toEqual({ hits: 0, misses: 0, total: 0, hitRate: 0 });
});

test("it is off by default", async () => {
  const { db, during } = await openLibrary();
  await db.select(Book);
  expect([await during(() => db.select(Book)), db.getCacheStats().total]).toEqual([[expect.any(String)], 0]);
});

test("each table keeps its most recently used results", async () => {
  const { db, during } = await cached({ cacheMaxSize: 2 });
  await db.get(Tag, 1);
  for (const pk of [1, 2, 1, 3]) await db.get(Book, pk);
  const ran = async (model, pk) => (await during(() => db.get(model, pk))).length;
  expect([await ran(Book, 1), await ran(Tag, 1), await ran(Book, 2)]).toEqual([0, 0, 1]);
});

test("results expire, by the database's time or their own", async () => {
  const { db, during } = await cached({ cacheTtl: 0.02 });
  const read = () =>
    Promise.all([db.select(Book), db.select(Tag).cacheTtl(600), db.get(Tag, 1, { cacheTtl: 600 })]);
  await read();
  await sleep(40);
  expect(await during(read)).toEqual([expect.stringContaining("books")]);
});

test("the memory cap evicts the oldest, and skips a result that is over it", async () => {
  const { db, during } = await cached({ cacheMaxMemoryMb: 0.05 });
  const tags = await db.bulkInsert(["a", "b", "c"].map((letter) => new Tag({ name: letter.repeat(10_000) })));
  for (const { pk } of tags) await db.get(Tag, pk);
  await db.select(Tag);
  const ran = async (read) => (await during(read)).length;
  expect([
    await ran(() => db.get(Tag, tags[2].pk)),
    await ran(() => db.select(Tag)),
    await ran(() => db.get(Tag, tags[0].pk)),
  ]).toEqual([0, 1, 1]);
});

test("it is never stale after cascades, joins, links, triggers, raw SQL, rollbacks or an import", async () => {
  const { db, austen, eliot, classic, during } = await cached();
  const backup = await db.export();
  const byName = db.select(Book).filter({ author__name: "Evans" });
  const views = () =>
    Promise.all([
      titles(db.select(Book).order()),
      titles(byName),
      classic.books.count(),
      names(db.select(Tag).order()),
    ]);
  const original = await views();
  await db.updateWhere(Author, { pk: eliot.pk }, { name: "Evans" });
  expect((await views())[1]).toEqual(["Middlemarch"]);
  await austen.delete();
  expect(await views()).toEqual([["Middlemarch"], ["Middlemarch"], 1, ["classic", "short"]]);
  await db.execute(
    "CREATE TRIGGER t AFTER DELETE ON books_tags BEGIN UPDATE tags SET name = upper(name); END",
  );
  await views();
  await db.execute("DELETE FROM books_tags");
  expect((await views()).slice(2)).toEqual([0, ["CLASSIC", "SHORT"]]);
  await failure(() =>
    db.transaction(async (tx) => {
      await tx.select(Book).delete();
      await tx.select(Book).order();
      throw new Error("undo");
    }),
  );
  expect(await during(async () => expect((await views())[0]).toEqual(["Middlemarch"]))).toEqual([]);
  await db.import(backup);
  expect(await views()).toEqual(original);
});

test("a read that races a write does not leave its result behind", async () => {
  const { db } = await cached();
  await Promise.all([db.select(Tag).count(), db.insert(new Tag({ name: "new" })), db.select(Tag).count()]);
  expect(await db.select(Tag).count()).toBe(3);
});

test("raw SQL, which may not be repeatable, is not cached", async () => {
  const { db } = await cached();
  const draw = db.select(Tag).values({ n: sql`random()` });
  expect(await draw.fetchDicts()).not.toEqual(await draw.fetchDicts());
});

test("no caller sees another's edits", async () => {
  const Doc = AsyncBaseModel.define("Doc", {
    name: z.string(),
    list: z.array(z.int()),
    bytes: z.instanceof(Uint8Array),
    at: z.date(),
  });
  const db = await open({ models: [Doc], cacheEnabled: true });
  const original = { name: "a", list: [1], bytes: Uint8Array.of(1), at: new Date(0) };
  await db.insert(new Doc(original));
  for (const _ of [1, 2, 3]) {
    const docs = await db.select(Doc);
    expect(docs).toMatchObject([original]);
    const doc = docs.pop();
    doc.name = "b";
    doc.list.push(2);
    doc.bytes[0] = 2;
    doc.at.setTime(2);
  }
  expect(db.getCacheStats().hits).toBe(2);
});
