import { and, func, InvalidUpdateError, not, or } from "sqliter-web";
import { expect, test } from "vitest";
import { Author, Book } from "../support/library";
import { failure, openLibrary, titles } from "../support/open";
import { collectWarnings } from "../support/warnings";

const { title, year } = Book.c;

test("filter and having honour further conditions", async () => {
  const { db } = await openLibrary();
  const warnings = collectWarnings();
  const books = db.select(Book);
  const groups = books.groupBy("authorId").annotate({ n: func.count() });
  expect(await groups.having({ n__gt: 0 }, { n__lt: 2 }).fetchDicts()).toEqual([{ authorId: 2, n: 1 }]);
  expect(await books.filter({ authorId: 1 }, year.notNull(), or({ year: 1815 })).delete()).toBe(1);
  expect(await titles(books.order())).toEqual(["Persuasion", "Sanditon", "Middlemarch"]);
  expect(warnings).toEqual([]);
});

test.each([
  ["filter takes conditions only", (q) => q.filter({ authorId: 1 }, undefined)],
  ["order takes its options as an object", (q) => q.order("year", "desc")],
  ['order has no option "descending"', (q) => q.order("year", { descending: true })],
  ['"reverse" of order must be a boolean', (q) => q.order("year", { reverse: "false" })],
  ["order takes no argument 3", (q) => q.order("year", {}, "title")],
  ["limit takes no argument 2", (q) => q.limit(1, 2)],
  ["offset takes no argument 2", (q) => q.offset(1, 2)],
  ["page takes no argument 3", (q) => q.page(1, 2, 3)],
  ["only takes no argument 2", (q) => q.only("title", "year")],
  ["fields takes no argument 2", (q) => q.fields(["title"], ["year"])],
  ["exclude takes no argument 2", (q) => q.exclude(["title"], ["year"])],
  ["distinct takes no argument 1", (q) => q.distinct("year")],
  ["bypassCache takes no argument 1", (q) => q.bypassCache(false)],
  ["cacheTtl takes no argument 2", (q) => q.cacheTtl(1, "minutes")],
  ["using takes no argument 2", (q, db) => q.using(db, true)],
  ["join takes its options as an object", (q) => q.join(Author, Author.c.pk.eq(Book.c.authorId), "left")],
  ['select has no option "where"', (_, db) => db.select(Book, { where: { year: 1815 } })],
  ["eq takes no argument 2", (q) => q.filter(not(and(year.eq(1815, 1817))))],
  ["contains takes no argument 2", (q) => q.filter(title.contains("m", { ignoreCase: true }))],
  ["plus takes no argument 2", (q) => q.filter({ year__lt: year.plus(1, 2).abs() })],
  ["lower takes no argument 1", (q) => q.order(title.lower("tr"))],
  ["times works on numbers only", (q) => q.filter(year.times("2").gt(0))],
  ["minus works on numbers only", (q) => q.filter(title.minus(1).notNull())],
  ["Book.title is not a condition", (q) => q.filter(not(title))],
  ["not needs a condition", (q) => q.filter(not(not()))],
  ["symbols are not read", (q) => q.filter({ [Symbol("or")]: [{ year: 1815 }] })],
])("a read warns once that %s, and a write refuses", async (mistake, build) => {
  const { db } = await openLibrary();
  const warnings = collectWarnings();
  const query = () => build(db.select(Book), db).filter({ pk__gt: 0 }).using(db);
  expect(await query().exists()).toBe(true);
  for (const write of [() => query().delete(), () => query().update({ title: "Lost" })]) {
    const error = await failure(write);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(mistake);
  }
  expect(warnings).toEqual([expect.stringContaining(mistake)]);
  expect(await db.select(Book).filter({ title__ne: "Lost" }).count()).toBe(4);
});

test("projections, closing methods and get warn of what they cannot use", async () => {
  const { db } = await openLibrary();
  const warnings = collectWarnings();
  const books = db.select(Book);
  const closers = "fetchAll fetchOne fetchFirst fetchLast count exists live toSQL explain".split(" ");
  const calls = [
    ...closers.map((name) => [name, () => books[name]({ year: 1815 })]),
    ["fetchDicts", () => books.groupBy("year").fetchDicts("year")],
    ["iterate", () => books.iterate({ batchsize: 1 })],
    ["annotate", () => books.annotate({ a: func.count() }, { b: func.count() })],
    ["values", () => books.values({ title }, { year })],
    ["withCount", () => books.withCount("tags", "n")],
    ["func.max", () => func.max(year, Book.c.pk)],
    ["func.count", () => func.count("year", { unique: true })],
    ["func.sum", () => books.annotate({ n: func.sum("title") })],
    ["get", () => db.get(Book, 1, { selectRelated: "author" })],
  ];
  for (const [name, call] of calls) {
    const result = call();
    if (result instanceof Promise) await result;
    expect(warnings.splice(0)).toEqual([expect.stringContaining(`: ${name} `)]);
  }
});

test("what is undefined counts as left out", async () => {
  const { db } = await openLibrary();
  const warnings = collectWarnings();
  const query = db.select(Book, undefined).order("year", { reverse: undefined }).limit(1, undefined);
  expect(await query.delete(undefined)).toBe(1);
  expect(warnings).toEqual([]);
});

test("a write refuses its own surplus or mistyped arguments", async () => {
  const { db, eliot } = await openLibrary();
  collectWarnings();
  const books = db.select(Book);
  const before = await books.order();
  for (const write of [
    () => books.delete({ year: 1815 }),
    () => books.update({ year: 1 }, { year: 1815 }),
    () => books.update(new Map([["year", 1]])),
    () => books.update({ year: year.plus("1") }),
    () => books.update({ title: title.plus("!") }),
    () => books.filter(Object.create({ year: 1815 })).delete(),
    () => db.updateWhere(Book, year.gt(1, 2), { year: 1 }),
  ]) {
    expect(await failure(write)).toBeInstanceOf(TypeError);
  }
  await expect(books.update({ author: eliot, authorId: 1 })).rejects.toThrow(InvalidUpdateError);
  expect(await books.order()).toEqual(before);
});
