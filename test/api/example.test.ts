import { expect, test } from "vitest";
import { Author, Book, models, Tag } from "../support/library";
import { open, openLibrary, titles } from "../support/open";

test("a book is stored with its author and tags, and found from each side", async () => {
  const db = await open({ models });
  const jane = await db.insert(new Author({ name: "Jane Austen" }));
  const book = await db.insert(new Book({ title: "Emma", year: 1815, author: jane }));
  const tag = await db.insert(new Tag({ name: "classic" }));
  await book.tags.add(tag);

  const author = await (await db.get(Book, book.pk)).author.fetch();
  expect(author.name).toBe("Jane Austen");
  expect(await titles(author.books.filter({ year__gte: 1815 }))).toEqual(["Emma"]);
  expect(await titles(tag.books)).toEqual(["Emma"]);
  const [first] = await db.select(Book).selectRelated("author").filter({ author__name__icontains: "austen" });
  expect(first.author.name).toBe("Jane Austen");
});

test("the tables are named after the models", async () => {
  const { db } = await openLibrary();
  expect(await db.getTableNames()).toEqual(["authors", "books", "books_tags", "publishers", "tags"]);
});
