import {
  AsyncBaseModel,
  AsyncForeignKey,
  and,
  func,
  InvalidFilterError,
  InvalidOffsetError,
  InvalidOrderError,
  InvalidProjectionError,
  InvalidRelationshipError,
  InvalidUpdateError,
  LimitExceededError,
  not,
  or,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, Publisher, Tag } from "../support/library";
import { failure, names, open, openLibrary, titles } from "../support/open";

describe("text operators", () => {
  const WORDS = [
    "CAFÉ",
    "cafe\u0301",
    "cafe",
    "100x",
    "100%",
    "a*b",
    "axb",
    "a_b",
    "[a]",
    "a\\b",
    "a?b",
    "Straße",
    "ΟΔΟΣ",
    "x\0tail",
    "ı",
  ];

  test.each([
    ["icontains", "café", ["CAFÉ", "cafe\u0301"]],
    ["istartswith", "CAFE\u0301", ["CAFÉ", "cafe\u0301"]],
    ["iendswith", "cafe", ["cafe"]],
    ["icontains", "0%", ["100%"]],
    ["contains", "a*b", ["a*b"]],
    ["icontains", "A_B", ["a_b"]],
    ["startswith", "[a", ["[a]"]],
    ["startswith", "a?", ["a?b"]],
    ["endswith", "\\b", ["a\\b"]],
    ["icontains", "STRASSE", ["Straße"]],
    ["iendswith", "οσ", ["ΟΔΟΣ"]],
    ["istartswith", "i", []],
    ["contains", "CAF", ["CAFÉ"]],
    ["endswith", "tail", ["x\0tail"]],
    ["icontains", "TAIL", ["x\0tail"]],
    ["startswith", "x\0t", ["x\0tail"]],
    ["like", "a_b", ["a*b", "axb", "a_b", "a\\b", "a?b"]],
    ["endswith", "", WORDS],
  ])("%s %j finds %j", async (operator, value, found) => {
    const db = await open({ models: [Tag] });
    await db.bulkInsert(WORDS.map((name) => new Tag({ name })));
    expect(
      await names(
        db
          .select(Tag)
          .filter({ [`name__${operator}`]: value })
          .order(),
      ),
    ).toEqual(found);
  });
});

describe("paths", () => {
  test("they cross foreign keys and to-many relations, and repeat no row", async () => {
    const { db, classic, austen } = await openLibrary();
    const authors = (where) => names(db.select(Author).filter(where).order());
    expect(
      await titles(db.select(Book).filter({ author__publisher__name: "Murray", year__gt: 1815 })),
    ).toEqual(["Persuasion"]);
    expect(await authors({ books__year__gt: 1800 })).toEqual(["Austen", "Eliot"]);
    expect(await authors({ books__tags__name: "short" })).toEqual(["Austen"]);
    expect(await authors({ books__tags: classic })).toEqual(["Austen", "Eliot"]);
    expect(await authors({ books__isnull: true })).toEqual(["Silent"]);
    expect(await authors({ books__isnull: false })).toEqual(["Austen", "Eliot"]);
    expect(await authors({ books__year: null })).toEqual(["Austen"]);
    expect(await authors({ publisher__authors__name: "Silent" })).toEqual(["Austen", "Silent"]);
    expect(await authors(not({ books__year__lt: 1850 }))).toEqual(["Eliot", "Silent"]);
    expect(await names(db.select(Publisher).filter({ authors__books__author__in: [austen] }))).toEqual([
      "Murray",
    ]);
  });

  test("a null key on the way drops no row that the condition keeps", async () => {
    const { db } = await openLibrary();
    expect(await names(db.select(Author).filter({ publisher__name__isnull: true }))).toEqual(["Eliot"]);
    expect(
      await db
        .select(Author)
        .filter(or({ publisher__name: "Murray" }, { name: "Eliot" }))
        .count(),
    ).toBe(3);
    expect(await names(db.select(Author).order("publisher__name"))).toEqual(["Eliot", "Austen", "Silent"]);
  });

  test("a foreign key compares with an instance, a loader or a key", async () => {
    const { db, eliot, middlemarch, classic } = await openLibrary();
    const loader = (await db.get(Book, middlemarch.pk)).author;
    for (const where of [
      { author: eliot },
      { author: loader },
      { author: eliot.pk },
      { authorId: eliot.pk },
      { author__pk: eliot.pk },
    ]) {
      expect(await titles(db.select(Book).filter(where))).toEqual(["Middlemarch"]);
    }
    expect(() => db.select(Book).filter({ author: classic })).toThrow(TypeError);
    expect(() => db.select(Book).filter({ author: new Author({ name: "Unsaved" }) })).toThrow(TypeError);
  });

  test("fields named like operators, or with outer underscores, resolve, up to the limit on depth", async () => {
    const Post = AsyncBaseModel.define("Post", {
      like: z.int(),
      _id: z.int(),
      end_: z.int(),
      parent: AsyncForeignKey("Post", { null: true }),
    });
    const db = await open({ models: [Post] });
    await db.insert(new Post({ like: 1, _id: 1, end_: 1, parent: new Post({ like: 2, _id: 3, end_: 4 }) }));
    expect(
      await db.select(Post).filter({ parent__like: 2, parent___id: 3, parent__end___gt: 3 }).count(),
    ).toBe(1);
    expect(() => db.select(Post).filter({ [`${"parent__".repeat(17)}like`]: 1 })).toThrow(LimitExceededError);
    expect(
      await db
        .select(Post)
        .filter({ [`${"parent__".repeat(16)}like`]: null })
        .count(),
    ).toBe(2);
  });
});

