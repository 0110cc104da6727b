import { AsyncSqliterDB } from "sqliter-web";
import { db } from "./db";
import { migrations } from "./migrations";
import { Author, Book, models, Tag } from "./models";

/**
 * Replaces the library on all its devices. `db.import` would only put this device back in time, and sync would bring it
 * forward again. So the backup's rows are written as new ones.
 */
export async function restoreBackup(file: Blob) {
  const backup = await AsyncSqliterDB.create({ memory: true, models, migrations });
  try {
    await backup.import(file);
    const tags = new Map((await backup.select(Tag)).map(({ id, name }) => [id, new Tag({ name })]));
    const authors = new Map((await backup.select(Author)).map(({ id, name }) => [id, new Author({ name })]));
    const books = (await backup.select(Book).prefetchRelated("tags").order("pk")).map(
      ({ title, blurb, year, authorId, tags: linked }) =>
        new Book({
          title,
          blurb,
          year,
          author: authors.get(authorId) as Author,
          tags: linked.loaded.map(({ id }) => tags.get(id) as Tag),
        }),
    );
    await db.transaction(async (tx) => {
      await tx.execute("DELETE FROM authors; DELETE FROM tags");
      await tx.bulkInsert([...tags.values()]);
      await tx.bulkInsert([...authors.values()]);
      await tx.bulkInsert(books);
    });
  } finally {
    await backup.close();
  }
}
