import {
  AsyncBaseModel,
  func,
  InvalidProjectionError,
  InvalidRelationshipError,
  InvalidUpdateError,
  not,
  primary,
  RecordFetchError,
  sql,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, Publisher, Tag } from "../support/library";
import { failure, names, open, openLibrary, titles } from "../support/open";
import { collectWarnings } from "../support/warnings";

const { title, year, authorId } = Book.c;
const n = func.count();
const withBooks = (db, type) => db.select(Author).join(Book, authorId.eq(Author.c.pk), { type });

async function expectRefusal(call, cause) {
  const error = await failure(call);
  expect(error).toBeInstanceOf(InvalidProjectionError);
  expect(error.message).toContain(cause);
}

describe("aggregates", () => {
  test("values beside an aggregate make the groups, wherever the aggregate stands", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    for (const query of [
      books.values({ a: authorId }).annotate({ n }),
      books.annotate({ n }).values({ a: authorId }),
      books.values({ a: authorId, n }),
      books.annotate({ a: authorId, n }),
      books.values({ a: sql`author_id`, n: sql`COUNT(*) FILTER (WHERE title <> ')')` }),
    ]) {
      expect(await query.fetchDicts()).toEqual([
        { a: 1, n: 3 },
        { a: 2, n: 1 },
      ]);
    }
    const authors = books.values({ a: authorId });
    expect(await authors.having(n.gt(1)).fetchDicts()).toEqual([{ a: 1 }]);
    expect(await authors.order(n).fetchDicts()).toEqual([{ a: 2 }, { a: 1 }]);
    expect(await authors.having({ a: 1 }).fetchDicts()).toHaveLength(3);
    expect(await books.filter({ pk: 0 }).values({ k: sql`7`, n }).fetchDicts()).toEqual([{ k: 7, n: 0 }]);
  });

  test("subqueries, windows and the scalar max in raw SQL are not aggregates", async () => {
    const { db } = await openLibrary();
    const values = {
      a: authorId,
      all: sql`(SELECT count(*) FROM books)`,
      peers: sql`count(*) OVER (PARTITION BY author_id)`,
      most: sql`max(author_id, 0) -- sum(year)`,
      text: sql`'sum(year)'`,
    };
    const rows = await db.select(Book).values(values).order().fetchDicts();
    expect(rows.map(({ peers }) => peers)).toEqual([3, 3, 3, 1]);
  });

  test("a value that a group has several of is refused, and one that its key decides is not", async () => {
    const { db } = await openLibrary();
    const groups = db.select(Book).groupBy("authorId");
    await expectRefusal(() => groups.values({ t: title }).fetchDicts(), '"t"');
    await expectRefusal(() => groups.values({ t: sql`title` }).fetchDicts(), '"t"');
    await expectRefusal(() => groups.order("year").fetchDicts(), '"year"');
    await expectRefusal(() => groups.having(year.gt(1816)).fetchDicts(), "having");
    await expectRefusal(
      () =>
        db
          .select(Book)
          .annotate({ x: n.plus(year) })
          .fetchDicts(),
      '"x"',
    );
    await expectRefusal(() => withBooks(db).withCount("books").values({ title }).fetchDicts(), '"title"');
    await expectRefusal(() => groups.annotate({ n }).groupBy("n"), "aggregate");
    const halves = db.select(Book).groupBy(year.gt(1900));
    await expectRefusal(() => halves.values({ late: year.gt(1816) }).fetchDicts(), '"late"');
    expect(await halves.annotate({ x: n.plus(year.gt(1900)) }).fetchDicts()).toEqual([{ x: null }, { x: 3 }]);
    expect(await groups.order("author__name", { reverse: true }).fetchDicts()).toEqual([
      { authorId: 2 },
      { authorId: 1 },
    ]);
    expect(await groups.order(sql`random()`).fetchDicts()).toHaveLength(2);
  });

  test("a page before totals picks their rows, and one after them pages the result", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book).order("year", { reverse: true });
    const sum = { sum: func.sum("year") };
    expect(await books.limit(2).annotate(sum).fetchDicts()).toEqual([{ sum: 1871 + 1817 }]);
    expect(await books.offset(1).values(sum).limit(1).fetchDicts()).toEqual([{ sum: 1817 + 1815 }]);
    expect(await books.limit(1).values({ sum: sql`sum(year)` }).fetchDicts()).toEqual([{ sum: 1871 }]);
    expect(await books.annotate(sum).limit(1).fetchDicts()).toEqual([{ sum: 1871 + 1817 + 1815 }]);
    expect(await books.limit(1).withCount("tags").fetchDicts()).toMatchObject([{ year: 1871, count: 1 }]);
  });

  test("a page before groups warns that it counts groups, or is refused", async () => {
    const { db } = await openLibrary();
    const warnings = collectWarnings();
    const one = db.select(Book).limit(1);
    expect(await one.groupBy("authorId").annotate({ n }).fetchDicts()).toEqual([{ authorId: 1, n: 3 }]);
    expect(warnings).toEqual([expect.stringContaining("counts groups")]);
    await expectRefusal(() => one.values({ year, n }).fetchDicts(), "rows or groups");
  });

  test("an aggregate in the filter or order of instances is refused by every read that needs it", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    for (const call of [
      () => books.filter(n.gt(1)),
      () => books.order(n),
      () => books.order(n).iterate().next(),
    ]) {
      const error = await failure(call);
      expect(error).toBeInstanceOf(RecordFetchError);
      expect(error.message).toContain("having");
    }
  });
});