describe("bad input", () => {
  test.each([
    [{ title: undefined }],
    [{ author__name__ne: undefined }],
    [{ year__in: [1, undefined] }],
    [or({ title: undefined })],
    [undefined],
    [new Map([["title", "x"]])],
    [{ year: [1815] }],
    [{ year: "1815" }],
    [{ year: Number.NaN }],
    [{ year__in: 1815 }],
    [{ year__range: [1] }],
    [{ year__gt: null }],
    [{ year__isnull: "yes" }],
    [{ title__contains: 5 }],
    [{ title__contains: null }],
  ])("%o is a TypeError, and deletes nothing", async (where) => {
    const { db } = await openLibrary();
    expect(await failure(() => db.select(Book).filter(where).delete())).toBeInstanceOf(TypeError);
    expect(await db.select(Book).count()).toBe(4);
  });

  test("an undefined key or new value is a TypeError", async () => {
    const { db } = await openLibrary();
    await expect(db.get(Book, undefined)).rejects.toThrow(TypeError);
    await expect(db.delete(Book, undefined)).rejects.toThrow(TypeError);
    await expect(db.select(Book).update({ year: undefined })).rejects.toThrow(TypeError);
  });

  test.each([
    ["titel", InvalidFilterError, "title"],
    ["author__nmae__contains", InvalidFilterError, "name"],
    ["title__contians", InvalidFilterError, "contains"],
    ["auhtor__name", InvalidRelationshipError, "author"],
  ])("%s suggests the nearest name", async (key, Failure, nearest) => {
    const { db } = await openLibrary();
    const error = await failure(() => db.select(Book).filter({ [key]: "x" }));
    expect(error).toBeInstanceOf(Failure);
    expect(error.message).toContain(`Did you mean "${nearest}"?`);
  });

  test.each([
    'title" OR 1=1 --',
    "pk; DROP TABLE books",
    "__proto__",
    "constructor",
    "toString",
    "title__constructor",
    "",
  ])("the name %j never reaches the SQL or a prototype", async (name) => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    const object = (value) => Object.fromEntries([[name, value]]);
    expect((await failure(() => books.filter(object("x")))).name).toMatch(
      /^Invalid(Filter|Relationship)Error$/,
    );
    expect(() => books.order(name)).toThrow(InvalidOrderError);
    expect(() => books.order("pk", { nulls: name })).toThrow(InvalidOrderError);
    expect(() => books.fields([name])).toThrow(InvalidFilterError);
    expect(() => books.groupBy(name)).toThrow(InvalidProjectionError);
    expect(() => books.annotate({ n: func.sum(name) })).toThrow(InvalidProjectionError);
    expect(() => books.groupBy("year").having(object(1))).toThrow(InvalidProjectionError);
    expect(() => books.selectRelated(name)).toThrow(InvalidRelationshipError);
    expect(() => books.limit(name)).toThrow(InvalidOffsetError);
    await expect(books.update(object("x"))).rejects.toThrow(InvalidUpdateError);
  });

  test("an alias is only ever a key of the result", async () => {
    const { db } = await openLibrary();
    const alias = 'n" FROM books; --';
    const query = db
      .select(Book)
      .annotate({ [alias]: func.count() })
      .order(alias);
    expect(query.toSQL().sql).not.toContain("--");
    expect(await query.fetchDicts()).toEqual([{ [alias]: 4 }]);
    expect(() => db.select(Author).withCount("books", { alias: "__proto__" })).toThrow(
      InvalidProjectionError,
    );
  });
});

test("or, and and not nest, and their empty forms are false and true", async () => {
  const { db } = await openLibrary();
  const books = (where) => titles(db.select(Book).filter(where).order());
  expect(
    await books(or(and({ year__gt: 1815 }, not(Book.c.title.eq("Persuasion"))), { year: null })),
  ).toEqual(["Sanditon", "Middlemarch"]);
  expect(await books(or())).toEqual([]);
  expect(await books(and())).toHaveLength(4);
  expect(await books(or(...Array.from({ length: 3000 }, (_, year) => ({ year }))))).toHaveLength(3);
});

test("builders are immutable, and keep the values that they were given", async () => {
  const { db } = await openLibrary();
  const years = [1815];
  const base = db.select(Book).filter({ year__in: years });
  years.push(1817);
  base.filter({ author__name: "Nobody" }).order("author__name").limit(0);
  expect(await titles(base)).toEqual(["Emma"]);
  expect(base.toSQL()).toEqual({ sql: expect.not.stringContaining("JOIN"), params: [1815] });
});

test("explain shows the index that a filter uses", async () => {
  const { db } = await openLibrary();
  expect((await db.select(Book).filter({ tags__name: "short" }).explain()).join()).not.toContain("SCAN");
  expect((await db.select(Book).filter({ year: 1815 }).explain()).join()).toMatch(
    /USING INDEX \S*books_year/,
  );
  expect((await db.select(Tag).filter({ name__startswith: "cl" }).explain()).join()).toMatch(
    /SEARCH .* INDEX/,
  );
});

test("iexact compares whole texts, folded like icontains", async () => {
  const { db, austen } = await openLibrary();
  const stored = ["Éva", "E\u0301VA", "Eva", "Évan", "STRASSE", "İzmir", "a%", "ab", "a\0b", ""];
  await db.bulkInsert(stored.map((title) => new Book({ title, author: austen })));
  for (const [text, found] of [
    ["éva", ["Éva", "E\u0301VA"]],
    ["straße", ["STRASSE"]],
    ["izmir", ["İzmir"]],
    ["A%", ["a%"]],
    ["A\0B", ["a\0b"]],
    ["a", []],
    ["", [""]],
  ]) {
    for (const filter of [{ title__iexact: text }, Book.c.title.iExact(text)])
      expect(await titles(db.select(Book).filter(filter).order())).toEqual(found);
  }
});
