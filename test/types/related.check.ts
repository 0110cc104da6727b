import {
  type AsyncQueryBuilder,
  type AsyncReverseQuery,
  type AsyncSqliterDB,
  func,
  type LiveQuery,
  or,
  type Page,
  toPlain,
} from "sqliter-web";
import { Author, Book, Publisher, type Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;
declare const text: string;
const books = db.select(Book);
const authors = db.select(Author);

const bare = await db.getOrThrow(Book, 1);
exactly<Book>()(bare);
exactly<readonly Tag[] | undefined>()(bare.tags.loaded);
exactly<readonly Tag[] | undefined>()((await books.prefetchRelated(text).fetchOneOrThrow()).tags.loaded);
// @ts-expect-error: a key of the wrong type
db.getOrThrow(Book, "1");

const tagged = await books.prefetchRelated("tags").fetchOneOrThrow();
exactly<readonly Tag[]>()(tagged.tags.loaded);
tagged satisfies Book;
tagged satisfies Book & { tags: { loaded: readonly Tag[] } };
await tagged.tags.add(...tagged.tags.loaded);
// @ts-expect-error: the list is read-only
tagged.tags.loaded.pop();
// @ts-expect-error: the next level is not loaded
tagged.tags.loaded[0]?.books.loaded.length;

const deep = await books
  .prefetchRelated("author__books__tags", "tags__books__author__publisher")
  .prefetchRelated("tags__books__tags")
  .fetchOneOrThrow();
exactly<string[][]>()(deep.author.books.loaded.map((book) => book.tags.loaded.map((tag) => tag.name)));
exactly<(string | undefined)[][]>()(
  deep.tags.loaded.map((tag) => tag.books.loaded.map((book) => book.author.publisher?.name)),
);
exactly<number[][]>()(deep.tags.loaded.map((tag) => tag.books.loaded.map((book) => book.tags.loaded.length)));
exactly<readonly Author[] | undefined>()(
  (await authors.prefetchRelated("publisher__authors").fetchOneOrThrow()).publisher?.authors.loaded,
);

const refined = await authors
  .prefetchRelated("books__tags", "publisher__authors", {
    books: (q) => q.filter({ year__gt: 1 }).only("title").includeCount("tags").order("-tagsCount").limit(3),
  })
  .fetchOneOrThrow();
exactly<[string, number, readonly Tag[]][]>()(
  refined.books.loaded.map((book): [string, number, readonly Tag[]] => [
    book.title,
    book.tagsCount,
    book.tags.loaded,
  ]),
);
exactly<Book[]>()(await refined.books);
// @ts-expect-error: the function left the column out
refined.books.loaded[0]?.year;
const below = await db
  .select(Publisher)
  .prefetchRelated({ authors__books: (q) => q.selectRelated("author") }, { authors: (q) => q.limit(1) })
  .fetchOneOrThrow();
exactly<string[][]>()(below.authors.loaded.map((each) => each.books.loaded.map((book) => book.author.name)));
// @ts-expect-error: a misspelt path
books.prefetchRelated("tags", "author__boks");
// @ts-expect-error: a field
books.prefetchRelated("tags__name");
// @ts-expect-error: foreign keys alone
books.prefetchRelated("author__publisher");
// @ts-expect-error: a misspelt relation beside a good one
books.prefetchRelated({ tags: (q) => q, tgas: (q: unknown) => q });
// @ts-expect-error: a field of another model
books.prefetchRelated({ tags: (q) => q.order("title") });
// @ts-expect-error: the function returns no query
books.prefetchRelated({ tags: (q) => q.count() });

const counted = authors
  .includeCount("books")
  .includeCount("books__tags", { alias: "topics", where: or({ name: "a" }, { books__year: 1 }) })
  .include({ shout: Author.c.name.upper(), house: Author.c.publisherId });
const one = await counted
  .filter({ booksCount__gt: 1, name: "a", shout__startswith: "A" })
  .filter(or({ topics: 1 }, { books__year: 1 }))
  .order("-topics")
  .order("shout", { ignoreCase: true })
  .exclude(["name"])
  .fetchOneOrThrow();
exactly<number>()(one.booksCount);
exactly<number>()(one.topics);
exactly<string>()(one.shout);
exactly<number | null>()(one.house);
counted.live() satisfies LiveQuery<(Author & { topics: number })[]>;
// @ts-expect-error: included values are read-only
one.booksCount = 1;
// @ts-expect-error: a value of the wrong type
counted.filter({ booksCount: "1" });
// @ts-expect-error: it is not included here
authors.filter({ booksCount: 1 });
// @ts-expect-error: they are never saved
counted.update({ booksCount: 1 });
// @ts-expect-error: a field of another model
authors.includeCount("books", { where: { name: "a" } });
// @ts-expect-error: not a to-many relation
authors.includeCount("publisher");
// @ts-expect-error: the alias is a field
authors.includeCount("books", { alias: "name" });
// @ts-expect-error: the alias is a method
authors.include({ save: Author.c.name });
// @ts-expect-error: the alias is in use
counted.include({ shout: Author.c.name });
// @ts-expect-error: an aggregate
authors.include({ all: func.sum("pk") });

books.order("-year").order("-author__name").order("-pk").order(text);
books.groupBy("year").annotate({ n: func.count() }).order("-n");
declare const column: "title" | "-year";
books.order(column);
// @ts-expect-error: a misspelt field
books.order("-yaer");
exactly<Page<Book>>()(await books.paginate({ size: 1, after: null }));
// @ts-expect-error: a page needs a size
books.paginate({});

type Stamps = { pk: number; createdAt: number; updatedAt: number };
type Flat<T> = { [K in keyof T]: T[K] };
exactly<Flat<Stamps & { title: string; year: number | null; authorId: number }>>()(toPlain(bare));
const [plain] = toPlain(
  await authors.only("name").selectRelated("publisher").prefetchRelated("books__tags").includeCount("books"),
);
if (plain) {
  exactly<Flat<Stamps & { name: string }> | null>()(plain.publisher);
  exactly<Flat<Stamps & { name: string }>[] | undefined>()(plain.books[0]?.tags);
  exactly<number>()(plain.booksCount);
  // @ts-expect-error: the column was left out
  plain.createdAt;
  // @ts-expect-error: it is not loaded
  plain.books[0]?.author;
  // @ts-expect-error: plain data has no methods
  plain.save;
}
// @ts-expect-error: not an instance
toPlain({ title: "Emma" });

let growing = db.select(Author);
growing = growing.prefetchRelated("books").includeCount("books").order("-booksCount");
export const recent = <R, D>(query: AsyncQueryBuilder<Book, R, D>) =>
  query.filter({ year__gt: 1 }).order("year");
export const countOf = <T>(list: AsyncReverseQuery<T>) => list.loaded?.length;
countOf(tagged.tags);
