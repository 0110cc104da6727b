import { attachBooks } from "../attach-books.js";

const SCHEMA = [
  "CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT NOT NULL)",
  `CREATE TABLE books (id INTEGER PRIMARY KEY, title TEXT NOT NULL, blurb TEXT NOT NULL,
     year INTEGER NOT NULL, authorId INTEGER NOT NULL REFERENCES authors)`,
  "CREATE INDEX books_year ON books (year)",
  "CREATE INDEX books_author ON books (authorId)",
];
const INSERT = "INSERT INTO books (title, blurb, year, authorId) VALUES (?, ?, ?, ?)";
const JOIN = `SELECT books.*, authors.name AS author FROM books
  JOIN authors ON authors.id = books.authorId WHERE books.id <= ?`;
const GROUP = "SELECT authorId, count(*) AS total, max(year) AS latest FROM books GROUP BY authorId";

const valuesOf = (book) => [book.title, book.blurb, book.year, book.authorId];

/** The workloads in plain SQL, with no ORM. The driver's `write` calls resolve once the change is stored. */
export function sqlStore({ query, write, writeMany, transaction, close }) {
  return {
    async create(authors) {
      for (const statement of SCHEMA) await write(statement);
      const rows = authors.map(({ id, name }) => [id, name]);
      await writeMany("INSERT INTO authors VALUES (?, ?)", rows);
    },
    close,
    query,
    write,
    count: async () => (await query("SELECT count(*) AS total FROM books"))[0].total,
    bulkInsert: (books) => writeMany(INSERT, books.map(valuesOf)),
    insert: (book) => write(INSERT, valuesOf(book)),
    insertInTransaction: (books) =>
      transaction(async (run) => {
        for (const book of books) await run(INSERT, valuesOf(book));
      }),
    get: async (key) => (await query("SELECT * FROM books WHERE id = ?", [key]))[0],
    read: (lastKey) => query("SELECT * FROM books WHERE id <= ?", [lastKey]),
    async readWithAuthors(lastKey) {
      const books = await query(JOIN, [lastKey]);
      for (const book of books) book.author = { id: book.authorId, name: book.author };
      return books;
    },
    async authorsWithBooks(lastKey) {
      const authors = await query("SELECT * FROM authors WHERE id <= ?", [lastKey]);
      return attachBooks(authors, await query("SELECT * FROM books WHERE authorId <= ?", [lastKey]));
    },
    groupByAuthor: () => query(GROUP),
    // LIKE ignores case in ASCII only, which is less work than `icontains` does.
    icontains: (text) => query("SELECT * FROM books WHERE blurb LIKE ?", [`%${text}%`]),
  };
}