describe("distinct", () => {
  test("it is refused where the loaded key would make it idle", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    for (const query of [
      books.only("authorId").distinct(),
      books.distinct().fields(["authorId"]),
      books.exclude(["pk", "title"]).distinct(),
    ]) {
      for (const method of ["fetchAll", "fetchLast", "count", "exists", "delete"])
        await expectRefusal(() => query[method](), "values");
      await expectRefusal(() => query.iterate().next(), "values");
      expect(await new Promise((resolve) => query.live().subscribe(resolve, resolve))).toBeInstanceOf(
        InvalidProjectionError,
      );
    }
    expect(await books.fields(["pk", "authorId"]).distinct().count()).toBe(4);
    expect(await db.select(Tag).only("name").distinct().count()).toBe(2);
    expect(await names(withBooks(db).only("name").distinct().order())).toEqual(["Austen", "Eliot"]);
  });

  test("it is refused before an aggregate that would still see a join's repeats", async () => {
    const { db } = await openLibrary();
    const authors = withBooks(db).distinct();
    await expectRefusal(() => authors.annotate({ n }).fetchDicts(), "distinct: true");
    const safe = { n: func.count("pk", { distinct: true }), last: func.max("name") };
    expect(await authors.annotate(safe).fetchDicts()).toEqual([{ n: 2, last: "Eliot" }]);
    expect(await authors.withCount("books").fetchDicts()).toMatchObject([{ count: 3 }, { count: 1 }]);
  });

  test("distinct groups are ordered only by what they show", async () => {
    const { db } = await openLibrary();
    const sizes = db.select(Book).groupBy("year").values({ n }).distinct();
    expect(await sizes.order("n").fetchDicts()).toEqual([{ n: 1 }]);
    await expectRefusal(() => sizes.order("year").fetchDicts(), '"year"');
  });
});

describe("joins", () => {
  class Other extends Book {}

  test("a subclass's column never stands for the model's own", async () => {
    const { db } = await openLibrary();
    const on = Other.c.year.eq(year.plus(2));
    const books = db.select(Book);
    expect(() => books.filter(Other.c.year.gt(1816)).join(Other, on)).toThrow(InvalidRelationshipError);
    await expect(books.join(Other, on).update({ title: Other.c.title })).rejects.toThrow(InvalidUpdateError);
    await expect(books.update({ year: func.max("year") })).rejects.toThrow(InvalidUpdateError);
  });

  test("withCount makes no row of what a right join leaves without the model", async () => {
    const { db } = await openLibrary();
    const query = db.select(Book).join(Author, authorId.eq(Author.c.pk), { type: "right" });
    expect(await query.withCount("tags").fetchDicts()).toHaveLength(4);
  });
});

