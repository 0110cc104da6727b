import {
  AsyncBaseModel,
  AsyncForeignKey,
  func,
  InvalidFilterError,
  InvalidProjectionError,
  not,
  or,
  RecordNotFoundError,
  sql,
  toPlain,
} from "sqliter-web";
import { describe, expect, onTestFinished, test } from "vitest";
import * as z from "zod";
import { Author, Book, Publisher } from "../support/library";
import { failure, names, open, openLibrary } from "../support/open";

describe("include and includeCount", () => {
  test("put values on the instances, in the one statement", async () => {
    const { db, during } = await openLibrary();
    const query = db
      .select(Author)
      .includeCount("books")
      .includeCount("books", { alias: "early", where: Book.c.year.lt(1816) })
      .includeCount("books__tags", { where: { name: "classic" } })
      .includeCount("publisher__authors")
      .include({ shout: Author.c.name.upper(), isFree: Author.c.publisherId.eq(null) })
      .order();
    expect(await during(() => query)).toHaveLength(1);
    expect(
      (await query).map((a) => [a.booksCount, a.early, a.tagsCount, a.authorsCount, a.shout, a.isFree]),
    ).toEqual([
      [3, 1, 2, 2, "AUSTEN", false],
      [1, 0, 1, 0, "ELIOT", true],
      [0, 0, 0, 2, "SILENT", false],
    ]);
  });

  test("count the children of a model's relation to itself", async () => {
    const Task = AsyncBaseModel.define("Task", {
      done: z.boolean(),
      parent: AsyncForeignKey("Task", { null: true, relatedName: "subtasks" }),
    });
    const db = await open({ models: [Task] });
    await db.insert(
      new Task({ done: true, subtasks: [true, false, false].map((done) => new Task({ done })) }),
    );
    for (const where of [{ done: false }, Task.c.done.eq(false), { done: false, parent__done: true }])
      expect(
        (await db.select(Task).includeCount("subtasks", { alias: "open", where }).fetchFirst()).open,
      ).toBe(2);
  });

  test("can be filtered and ordered by, before any closing method", async () => {
    const { db } = await openLibrary();
    const authors = db.select(Author).includeCount("books");
    expect(await names(authors.order("booksCount"))).toEqual(["Silent", "Eliot", "Austen"]);
    expect(
      await names(
        authors
          .filter(or({ booksCount: 0 }, not({ booksCount__lt: 3, publisher: null })))
          .order("-booksCount"),
      ),
    ).toEqual(["Austen", "Silent"]);
    expect(await authors.filter({ booksCount__range: [1, 3], books__year__gt: 1850 }).count()).toBe(1);
    expect((await authors.order("booksCount").limit(2).fetchLast()).booksCount).toBe(1);
    expect(() => authors.filter({ booksCount__gtt: 1 })).toThrow(InvalidFilterError);
    expect(await authors.filter({ booksCount: 0 }).delete()).toBe(1);
    expect(await names(db.select(Author))).toEqual(["Austen", "Eliot"]);
  });

  test("keep a live query up to date, as a refined prefetch does", async () => {
    const { db, eliot } = await openLibrary();
    const query = db.select(Author).filter({ name: "Eliot" });
    const seen = {};
    const watch = (name, refined, read) =>
      onTestFinished(refined.live().subscribe(([author]) => Object.assign(seen, { [name]: read(author) })));
    watch("count", query.includeCount("books"), (author) => author.booksCount);
    watch(
      "last",
      query.prefetchRelated({ books: (q) => q.order("-pk").limit(1) }),
      (author) => author.books.loaded[0].title,
    );
    await expect.poll(() => seen).toEqual({ count: 1, last: "Middlemarch" });
    await db.insert(new Book({ title: "Romola", author: eliot }));
    await expect.poll(() => seen).toEqual({ count: 2, last: "Romola" });
  });

  test("come with each joined row, in any order of iteration, and must be one value under distinct", async () => {
    const { db } = await openLibrary();
    const joined = db
      .select(Author)
      .join(Book, Book.c.authorId.eq(Author.c.pk))
      .include({ title: Book.c.title });
    for (const query of [joined, joined.order(sql`random()`)]) {
      const seen = [];
      for await (const { title } of query.iterate({ batchSize: 2 })) seen.push(title);
      expect(seen.sort()).toEqual(["Emma", "Middlemarch", "Persuasion", "Sanditon"]);
    }
    expect(await failure(() => joined.distinct())).toBeInstanceOf(InvalidProjectionError);
    expect(await names(joined.filter(Book.c.year.gt(1816)).distinct().order())).toEqual(["Austen", "Eliot"]);
  });

  test("are read-only, never saved, no part of toJSON, and outlast refresh", async () => {
    const { db, austen } = await openLibrary();
    const author = await db.select(Author).includeCount("books").fetchFirst();
    expect(() => Object.assign(author, { booksCount: 9 })).toThrow(TypeError);
    expect(author.toJSON()).toEqual(austen.toJSON());
    author.name = "Jane";
    await author.save();
    expect([(await author.refresh()).name, author.booksCount]).toEqual(["Jane", 3]);
    expect("booksCount" in (await db.get(Author, 1))).toBe(false);
  });

  test("never shadow a member, and their aliases never reach the SQL", async () => {
    class Special extends Author {
      draft = "";
      greet() {}
    }
    const { db } = await openLibrary();
    const authors = db.select(Special).includeCount("books");
    for (const alias of "name publisher publisherId books pk save greet then constructor __proto__ a__b  booksCount".split(
      " ",
    )) {
      expect(() => authors.includeCount("books", { alias }), alias).toThrow(InvalidProjectionError);
      expect(() => authors.include({ [alias]: Special.c.name }), alias).toThrow(InvalidProjectionError);
    }
    expect(await failure(() => authors.include({ draft: Special.c.name }))).toBeInstanceOf(
      InvalidProjectionError,
    );
    const alias = '-x"; --';
    const odd = authors
      .includeCount("books", { alias })
      .order(alias)
      .filter({ [alias]: 3 });
    expect([(await odd.fetchOne())[alias], odd.toSQL().sql.includes(";")]).toEqual([3, false]);
  });

  test("refuse what is not one value of the row", async () => {
    const { db } = await openLibrary();
    const authors = db.select(Author);
    for (const value of [func.count(), sql`row_number() OVER ()`, sql`random()`, "name"])
      expect(() => authors.include({ value })).toThrow(InvalidProjectionError);
    for (const path of ["publisher", "name", "books__title", "books__author"])
      expect(() => authors.includeCount(path)).toThrow(InvalidProjectionError);
  });
});

