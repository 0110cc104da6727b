import { and, func, InvalidFilterError, not, or, skip } from "sqliter-web";
import { expect, test } from "vitest";
import { Author, Book } from "../support/library";
import { names, openLibrary, titles } from "../support/open";

const ALL = ["Emma", "Persuasion", "Sanditon", "Middlemarch"];

test("skip drops its key, and a branch that has nothing left", async () => {
  const { db } = await openLibrary();
  for (const [filter, found] of [
    [{ year: skip }, ALL],
    [skip, ALL],
    [{ year__range: skip, tags__in: skip, title: "Emma" }, ["Emma"]],
    [or({ year: skip }, { title: "Emma" }, skip), ["Emma"]],
    [or(and({ year: skip }, {}), not({ year: skip }), { title: "Emma" }), ["Emma"]],
    [or({ year: skip }, { title: skip }), ALL],
    [not({ year: skip }), ALL],
    [not({ year: skip, title: "Emma" }), ALL.slice(1)],
    [or(), []],
    [or({}, { title: "Emma" }), ALL],
  ])
    expect(await titles(db.select(Book).filter(filter).order())).toEqual(found);
});

test("a nested filter with nothing left is dropped, unlike an empty one", async () => {
  const { db } = await openLibrary();
  const find = (filter) => names(db.select(Author).filter(filter).order());
  for (const key of ["books__some", "books__none", "books__every", "books__tags__some"])
    expect(await find({ [key]: { pk: skip } })).toHaveLength(3);
  expect(await find({ books__some: { year: skip, title: "Emma" } })).toEqual(["Austen"]);
  expect(await find({ books__some: {} })).toEqual(["Austen", "Eliot"]);
});

test("a count whose condition is skipped counts all the rows", async () => {
  const { db } = await openLibrary();
  const query = db.select(Author).includeCount("books", { where: { year: skip } });
  expect((await query.order()).map(({ booksCount }) => booksCount)).toEqual([3, 1, 0]);
});

test("having takes skip", async () => {
  const { db } = await openLibrary();
  const groups = db.select(Book).groupBy("authorId").annotate({ n: func.count() });
  expect(await groups.having({ n__gt: skip }).fetchDicts()).toHaveLength(2);
  expect(await groups.having(or({ n: skip }, { n: 3 })).fetchDicts()).toEqual([{ authorId: 1, n: 3 }]);
  expect(() => groups.having({ m: skip })).toThrow('not "m"');
});

test("a write whose every condition was skipped is refused, and changes nothing", async () => {
  const { db, austen, classic } = await openLibrary();
  const books = db.select(Book);
  const everyAuthor = db.select(Author).filter({ name: skip });
  for (const query of [
    books.filter({ year: skip }),
    books.filter(skip),
    books.filter({ year: skip }, skip).filter({ title: skip }).limit(1),
    books.filter({}).filter({ year: skip }),
    books.filter({ year: skip }).filter({}),
    books.filter({}, { year: skip }),
    books.filter(and({}, { year: skip })),
    books.filter(and(and({}, {}), { year: skip })),
    books.filter(or({ year: skip }, not({ title: skip }))),
    books.filter({ tags__none: { name: skip } }),
    books.filter({ author__in: everyAuthor }),
    books.filter({ tags__some: { books__some: { author__in: everyAuthor } } }),
    books.includeCount("tags", { where: { name: skip } }).filter({ tagsCount__gt: 0 }),
    books.includeCount("tags__books", { where: skip }).order("-booksCount").limit(1),
    books.includeCount("tags__books", { where: { author__in: everyAuthor } }).filter({ booksCount__gt: 0 }),
    books.filter({ pk__in: books.includeCount("tags", { where: not(skip) }).filter({ tagsCount: 1 }) }),
    books.include({ known: Book.c.author.in(everyAuthor) }).filter({ known: true }),
    books.order(Book.c.author.in(everyAuthor)).limit(1),
    books.join(Author, Book.c.author.in(everyAuthor)),
    austen.books.filter({ year: skip }),
    classic.books.filter({ year: skip }),
  ]) {
    for (const write of [() => query.delete(), () => query.update({ title: "x" })])
      await expect(write()).rejects.toThrow(
        new TypeError("Every condition of a query was skipped. Nothing was written."),
      );
  }
  await expect(db.updateWhere(Book, { year: skip }, { title: "x" })).rejects.toThrow(TypeError);
  expect(await titles(books.order())).toEqual(ALL);
});

test("a write runs on the conditions that are left, and on all rows if none was ever given", async () => {
  const { db } = await openLibrary();
  const books = db.select(Book);
  expect(await books.filter({}).update({ title: "x" })).toBe(4);
  expect(await books.filter({ year: 1815 }).filter({ title: skip }).update({ title: "y" })).toBe(1);
  expect(await books.filter(or({ title: skip }, { year: 1817 })).delete()).toBe(1);
});

test("skip hides no misspelt key, and is no value anywhere else", async () => {
  const { db } = await openLibrary();
  const books = db.select(Book);
  expect(() => books.filter({ yaer: skip })).toThrow(InvalidFilterError);
  for (const filter of [
    { year__in: [skip] },
    { year__range: [1, skip] },
    { author__in: [skip] },
    Book.c.year.eq(skip),
  ])
    expect(() => books.filter(filter)).toThrow(TypeError);
  expect(() => books.join(Author, { year: skip })).toThrow(TypeError);
  await expect(books.update({ title: skip })).rejects.toThrow("title");
});
