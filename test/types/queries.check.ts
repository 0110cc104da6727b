import {
  AsyncBaseModel,
  type AsyncSqliterDB,
  and,
  type Filter,
  func,
  type LiveQuery,
  not,
  or,
  sql,
} from "sqliter-web";
import * as z from "zod";
import { Author, Book, Publisher, type Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;
declare const author: Author;
declare const tag: Tag;
const books = db.select(Book);

books.filter({
  title: "a",
  year: null,
  year__in: [1, null],
  year__range: [1, 2],
  pk__gt: Book.c.year,
  author__name__icontains: "a",
});
books.filter({
  author,
  author__in: [author, 1],
  tags: tag,
  tags__isnull: true,
  author__publisher__name: null,
});
books.filter({ author__publisher__authors__books__tags__name__startswith: "a" });
books.filter(or({ year: 1 }, and({ title__like: "a%" }, not(Book.c.year.gt(1))), sql`1`));
const built: Filter<Book> = { author__name: "a" };
built.year__gte = 1;
books.filter(built);
books.filter(Object.fromEntries(new URLSearchParams()));
// @ts-expect-error: a misspelt field
books.filter({ titel: "a" });
// @ts-expect-error: a misspelt field beside a good one
books.filter({ year: 1, titel: "a" });
// @ts-expect-error: a misspelt path
books.filter({ auhtor__name: "a" });
// @ts-expect-error: a misspelt operator
books.filter({ year__gtee: 1 });
// @ts-expect-error: a misspelt field, five relations deep
books.filter({ author__publisher__authors__books__tags__nmae: "a" });
// @ts-expect-error: a value of the wrong type, five relations deep
books.filter({ author__publisher__authors__books__tags__name: 1 });
// @ts-expect-error: a value of the wrong type
books.filter({ year__in: ["1"] });
// @ts-expect-error: undefined is no value
books.filter({ title: undefined });
// @ts-expect-error: nor is what may be undefined
books.filter(or({ title: built.title }));
// @ts-expect-error: nor is undefined in a list
built.title__in = ["a", undefined];
// @ts-expect-error: a text operator on a number
books.filter({ year__contains: "1" });
// @ts-expect-error: a list for a scalar operator
books.filter({ year__gt: [1] });
// @ts-expect-error: an instance of another model
books.filter({ author: tag });
// @ts-expect-error: a misspelt field inside or()
books.filter(or({ year: 1 }, not({ titel: "a" })));
// @ts-expect-error: a column that is no condition
books.filter(Book.c.title);
// @ts-expect-error: a value of the wrong type
Book.c.year.gt("1");
// @ts-expect-error: arithmetic on text
Book.c.title.plus(1);
// @ts-expect-error: a text function on a number
Book.c.year.lower();

books.order().order("author__publisher__name", { reverse: true, nulls: "last" }).order(Book.c.title.length());
// @ts-expect-error: a misspelt field
books.order("titel");
// @ts-expect-error: a to-many path
books.order("tags__name");

const [partial] = await books.fields(["title", "author"]);
if (partial) {
  exactly<string>()(partial.title);
  exactly<number>()(partial.authorId + partial.pk);
  await partial.author.fetch();
  await db.update(partial);
  // @ts-expect-error: the column was left out
  partial.year;
}
// @ts-expect-error: the column was left out
(await books.exclude(["authorId"]))[0]?.author;
// @ts-expect-error: the column was left out
(await db.select(Book, { fields: ["year"] }))[0]?.title;
// @ts-expect-error: the column was left out
(await db.select(Book, { exclude: ["year"] }))[0]?.year;
// @ts-expect-error: a misspelt field
books.only("titel");

const loaded = await books.selectRelated("author__publisher").prefetchRelated("tags__books").fetchFirst();
if (loaded) {
  exactly<string>()(loaded.author.name);
  exactly<string | undefined>()(loaded.author.publisher?.name);
  loaded satisfies Book;
  loaded.author satisfies Author;
  (await loaded.author.fetch()) satisfies Author;
}
// @ts-expect-error: only the author is loaded
(await books.selectRelated("author"))[0]?.author.publisher?.name;
// @ts-expect-error: not a foreign key
books.selectRelated("tags");
// @ts-expect-error: a foreign key
books.prefetchRelated("author");

let growing = db.select(Book);
growing = growing.filter({ year: 1 }).selectRelated("author");
for await (const book of growing.iterate()) exactly<Book>()(book);
exactly<LiveQuery<Book[]>>()(books.live());
exactly<LiveQuery<number>>()(db.live((reader) => reader.select(Book).count()));
exactly<LiveQuery<Book[]>>()(db.live((reader) => reader.select(Book)));

const grouped = books
  .groupBy("year", "author__name")
  .annotate({ n: func.count(), first: func.min("title"), mean: func.avg(Book.c.year) });
type Group = {
  year: number | null;
  author__name: string;
  n: number;
  first: string | null;
  mean: number | null;
};
exactly<Group[]>()(await grouped.having({ n__gt: 1, author__name__contains: "a" }).order("n").fetchDicts());
exactly<LiveQuery<Group[]>>()(grouped.live());
exactly<{ pk: number; name: string; count: number; tags: number }[]>()(
  await db
    .select(Author)
    .only("name")
    .withCount("books")
    .withCount("books__tags", { alias: "tags" })
    .fetchDicts(),
);
exactly<{ name: string; title: string | null; n: number; raw: string }[]>()(
  await db
    .select(Author)
    .join(Book, Book.c.authorId.eq(Author.c.pk), { type: "left" })
    .values({
      name: Author.c.name,
      title: Book.c.title,
      n: func.coalesce(Book.c.year, 0),
      raw: sql<string>`'a'`,
    })
    .fetchDicts(),
);
exactly<{ name: string | null }[]>()(
  await books.join(Publisher, sql`1`, { type: "full" }).values({ name: Publisher.c.name }).fetchDicts(),
);
// @ts-expect-error: a misspelt field
books.groupBy("yaer");
// @ts-expect-error: a misspelt field
books.annotate({ n: func.sum("yaer") });
// @ts-expect-error: text cannot be summed
books.annotate({ n: func.sum("title") });
// @ts-expect-error: neither grouped nor an alias
grouped.having({ title: "a" });
// @ts-expect-error: a value of the wrong type
grouped.having({ n__gt: "1" });
// @ts-expect-error: the path does not end in a to-many relation
books.withCount("author");

await books.update({ year: Book.c.year.minus(1), title: sql`upper(title)`, author });
await db.updateWhere(Book, { author__name: "a" }, { year: null });
// @ts-expect-error: a misspelt field
books.update({ titel: "a" });
// @ts-expect-error: an expression of the wrong type
books.update({ year: Book.c.title });
// @ts-expect-error: a misspelt field
db.updateWhere(Book, { titel: "a" }, {});

class Event extends AsyncBaseModel.define("Event", {
  at: z.date(),
  kind: z.enum(["a", "b"]),
  done: z.boolean(),
  sizes: z.array(z.int()),
}) {}
db.select(Event)
  .filter({ at__lt: new Date(), kind__in: ["a"], done: false, sizes: [1] })
  .filter(Event.c.done.eq(true))
  .filter(Event.c.kind.in(["b"]));
// @ts-expect-error: not a member of the enum
db.select(Event).filter({ kind: "c" });