describe("toPlain", () => {
  const stamps = { createdAt: expect.any(Number), updatedAt: expect.any(Number) };

  test("gives the fields with whatever is loaded or included", async () => {
    const { db, emma } = await openLibrary();
    expect(toPlain(await db.get(Book, 1))).toStrictEqual(emma.toJSON());
    const authors = db.select(Author).selectRelated("publisher").includeCount("books").order().limit(2);
    expect(
      toPlain(await authors.exclude(["name"]).prefetchRelated({ books: (q) => q.only("title").limit(1) })),
    ).toStrictEqual([
      {
        pk: 1,
        ...stamps,
        publisherId: 1,
        publisher: { pk: 1, ...stamps, name: "Murray" },
        books: [{ pk: 1, title: "Emma" }],
        booksCount: 3,
      },
      {
        pk: 2,
        ...stamps,
        publisherId: null,
        publisher: null,
        books: [{ pk: 4, title: "Middlemarch" }],
        booksCount: 1,
      },
    ]);
    expect(() => toPlain([{ name: "Murray" }])).toThrow(TypeError);
  });

  test("copies values, and ends at a link back", () => {
    const Ring = AsyncBaseModel.define("Ring", {
      sizes: z.array(z.int()),
      next: AsyncForeignKey("Ring", { null: true }),
    });
    const first = new Ring({ sizes: [1] });
    first.next = new Ring({ sizes: [2], next: first });
    const plain = toPlain(first);
    plain.sizes.push(9);
    expect([first.sizes, plain.next.sizes, "next" in plain.next]).toEqual([[1], [2], false]);
  });
});

test("getOrThrow and fetchOneOrThrow give the row, or a RecordNotFoundError", async () => {
  const { db, during } = await openLibrary();
  const [austen, , silent] = await db.select(Author).prefetchRelated("books").order();
  expect((await db.getOrThrow(Publisher, 1, { bypassCache: true })).name).toBe("Murray");
  expect((await db.select(Book).order("-year").fetchOneOrThrow()).title).toBe("Middlemarch");
  expect(await during(() => austen.books.fetchOneOrThrow())).toEqual([]);
  for (const call of [
    () => db.getOrThrow(Book, 99),
    () => db.transaction((tx) => tx.getOrThrow(Book, 99)),
    () => db.select(Book).filter({ year: 1 }).fetchOneOrThrow(),
    () => silent.books.fetchOneOrThrow(),
  ]) {
    const error = await failure(call);
    expect([error.constructor, error.model]).toEqual([RecordNotFoundError, "Book"]);
  }
});
