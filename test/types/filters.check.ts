import {
  AsyncBaseModel,
  AsyncForeignKey,
  type AsyncReverseQuery,
  type AsyncSqliterDB,
  and,
  column,
  type Filter,
  func,
  not,
  or,
  skip,
} from "sqliter-web";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;
declare const year: number | undefined;
declare const text: string;
const books = db.select(Book);
const authors = db.select(Author);

const optional = { year__gte: year ?? skip, title: text || skip };
books.filter(optional).filter({ year: year ?? skip, author__in: skip, tags__some: skip });
books.filter(or({ year: year ?? skip }, year ? Book.c.year.gt(year) : skip, not(skip)));
books.filter(year ? { year } : skip);
books
  .groupBy("year")
  .annotate({ n: func.count() })
  .having({ n__gt: year ?? skip });
await db.updateWhere(Book, { year: year ?? skip }, { title: "a" });
export const inYear = <Year extends number>(wanted: Year) =>
  books.filter({ year: wanted, year__in: [wanted] });
export const inYears = <Years extends number[]>(wanted: Years) => books.filter({ year__in: wanted });
// @ts-expect-error: skip hides no wrong value
books.filter({ title: year ?? skip });
// @ts-expect-error: nor a misspelt key
books.filter({ titel: skip });
// @ts-expect-error: skip is no member of a list
books.filter({ year__in: [skip] });
// @ts-expect-error: nor a new value
books.update({ year: skip });

authors.filter({ books__some: { year: year ?? skip, tags__none: { name__iexact: "a" } }, books__every: {} });
authors.filter({ books__none: or({ year: 1 }, and(Book.c.year.gt(1))), books__some: Book.c.year.gt(1) });
authors.filter(not({ publisher__authors__every: { books__tags__some: year ? { pk: year } : skip } }));
const inner: Filter<Book> = { year: year ?? skip, tags__some: { name: "a" }, createdAt__year__gte: 2026 };
const outer: Filter<Author> = { books__every: inner, books__none: or({ year: 1 }), pk__in: authors };
authors.filter(outer).filter({ books__some: inner });
// @ts-expect-error: a misspelt nested key
authors.filter({ books__some: { year: 1, titel: "a" } });
// @ts-expect-error: a wrong value, two filters deep
authors.filter({ books__some: { tags__every: { name: 1 } } });
// @ts-expect-error: a misspelt key inside or() inside some
authors.filter({ books__some: or({ titel: "a" }) });
// @ts-expect-error: a misspelt key inside some inside or()
authors.filter(or({ books__some: { titel: "a" } }));
// @ts-expect-error: not a filter
authors.filter({ books__some: 1 });
// @ts-expect-error: undefined is no filter
authors.filter({ books__some: year ? { year } : undefined });
// @ts-expect-error: a foreign key has one row
books.filter({ author__some: {} });
// @ts-expect-error: a misspelt key in a typed filter
outer.books__some = { titel: "a" };
// @ts-expect-error: not text
books.filter({ year__iexact: "a" });

declare const author: Author;
books.filter({
  author__in: authors.filter({ name: "a" }).limit(1),
  authorId__not_in: authors,
  pk__in: author.books,
});
books.filter({ title__in: authors.only("name"), year__not_in: books.only("year"), tags__in: db.select(Tag) });
books
  .filter({ author__in: books.only("author"), pk__in: books.only("pk") })
  .filter(Book.c.author.in(authors));
books.filter({
  author__in: authors.selectRelated("publisher"),
  author__publisher__in: authors.only("publisher"),
});
// @ts-expect-error: keys of another model
books.filter({ author__in: db.select(Tag) });
// @ts-expect-error: keys are no titles
books.filter({ title__in: authors });
// @ts-expect-error: a field of another type
books.filter({ year__in: authors.only("name") });
// @ts-expect-error: two fields
books.filter({ year__in: books.fields(["year", "title"]) });
// @ts-expect-error: a subquery is a list
books.filter({ author: authors });

