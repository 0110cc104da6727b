import { AsyncBaseModel, type AsyncSqliterDB } from "sqliter-web";
import * as z from "zod";
import { type Author, Book, Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;
declare const book: Book;
declare const jane: Author;

exactly<Book>()(await book.save({ title: "Emma", year: null, author: jane }));
exactly<Book>()(await db.update(book, { author: 1, authorId: 1 }));
// @ts-expect-error: no such field
await book.save({ titel: "Emma" });
// @ts-expect-error: a year is a number
await db.update(book, { year: "1815" });
// @ts-expect-error: the key is not assigned
await book.save({ pk: 2 });

class Task extends AsyncBaseModel.define("Task", {
  done: z.boolean(),
  size: z.string().transform(Number).pipe(z.int()),
}) {
  finish(): Promise<this> {
    return this.save({ done: true, size: "3" });
  }
}
class Audited extends Task {
  override async save(): Promise<this> {
    return super.save();
  }
}
await new Audited({ done: false, size: "1" }).save();

await db.upsert(book, { on: "pk", update: ["title", "author"] });
// @ts-expect-error: no such field
await db.upsert(book, { update: ["titel"] });

exactly<{ instance: Book; created: boolean }>()(
  await db.getOrCreate(Book, { title: "Emma" }, { author: jane }),
);
// @ts-expect-error: a name is text
await db.getOrCreate(Tag, { name: 1 });

await book.tags.add(1, new Tag({ name: "x" }));
await book.tags.set([1, 2]);
// @ts-expect-error: a tag's key is a number
await book.tags.remove("1");

exactly<Book>()(await jane.books.create({ title: "Emma", tags: [] }));
exactly<Tag>()(await book.tags.create({ name: "classic" }));
// @ts-expect-error: a book needs a title
await jane.books.create({ year: 1815 });
