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
import { pagesOf } from "../read/pages";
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

  test("values beside a single min or max are those of the row that has it", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    const [first, last] = [func.min("year"), func.max("year")];
    for (const query of [
      books.values({ title, last }),
      books.values({ title }).annotate({ last }),
      books.values({ title, last: sql`MAX(year)` }).having({ last__gt: 0 }).order("last"),
    ])
      expect(await query.fetchDicts()).toEqual([{ title: "Middlemarch", last: 1871 }]);
    expect(await books.values({ title, first }).fetchDicts()).toEqual([{ title: "Emma", first: 1815 }]);
    const groups = books.groupBy("author");
    expect(await groups.values({ title, last, n }).order("-title").fetchDicts()).toEqual([
      { title: "Persuasion", last: 1817, n: 3 },
      { title: "Middlemarch", last: 1871, n: 1 },
    ]);
    await expectRefusal(() => groups.values({ title, first, last }).fetchDicts(), '"title"');
    for (const others of [{ first }, { n }])
      expect(await books.values({ authorId, last, ...others }).fetchDicts()).toHaveLength(2);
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
  test("after only or fields it keeps the first row of each value, and a write refuses it", async () => {
    const { db } = await openLibrary();
    const books = db.select(Book);
    const keys = (rows) => rows.map(({ pk }) => pk);
    for (const query of [
      books.only("authorId").distinct(),
      books.distinct().fields(["authorId"]),
      books.exclude(["pk", "title", "year", "createdAt", "updatedAt"]).distinct(),
    ]) {
      expect(keys(await query.order())).toEqual([1, 4]);
      expect(keys(await query.order("-year"))).toEqual([4, 2]);
      expect(keys(await query.filter({ pk__gt: 1 }).limit(1))).toEqual([2]);
      expect((await query.order("-year").limit(2).fetchLast()).pk).toBe(2);
      expect([await query.count(), await query.offset(2).exists()]).toEqual([2, false]);
      expect(await query.annotate({ n }).fetchDicts()).toEqual([{ n: 2 }]);
      expect((await pagesOf(query, 1)).flat()).toEqual([1, 4]);
      const seen = [];
      for await (const book of query.iterate({ batchSize: 1 })) seen.push(book);
      expect(keys(seen)).toEqual([1, 4]);
      await expectRefusal(() => query.delete(), "distinct");
      await expectRefusal(() => query.update({ year: 1 }), "distinct");
    }
    const firsts = (query) => query.only("authorId").distinct().order();
    for (const refine of [firsts, (query) => firsts(query).limit(5)]) {
      const tags = await db.select(Tag).prefetchRelated({ books: refine }).order();
      expect(tags.map((tag) => keys(tag.books.loaded))).toEqual([[1, 4], [2]]);
    }
    expect(await names(db.select(Author).filter({ pk__in: firsts(books).offset(1) }))).toEqual(["Eliot"]);
    expect(await books.only("authorId").annotate({ n }).distinct().fetchDicts()).toEqual([{ n: 4 }]);
    expect(await books.fields(["pk", "authorId"]).distinct().count()).toBe(4);
    expect(await db.select(Tag).only("name").distinct().count()).toBe(2);
    expect(await names(withBooks(db).only("name").distinct().order())).toEqual(["Austen", "Eliot"]);
  });

  test("after a join it lets aggregates see each instance once", async () => {
    const { db } = await openLibrary();
    const authors = withBooks(db).distinct();
    const totals = { n, sum: func.sum("pk"), mean: func.avg("pk") };
    expect(await authors.annotate(totals).fetchDicts()).toEqual([{ n: 2, sum: 3, mean: 1.5 }]);
    expect(await authors.filter(year.gt(1816)).annotate({ n }).fetchDicts()).toEqual([{ n: 2 }]);
    expect(await authors.limit(1).annotate({ n }).fetchDicts()).toEqual([{ n: 1 }]);
    expect(await authors.groupBy("name").annotate({ n }).fetchDicts()).toMatchObject([{ n: 1 }, { n: 1 }]);
    expect(await withBooks(db, "left").distinct().annotate({ n }).fetchDicts()).toEqual([{ n: 3 }]);
    const safe = { n: func.count("pk", { distinct: true }), last: func.max(year) };
    expect(await authors.annotate(safe).fetchDicts()).toEqual([{ n: 2, last: 1871 }]);
    expect(await authors.withCount("books").fetchDicts()).toMatchObject([{ count: 3 }, { count: 1 }]);
  });

  test("with joined columns, aggregates see the joined rows unless that counts an instance twice", async () => {
    const { db } = await openLibrary();
    const authors = withBooks(db).distinct();
    const sum = func.sum(year);
    expect(await authors.groupBy("name").annotate({ sum }).fetchDicts()).toEqual([
      { name: "Austen", sum: 1815 + 1817 },
      { name: "Eliot", sum: 1871 },
    ]);
    await expectRefusal(() => authors.annotate({ n, sum }).fetchDicts(), "distinct: true");
    await expectRefusal(() => authors.annotate({ sum: sql`sum(year)` }).fetchDicts(), "distinct: true");
    const books = db.select(Book).join(Author, authorId.eq(Author.c.pk)).distinct();
    expect(await books.annotate({ n }).fetchDicts()).toEqual([{ n: 4 }]);
    expect(await books.values({ name: Author.c.name, n }).fetchDicts()).toEqual([
      { name: "Austen", n: 3 },
      { name: "Eliot", n: 1 },
    ]);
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
