import {
  AsyncBaseModel,
  AsyncForeignKey,
  type AsyncLazyLoader,
  AsyncManyToMany,
  type AsyncManyToManyManager,
  type AsyncReverseQuery,
  type AsyncSqliterDB,
  column,
  primary,
  unique,
} from "sqliter-web";
import * as z from "zod";
import * as mini from "zod/mini";
import { Author, Book, Tag } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;

const jane = await db.insert(new Author({ name: "Jane" }));
const book = await db.insert(new Book({ title: "Emma", author: jane, tags: [new Tag({ name: "x" })] }));
exactly<Book>()(book);
exactly<number>()(book.pk);
exactly<number>()(book.authorId);
exactly<number | null>()(book.year);
exactly<number | null>()(jane.publisherId);
exactly<AsyncLazyLoader<Author>>()(book.author);
exactly<Author>()(await book.author.fetch());
exactly<Book[]>()(await jane.books);
exactly<Tag[]>()(await book.tags.order("name"));
exactly<Book | null>()(await db.get(Book, 1));
exactly<Book>()(await book.refresh());
exactly<string>()(book.toJSON().title);
book.author = jane;
book.authorId = 1;
jane.publisher = null;
await book.tags.add([new Tag({ name: "x" })]);
await db.transaction((tx) => book.tags.using(tx).set());
await book.dbContext?.select(Tag);
new Book({ title: "x", authorId: 1 });
new Author({ name: "x", books: [new Book({ title: "y" })] });
// @ts-expect-error: the comparison itself can fail
exactly<string>()(book.pk);
// @ts-expect-error: a required field is missing
new Book({ author: jane });
// @ts-expect-error: a misspelt optional field
new Book({ title: "x", author: jane, yaer: 1815 });
// @ts-expect-error: a value of the wrong type
new Book({ title: "x", author: jane, year: "1815" });
// @ts-expect-error: an instance of another model
new Book({ title: "x", author: book });
// @ts-expect-error: the key is not nullable
book.author = null;
// @ts-expect-error: the author is not loaded
book.author.name;
// @ts-expect-error: the key is nullable
jane.publisher.fetch();
// @ts-expect-error: an instance of another model
book.tags.add(jane);
// @ts-expect-error: the key is a number
db.get(Book, "1");
// @ts-expect-error: a plain object is no instance
db.insert({ title: "x" });
// @ts-expect-error: an index on an unknown field
AsyncBaseModel.define("Bad", { a: z.int() }, { indexes: ["b"] });
// @ts-expect-error: a misspelt field
db.upsert(book, { on: "titel" });

class Employee extends AsyncBaseModel.define(
  "Employee",
  {
    id: primary(z.uuid().default(() => crypto.randomUUID())),
    code: unique(column(mini.string(), { name: "Code" })),
    size: z.string().transform(Number).pipe(z.number()),
    manager: AsyncForeignKey<Employee>("Employee", { null: true, relatedName: "reports" }),
    team: AsyncForeignKey<Team>("Team"),
    friends: AsyncManyToMany<Employee>("Employee", { symmetrical: true }),
  },
  { timestamps: false, validate: (employee) => employee.size > 0 },
) {
  declare readonly reports: AsyncReverseQuery<Employee>;
  get label() {
    return this.code + this.managerId;
  }
}
class Team extends AsyncBaseModel.define("Team", { lead: AsyncForeignKey(Employee, { null: true }) }) {}
class Seat extends AsyncBaseModel.define("Seat", {
  team: primary(AsyncForeignKey(Team)),
  row: primary(z.string()),
}) {}

const employee = new Employee({ code: "a", size: "1", team: new Team({}) });
exactly<string>()(employee.pk);
exactly<number>()(employee.size);
exactly<string | null>()(employee.managerId);
exactly<string | undefined>()((await employee.manager?.fetch())?.label);
exactly<AsyncManyToManyManager<Employee>>()(employee.friends);
exactly<string | null>()((await employee.team.fetch()).leadId);
await db.select(Employee).filter({ manager__manager__manager__team__lead__reports__code: "a" });
await db.get(Seat, [1, "a"]);
// @ts-expect-error: it has no timestamps
employee.createdAt;
// @ts-expect-error: the key is composite
db.get(Seat, 1);

const Track = await db.reflect("Track");
const track = await db
  .select(Track)
  .filter({ Name__in: ["a"] })
  .order("Name")
  .fetchOne();
if (track) await db.update(Object.assign(track, { Name: "b" }));
await db.insert(new Track({ Name: "a" }));
await db.get(Track, 1);
await db.select(Track).update({ Name: "c" });
const Typed = await db.reflect<{ TrackId: number; Name: string }>("Track");
exactly<string | undefined>()((await db.select(Typed).filter({ TrackId__gt: 1 }))[0]?.Name);
// @ts-expect-error: a misspelt column
db.select(Typed).filter({ Nmae: "a" });

const Stamped = AsyncBaseModel.define("Stamped", { n: z.int() });
Stamped.c.createdAt.gte(new Date());
Stamped.c.updatedAt.range([0, new Date()]);
// @ts-expect-error Only the built-in timestamps take a Date.
Stamped.c.n.gte(new Date());
