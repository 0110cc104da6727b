import {
  AsyncBaseModel,
  InvalidOffsetError,
  InvalidOrderError,
  InvalidProjectionError,
  primary,
  sql,
} from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Author, Book } from "../support/library";
import { failure, open, openLibrary } from "../support/open";
import { pagesOf } from "./pages";

test("the last page has no next, even when it is full or empty", async () => {
  const { db } = await openLibrary();
  expect(await pagesOf(db.select(Book).order("-year"), 2)).toEqual([
    [4, 2],
    [1, 3],
  ]);
  expect(await pagesOf(db.select(Book), 3)).toEqual([[1, 2, 3], [4]]);
  expect(await pagesOf(db.select(Book).filter({ year: 1 }), 3)).toEqual([[]]);
});

test("no row is skipped or repeated when others are added or deleted", async () => {
  const { db, austen } = await openLibrary();
  const pages = await pagesOf(db.select(Book).order("-year"), 1, async ([book]) => {
    await db.insert(new Book({ title: "New", year: 2000, author: austen }));
    await book.delete();
  });
  expect(pages).toEqual([[4], [2], [1], [3]]);
});

test("a page is one statement with its includes, and one more for each level of prefetch", async () => {
  const { db, during } = await openLibrary();
  const query = db.select(Author).includeCount("books").prefetchRelated("books").order("-booksCount");
  expect(await during(() => pagesOf(query, 1))).toHaveLength(6);
  const { items } = await query.paginate({ size: 2, after: (await query.paginate({ size: 1 })).next });
  expect(items.map(({ booksCount, books }) => [booksCount, books.loaded.length])).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test("a cursor carries every kind of value, and is safe in a URL", async () => {
  const Odd = AsyncBaseModel.define("Odd", {
    text: primary(z.string()),
    big: primary(z.bigint()),
    bytes: z.instanceof(Uint8Array),
    real: z.number(),
    at: z.date(),
    data: z.json(),
  });
  const db = await open({ models: [Odd] });
  const texts = ["", "'; --", "\0%", "😀", "\ufeffÉ", "é"];
  await db.bulkInsert(
    texts.map(
      (text, n) =>
        new Odd({
          text,
          big: 2n ** 62n - BigInt(n),
          bytes: Uint8Array.of(n % 3),
          real: 0.1 * (n % 4) * 1e300 ** (n % 2),
          at: new Date(n % 4),
          data: [10, 9, "a"][n % 3],
        }),
    ),
  );
  for (const key of ["pk", "-big", "bytes", "real", "-at", "data", "-text"]) {
    for (const ignoreCase of [false, true]) {
      const query = db.select(Odd).order(key, { ignoreCase });
      expect((await pagesOf(query, 1)).flat(), key).toEqual((await query).map(({ pk }) => pk));
      expect((await query.paginate({ size: 1 })).next).toMatch(/^\w+$/);
    }
  }
});

test("a damaged cursor, or one of another order, is refused, and its values are only bound", async () => {
  const { db, during } = await openLibrary();
  const books = db.select(Book).order("title");
  const { next } = await books.paginate({ size: 1 });
  const hexOf = (text) => Buffer.from(text).toString("hex");
  const forged = hexOf(`[0,"x' OR 1 --",1]`);
  const changed = [...next].map(
    (digit, at) => next.slice(0, at) + (digit === "3" ? "4" : "3") + next.slice(at + 1),
  );
  for (const after of [
    "",
    "x",
    7,
    {},
    next.slice(0, -2),
    `${next}20`,
    forged,
    hexOf("[0,{},[]]"),
    hexOf("[0]"),
    hexOf("null"),
    ...changed,
  ])
    expect(await failure(() => books.paginate({ size: 1, after }))).toBeInstanceOf(InvalidOffsetError);
  for (const other of [
    db.select(Book),
    db.select(Book).order("-title"),
    db.select(Book).order("year"),
    db.select(Author).order("name"),
    db.select(Book).order("title", { ignoreCase: true }),
  ])
    expect(await failure(() => other.paginate({ size: 1, after: next }))).toBeInstanceOf(InvalidOffsetError);
  expect(
    (await during(() => failure(() => books.paginate({ size: 1, after: forged })))).join(),
  ).not.toContain("OR 1");
  expect((await books.filter({ year: null }).paginate({ size: 5, after: next })).items).toHaveLength(1);
});

test("what has no stable pages is refused, and a search pages by its order", async () => {
  const Note = AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] });
  const db = await open({ models: [Note] });
  await db.bulkInsert(["oak", "elm", "oak oak", "old oak"].map((text) => new Note({ text })));
  const notes = db.select(Note);
  for (const [query, options, Failure] of [
    [notes, undefined, InvalidOffsetError],
    [notes, { size: 0 }, InvalidOffsetError],
    [notes.limit(5), { size: 1 }, InvalidOffsetError],
    [notes.search("oak"), { size: 1 }, InvalidOrderError],
    [notes.order(sql`random()`), { size: 1 }, InvalidOrderError],
    [notes.groupBy("text"), { size: 1 }, InvalidProjectionError],
  ])
    expect(await failure(() => query.paginate(options))).toBeInstanceOf(Failure);
  expect(await pagesOf(notes.search("oak").order("-createdAt"), 2)).toEqual([[4, 3], [1]]);
});

test("on an indexed order every later page seeks to its place, among ties and nulls too", async () => {
  const Task = AsyncBaseModel.define(
    "Task",
    { rank: z.int().nullable() },
    { indexes: ["rank", "createdAt"] },
  );
  const statements = [];
  const db = await open({ models: [Task], logger: { debug: (_message, { sql }) => statements.push(sql) } });
  await db.bulkInsert(Array.from({ length: 30 }, (_, at) => new Task({ rank: [null, 1, 2][at % 3] })));
  for (const [key, nulls] of [
    ["rank"],
    ["-rank"],
    ["rank", "last"],
    ["-rank", "first"],
    ["-createdAt"],
    ["-pk"],
  ]) {
    statements.length = 0;
    await pagesOf(db.select(Task).order(key, { nulls }), 4);
    expect(statements).toHaveLength(8);
    for (const text of statements.slice(1)) {
      const { rows } = await db.execute(
        `EXPLAIN QUERY PLAN ${text}`,
        text.match(/\?/g).map(() => 1),
      );
      const steps = rows.map(({ detail }) => detail);
      for (const step of steps.filter((step) => step.includes("tasks")))
        expect(step, text).toMatch(/^SEARCH .*[<=>]\?\)$/);
      expect(steps.join(), text).toMatch(/rowid[<>]\?/);
      expect(steps, text).not.toContain("USE TEMP B-TREE FOR ORDER BY");
    }
  }
});