describe("iterate", () => {
  test("it skips no joined row while others are deleted", async () => {
    const { db } = await openLibrary();
    const seen = [];
    const query = db.select(Book).join(Author, authorId.eq(Author.c.pk));
    for await (const book of query.iterate({ batchSize: 1 })) {
      seen.push(book.title);
      await book.delete();
    }
    expect(seen).toEqual(["Emma", "Persuasion", "Sanditon", "Middlemarch"]);
  });

  test("it gives each row once in a random order, and by relevance while rows are deleted", async () => {
    const fields = { shelf: primary(z.string()), place: primary(z.int()), body: z.string() };
    const Note = AsyncBaseModel.define("Note", fields, { search: ["body"] });
    const db = await open({ models: [Note] });
    const places = Array.from({ length: 30 }, (_, place) => place);
    const body = (place) => `${place % 3 ? "tea" : "milk"} ${"and more ".repeat(place)}`;
    await db.bulkInsert(places.map((place) => new Note({ shelf: "a", place, body: body(place) })));
    const shuffled = [];
    const notes = db.select(Note);
    for await (const { place } of notes.order(sql`random()`).iterate({ batchSize: 4 })) shuffled.push(place);
    expect(shuffled.sort((a, b) => a - b)).toEqual(places);

    const milk = notes.search("milk");
    const shelves = await milk.values({ shelf: Note.c.shelf }).distinct().fetchDicts();
    expect(shelves).toEqual([{ shelf: "a" }]);
    expect(
      await milk
        .limit(2)
        .annotate({ sum: func.sum("place") })
        .fetchDicts(),
    ).toEqual([{ sum: 3 }]);
    const seen = [];
    for await (const note of milk.iterate({ batchSize: 2 })) {
      seen.push(note.place);
      await note.delete();
    }
    expect(seen).toEqual(places.filter((place) => place % 3 === 0));
  });
});

test("across a to-many relation, NULL in what cannot be NULL means that there is no related row", async () => {
  const { db } = await openLibrary();
  const authors = (where) => names(db.select(Author).filter(where).order());
  for (const where of [
    { books__pk__isnull: true },
    { books__pk__notnull: false },
    { books__pk: null },
    { books__pk__in: [null] },
    { books__in: new Set([null]) },
    { books__title__isnull: true },
    { books__author__isnull: true },
    { books__author__name__isnull: true },
    not({ books__pk__isnull: false }),
  ]) {
    expect(await authors(where)).toEqual(["Silent"]);
  }
  expect(await authors({ books__pk__in: [4, null] })).toEqual(["Eliot", "Silent"]);
  expect(await authors({ books__year__isnull: true })).toEqual(["Austen"]);
  expect(await titles(db.select(Book).filter({ tags__pk__isnull: true }))).toEqual(["Sanditon"]);
  expect(await names(db.select(Publisher).filter({ authors__books__pk__isnull: true }))).toEqual(["Murray"]);
});

test("ne and not_in across a to-many relation ask for some other row, and withCount ignores filters", async () => {
  const { db } = await openLibrary();
  const authors = (where) => db.select(Author).filter(where).order();
  expect(await names(authors({ books__title__ne: "Emma" }))).toEqual(["Austen", "Eliot"]);
  expect(await names(authors({ books__title__not_in: ["Middlemarch"] }))).toEqual(["Austen"]);
  expect(await names(authors(not({ books__title: "Emma" })))).toEqual(["Eliot", "Silent"]);
  expect(await authors({ books__year: 1815 }).withCount("books").fetchDicts()).toMatchObject([{ count: 3 }]);
});

test("live queries with the same SQL but other results do not share a key", async () => {
  const { db } = await openLibrary();
  class Novel extends Book {}
  const books = db.select(Book);
  const queries = [books, db.select(Novel), books.groupBy("author"), books.groupBy("authorId")];
  expect(new Set(queries.map((query) => query.live().key)).size).toBe(4);
  expect(db.select(Book).live().key).toBe(books.live().key);
});
