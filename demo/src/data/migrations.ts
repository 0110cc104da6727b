import type { Migration } from "sqliter-web";
import { Author, Book, Tag } from "./models";

const digits = (count: number) => `substr(lower(hex(randomblob(6))), 1, ${count})`;
/** A UUID that starts with the old key, so that the rows keep their order. */
const UUID = `printf('%08x-%s-8%s-8%s-%s', pk, ${[4, 3, 3, 12].map(digits).join(", ")})`;

export const migrations: Migration[] = [
  {
    name: "uuid-keys",
    async up(tx) {
      for (const table of ["authors", "tags", "books"])
        await tx.execute(`CREATE TABLE old_${table} AS SELECT *, ${UUID} AS id FROM ${table}`);
      await tx.execute("CREATE TABLE old_links AS SELECT * FROM books_tags");
      for (const model of [Book, Tag, Author]) await tx.dropTable(model);
      for (const model of [Author, Tag, Book]) await tx.createTable(model);
      await tx.execute(`
        INSERT INTO authors (id, created_at, updated_at, name) SELECT id, created_at, updated_at, name FROM old_authors;
        INSERT INTO tags (id, created_at, updated_at, name) SELECT id, created_at, updated_at, name FROM old_tags;
        INSERT INTO books (id, created_at, updated_at, title, blurb, year, author_id)
          SELECT b.id, b.created_at, b.updated_at, title, blurb, year, a.id
          FROM old_books AS b LEFT JOIN old_authors AS a ON a.pk = b.author_id;
        INSERT INTO books_tags (books_pk, tags_pk)
          SELECT b.id, t.id FROM old_links JOIN old_books AS b ON b.pk = books_pk JOIN old_tags AS t ON t.pk = tags_pk;
        DROP TABLE old_authors; DROP TABLE old_tags; DROP TABLE old_books; DROP TABLE old_links`);
    },
  },
];
