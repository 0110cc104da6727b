// Each export has an inferred type, which the compiler must be able to name in a declaration.
import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  type AsyncManyToManyManager,
  type AsyncReverseQuery,
  AsyncSqliterDB,
  column,
  func,
  or,
  primary,
  schemaOf,
  skip,
  sql,
  toPlain,
  unique,
} from "sqliter-web";
import { useLiveQuery as useReactQuery, useSuspenseLiveQuery } from "sqliter-web/react";
import { liveStore } from "sqliter-web/svelte";
import { useLiveQuery as useVueQuery } from "sqliter-web/vue";
import "sqliter-web/worker";
import * as z from "zod";

export class Author extends AsyncBaseModel.define("Author", {
  id: primary(z.uuid().default(() => crypto.randomUUID())),
  name: z.string().min(1),
  born: column(z.date().nullable(), { storage: "iso" }),
  mentor: AsyncForeignKey<Author>("Author", { null: true }),
}) {
  declare readonly books: AsyncReverseQuery<Book>;
}

export class Tag extends AsyncBaseModel.define("Tag", { name: unique(z.string()) }) {
  declare readonly books: AsyncManyToManyManager<Book>;
}

export class Book extends AsyncBaseModel.define(
  "Book",
  {
    title: z.string(),
    year: z.int().nullable(),
    author: AsyncForeignKey(Author, { relatedName: "books", onDelete: "CASCADE" }),
    tags: AsyncManyToMany(Tag, { relatedName: "books" }),
  },
  { indexes: ["year"] },
) {}

export const Note = AsyncBaseModel.define("Note", { text: z.string() });

export const models = [Author, Tag, Book, Note];
export const db = new AsyncSqliterDB("library", { models });
export const books = db.select(Book).filter({ author__name__icontains: "austen" });
export const either = or({ year: 1815 }, Book.c.title.like("E%"));
export const fragment = sql`length(${Book.c.title})`;
export const total = func.sum("year");
export const byYear = books.groupBy("year").annotate({ count: func.count() });
export const withAuthors = () => books.selectRelated("author").fetchAll();
export const withTags = () => books.prefetchRelated("tags").fetchAll();
export const titles = () => books.only("title").fetchAll();
export const counted = () => db.select(Author).withCount("books").fetchDicts();
export const store = (title: string, author: Author) => db.insert(new Book({ title, author }));
export const authorOf = (book: Book) => book.author;
export const plain = (book: Book) => book.toJSON();
export const joined = books
  .join(Author, Book.c.authorId.eq(Author.c.id), { type: "left" })
  .values({ name: Author.c.name });
export const nested = books.selectRelated("author__mentor").exclude(["year"]);
export const live = byYear.live();
export const columns = Book.c;
export const title = Book.c.title;
export const copy = (book: Book) => ({ ...book });
export const keyOf = (book: Book) => book.pk;
export const rows = () => db.execute(sql`SELECT 1`);
export const storage = () => db.storage();
export const sharedFields = {
  name: unique(z.string()),
  author: AsyncForeignKey(Author),
  tags: AsyncManyToMany(Tag),
};
export const counts = books.includeCount("tags").include({ shout: Book.c.title.upper() });
export const narrowed = () =>
  db
    .select(Author)
    .prefetchRelated({ books: (query) => query.limit(3) })
    .fetchAll();
export const firstPage = () => books.prefetchRelated("tags").paginate({ size: 20 });
export const plainBook = async () => toPlain(await books.selectRelated("author").fetchOneOrThrow());
export const tagNamed = (name: string) => db.getOrCreate(Tag, { name });
export const addBook = (author: Author) => author.books.create({ title: "Emma" });
export const tagsOf = (book: Book) => book.tags.loaded;
export const form = schemaOf(Book);
export const optional = { year: skip };
export const begin = () => db.begin();
export const reflect = () => db.reflect("notes");
export const useReactBooks = () => useReactQuery(books.live());
export const useSuspenseCount = () => useSuspenseLiveQuery(db, (reader) => reader.select(Book).count(), []);
export const svelteBooks = liveStore(books);
export const useVueBooks = () => useVueQuery(books.live());

export async function firstAuthor(): Promise<string | undefined> {
  await using tx = await db.begin();
  const book = await tx.get(Book, 1);
  return (await book?.author.fetch())?.name;
}

// @ts-expect-error A type that failed to resolve would accept this.
books.filter({ year: "1815" });
