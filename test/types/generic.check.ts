import {
  type AnyModel,
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncSqliterDB,
  column,
  type InputOf,
  type KeyOf,
  primary,
  unique,
} from "sqliter-web";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;
declare const book: Book;
declare const jane: Author;

const Device = AsyncBaseModel.define("Device", { id: primary(z.uuid()) });

function repository<M extends AnyModel>(Model: M) {
  return {
    table: Model.getTableName(),
    add: (input: InputOf<M>) => db.insert(new Model(input)),
    find: (key: KeyOf<M>) => db.get(Model, key),
    remove: (key: KeyOf<M>) => db.delete(Model, key),
    all: () => db.select(Model).fetchAll(),
  };
}
exactly<Book>()(await repository(Book).add({ title: "Emma", author: jane }));
exactly<Book | null>()(await repository(Book).find(1));
exactly<Book[]>()(await repository(Book).all());
exactly<string | undefined>()((await repository(Device).find("a"))?.id);
const models: AnyModel[] = [Book, Device, await db.reflect("Track")];
for (const Model of models) exactly<number>()(await db.select(Model).count());
new AsyncSqliterDB("all", { models });
// @ts-expect-error: the key is a string
repository(Device).find(1);
// @ts-expect-error: a required field is missing
repository(Book).add({});
// @ts-expect-error: no model
repository(Date);

exactly<Book>()(new Book({ ...book, pk: 0 }));
new Book({ ...book, pk: 0, title: "Copy", tags: [new Tag({ name: "x" })] });
new Author({ ...jane, pk: 0 });
// @ts-expect-error: a value of the wrong type
new Book({ ...book, pk: 0, year: "1815" });
// @ts-expect-error: a misspelt field
new Book({ ...book, pk: 0, yaer: 1815 });
// @ts-expect-error: a manager is no list
new Book({ title: "x", tags: book.tags });

class Entry extends AsyncBaseModel.define("Entry", {
  id: column(z.string(), { primary: true, defaultSql: "hex(randomblob(8))" }),
  day: unique(column(z.iso.date(), { defaultSql: "CURRENT_DATE" })),
  nick: z.string().exactOptional(),
  device: AsyncForeignKey(Device, { default: "a" }),
  author: AsyncForeignKey(Author, { default: () => 1, null: true }),
  parent: AsyncForeignKey<Entry>("Entry", { null: true, default: "root" }),
}) {}
const entry = new Entry({});
exactly<string>()(entry.pk);
exactly<string>()(entry.day);
exactly<string>()(entry.nick);
exactly<number | null>()(entry.authorId);
// @ts-expect-error: a value of the wrong type
new Entry({ day: 1 });
// @ts-expect-error: the key is a string
AsyncForeignKey(Device, { default: 1 });
