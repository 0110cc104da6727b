// Through the public API with its defaults: validation, instances, timestamps, normal durability, no cache.
import * as z from "zod";

function defineModels({ AsyncBaseModel, AsyncForeignKey }, search) {
  class Author extends AsyncBaseModel.define("Author", { name: z.string() }) {}
  class Book extends AsyncBaseModel.define(
    "Book",
    {
      title: z.string(),
      blurb: z.string(),
      year: z.int(),
      author: AsyncForeignKey(Author, { relatedName: "books" }),
    },
    { indexes: ["year"], ...(search && { search: ["title", "blurb"] }) },
  ) {}
  return { Author, Book };
}

// Defined once, as in an application, so that the warm-up database warms the same classes.
let models;

/** `library` is a release of sqliter-web. */
export async function modelsStore(library, name, { search, encrypted }) {
  const { AsyncSqliterDB, func } = library;
  models ??= defineModels(library, search);
  const { Author, Book } = models;
  const db = await AsyncSqliterDB.create(name, {
    models: [Author, Book],
    ...(encrypted && { encryption: { key: new Uint8Array(32) } }),
  });
  const construct = (books) => books.map((book) => new Book(book));
  const booksUpTo = (lastKey) => db.select(Book).filter({ pk__lte: lastKey });

  return {
    create: (authors) => db.bulkInsert(authors.map((author) => new Author({ name: author.name }))),
    close: () => db.close(),
    count: () => db.select(Book).count(),
    bulkInsert: (books) => db.bulkInsert(construct(books)),
    insert: (book) => db.insert(new Book(book)),
    insertInTransaction: (books) =>
      db.transaction(async (tx) => {
        for (const book of books) await tx.insert(new Book(book));
      }),
    get: (key) => db.get(Book, key),
    read: (lastKey) => booksUpTo(lastKey).fetchAll(),
    readWithAuthors: (lastKey) => booksUpTo(lastKey).selectRelated("author").fetchAll(),
    async authorsWithBooks(lastKey) {
      const authors = await db.select(Author).filter({ pk__lte: lastKey }).prefetchRelated("books");
      return Promise.all(authors.map(async (author) => ({ author, books: await author.books.fetchAll() })));
    },
    groupByAuthor: () =>
      db
        .select(Book)
        .groupBy("authorId")
        .annotate({ total: func.count(), latest: func.max("year") })
        .fetchDicts(),
    icontains: (text) => db.select(Book).filter({ blurb__icontains: text }).fetchAll(),

    query: async (sql, params) => (await db.execute(sql, params)).rows,
    write: (sql, params) => db.execute(sql, params),

    exportBlob: () => db.exportBlob(),
    import: (file) => db.import(file),
    construct,
    insertAndSave(values) {
      const book = new Book({ ...values, year: 0 });
      const inserting = db.insert(book);
      book.year = values.year;
      return [inserting, book.save()];
    },
    insertWithNewAuthor: (book) => db.insert(new Book({ ...book, author: new Author({ name: book.title }) })),
    insertInstances: (instances) => db.bulkInsert(instances),
    search: (text) => db.select(Book).search(text).page(1).fetchAll(),
    liveAuthor: (key) => db.select(Author).filter({ pk: key }).live(),
    newestBook: () => db.select(Book).order("pk", { reverse: true }).limit(1),
    newestBooksOf: (authorId) =>
      db.select(Book).filter({ authorId }).order("pk", { reverse: true }).limit(10),
    booksPer: (field) =>
      db
        .select(Book)
        .groupBy(field)
        .annotate({ total: func.count(), last: func.max("blurb") }),
    async deleteFrom(key) {
      await db.select(Book).filter({ pk__gte: key }).delete();
      await db.execute("UPDATE sqlite_sequence SET seq = ? WHERE name = ?", [key - 1, "books"]);
    },
    fileSize: async () => (await db.storage()).size,
  };
}