class Task extends AsyncBaseModel.define("Task", {
  title: z.string(),
  at: z.date(),
  due: column(z.iso.date().nullable(), { storage: "unix" }),
  tags: z.array(z.enum(["x", "y"])),
  ids: z.set(z.bigint()).optional(),
  scores: z.record(z.string(), z.int()),
  free: z.json(),
  unknown: z.unknown(),
  meta: z.object({
    screen: z.object({ width: z.int(), name: z.string().optional() }),
    seen: z.date().nullable(),
    pair: z.tuple([z.string(), z.int()]),
    shape: z.union([z.object({ radius: z.number() }), z.object({ side: z.number() })]),
    has: z.boolean(),
  }),
}) {}
const tasks = db.select(Task);

tasks.filter({ meta__screen__width__gte: 800, meta__screen__name: null, meta__screen__name__iexact: "a" });
tasks.filter({ meta__seen__lt: new Date(), meta__seen__year__in: [2026], meta__pair__1: 1, meta__has: true });
tasks.filter({ meta__shape__radius: null, scores__anyone__gt: 1, [`scores__${text}`]: 1, tags__0: "x" });
tasks.filter({ tags__has: "x", ids__has: 1n, free__a__b__gte: 1, free__a__has: "x", unknown__a__b: "x" });
const typed: Filter<Task> = { meta__screen__width__lt: 1, tags__has: "y", due__month: 1, scores__ann: 1 };
tasks.filter(typed);
// @ts-expect-error: a misspelt JSON key
tasks.filter({ meta__screen__widht: 1 });
// @ts-expect-error: a wrong value
tasks.filter({ meta__screen__width__gte: "800" });
// @ts-expect-error: it is never missing
tasks.filter({ meta__screen__width: null });
// @ts-expect-error: a wrong value in a record
tasks.filter({ scores__ann: "1" });
// @ts-expect-error: beyond the tuple's end
tasks.filter({ meta__pair__2: 1 });
// @ts-expect-error: no member of the list
tasks.filter({ tags__has: "z" });
// @ts-expect-error: not a list
tasks.filter({ title__has: "a" });
// @ts-expect-error: a misspelt JSON key
tasks.order("meta__screen__widht");
// @ts-expect-error: a path is no field
tasks.update({ meta__has: true });
exactly<
  { meta__screen__name: string | null; due__year: number | null; at__day: number; sum: number | null }[]
>()(
  await tasks
    .order("meta__seen")
    .groupBy("meta__screen__name", "due__year", "at__day")
    .annotate({ sum: func.sum("meta__screen__width") })
    .having({ due__year__gt: 2000 })
    .fetchDicts(),
);

tasks.filter({ at__year: 2026, due__month__in: [1, null], at__day__range: [1, 7], updatedAt__month: 1 });
tasks.filter({ createdAt__gte: new Date(), updatedAt: new Date(), createdAt__range: [0, new Date()] });
// @ts-expect-error: text has no year
tasks.filter({ title__year: 2026 });
// @ts-expect-error: a year is a number
tasks.filter({ due__year: "2026" });
// @ts-expect-error: only the timestamps take a Date
tasks.filter({ pk__gte: new Date() });
exactly<{ week: string; month: string | null }[]>()(
  await tasks
    .values({
      week: Task.c.at.truncate("week", { timeZone: "Asia/Tokyo" }),
      month: Task.c.due.truncate("month"),
    })
    .fetchDicts(),
);
// @ts-expect-error: no such period
Task.c.at.truncate("hour");
// @ts-expect-error: not a date
Task.c.tags.truncate("day");

class Shelf extends AsyncBaseModel.define(
  "Shelf",
  { year: z.string(), createdAt: z.int() },
  { timestamps: false },
) {
  declare readonly boxes: AsyncReverseQuery<Box>;
}
class Box extends AsyncBaseModel.define("Box", {
  some: z.int(),
  has: z.boolean(),
  shelf: AsyncForeignKey(Shelf),
}) {}
db.select(Shelf).filter({
  boxes__some: 1,
  boxes__some__gt: 1,
  boxes__has: true,
  boxes__none: { shelf__year: "a" },
});
db.select(Shelf).filter({ boxes__some: 1 } as Filter<Shelf>);
// @ts-expect-error: the field wins over the operator
db.select(Shelf).filter({ boxes__some: { has: true } });
// @ts-expect-error: a field of the user's is no timestamp
db.select(Shelf).filter({ createdAt: new Date() });
