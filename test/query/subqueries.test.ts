import { AsyncBaseModel, AsyncForeignKey, func, InvalidProjectionError, not, or, primary } from "sqliter-web";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { Author, Book, Publisher, Tag } from "../support/library";
import { names, open, openLibrary, titles } from "../support/open";

test("some, none and every test one child with the whole filter, in one statement", async () => {
  const { db, during } = await openLibrary();
  for (const [filter, found] of [
    [{ books__year: 1815, books__title: "Persuasion" }, ["Austen"]],
    [{ books__some: { year: 1815, title: "Persuasion" } }, []],
    [{ books__some: { year: 1815, title: "Emma" } }, ["Austen"]],
    [{ books__none: { year__lt: 1850 } }, ["Eliot", "Silent"]],
    [{ books__none: {} }, ["Silent"]],
    // Sanditon has no year, so it fails the condition.
    [{ books__every: { year__gt: 1800 } }, ["Eliot", "Silent"]],
    [{ books__every: or({ year__gt: 1800 }, { year: null }) }, ["Austen", "Eliot", "Silent"]],
    [not({ books__every: { year__gt: 1800 } }), ["Austen"]],
    [{ books__some: { tags__every: { name: "classic" }, tags__some: {} } }, ["Austen", "Eliot"]],
    [{ books__tags__none: {} }, ["Austen"]],
    [{ books__some: { author__publisher__name: null } }, ["Eliot"]],
    [{ publisher__authors__none: { name: "Silent" } }, ["Eliot"]],
  ]) {
    const query = db.select(Author).filter(filter).order();
    expect(await during(async () => expect(await names(query)).toEqual(found))).toHaveLength(1);
  }
});

test("a column in a nested filter is that of the nearest row of its model", async () => {
  const { db } = await openLibrary();
  const longer = Book.c.title.length().gt(Author.c.name.length().plus(4));
  expect(await names(db.select(Author).filter({ books__some: longer }))).toEqual(["Eliot"]);
  expect(await names(db.select(Publisher).filter({ authors__some: { books__some: longer } }))).toEqual([]);
  const siblings = db.select(Book).filter({ author__books__some: Book.c.year.eq(1871) });
  expect(await titles(siblings)).toEqual(["Middlemarch"]);
});

test("some takes a filter, after a to-many relation", async () => {
  const { db, emma } = await openLibrary();
  for (const value of [null, 1, [{}], db.select(Book), emma.tags])
    expect(() => db.select(Author).filter({ books__some: value })).toThrow(TypeError);
  expect(() => db.select(Book).filter({ author__some: {} })).toThrow('Author has no field "some"');
  expect(() => db.select(Author).filter({ books__some: { titel: "a" } })).toThrow('Did you mean "title"?');
});

test("a mistake inside a nested filter or a subquery stops a write", async () => {
  const { db } = await openLibrary();
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const mistaken = Book.c.year.gt(0, 1);
  for (const filter of [{ books__some: mistaken }, { books__in: db.select(Book).filter(mistaken) }])
    await expect(db.select(Author).filter(filter).delete()).rejects.toThrow("Nothing was written");
  warn.mockRestore();
});

test("in and not_in take a subquery, in one statement", async () => {
  const { db, during, classic } = await openLibrary();
  const books = db.select(Book);
  const published = db.select(Author).filter({ publisher__name: "Murray" });
  for (const [filter, found] of [
    [{ author__in: published }, ["Emma", "Persuasion", "Sanditon"]],
    [{ authorId__not_in: published }, ["Middlemarch"]],
    [Book.c.author.notIn(published), ["Middlemarch"]],
    [{ tags__in: db.select(Tag).filter({ name: "short" }) }, ["Persuasion"]],
    [{ pk__not_in: classic.books }, ["Sanditon"]],
    [{ author__in: books.filter({ year__gt: 1850 }).only("author") }, ["Middlemarch"]],
    [{ pk__in: books.order("year", { reverse: true }).limit(2) }, ["Persuasion", "Middlemarch"]],
    [{ pk__in: books.offset(3).only("pk") }, ["Middlemarch"]],
    [{ pk__in: books.filter({ pk__not_in: books.limit(3) }) }, ["Middlemarch"]],
    [{ pk__in: books.limit(0) }, []],
    // The subquery gives NULL, for Sanditon.
    [{ year__not_in: books.filter({ author__name: "Austen" }).only("year") }, ["Middlemarch"]],
    [{ year__in: books.order("year").limit(2).fields(["year"]) }, ["Emma"]],
  ]) {
    const query = books.filter(filter).order();
    expect(await during(async () => expect(await titles(query)).toEqual(found))).toHaveLength(1);
  }
  const groups = books.groupBy("authorId").annotate({ n: func.count() });
  expect(await groups.having({ authorId__in: published }).fetchDicts()).toEqual([{ authorId: 1, n: 3 }]);
});

test("a limit in a subquery counts the rows that awaiting it gives", async () => {
  const { db } = await openLibrary();
  const joined = db.select(Book).join(Author, Book.c.authorId.eq(Author.c.pk)).distinct();
  expect(await names(db.select(Author).filter({ pk__in: joined.only("author").limit(2) }))).toEqual([
    "Austen",
  ]);
});

test("a write with a subquery of its own table works on the rows as they were", async () => {
  const { db, during } = await openLibrary();
  const books = db.select(Book);
  const oldest = books.filter({ year__notnull: true }).order("year").limit(1);
  const update = () => books.filter(or({ title: "Emma" }, { pk__in: oldest })).update({ year: 2000 });
  expect(await during(async () => expect(await update()).toBe(1))).toHaveLength(1);
  expect(await books.filter({ pk__not_in: oldest }).delete()).toBe(3);
  expect(await titles(books)).toEqual(["Persuasion"]);
});

test("a live query follows the tables of its subquery", async () => {
  const { db, eliot } = await openLibrary();
  let seen: unknown[] | undefined;
  const query = db.select(Book).filter({ author__in: db.select(Author).filter({ name: "Evans" }) });
  const stop = query.live().subscribe((books) => {
    seen = books.map(({ title }) => title);
  });
  await vi.waitFor(() => expect(seen).toEqual([]));
  eliot.name = "Evans";
  await eliot.save();
  await vi.waitFor(() => expect(seen).toEqual(["Middlemarch"]));
  stop();
});

test("a subquery gives a composite key whole, or the part that only names", async () => {
  const Cell = AsyncBaseModel.define(
    "Cell",
    { x: primary(z.int()), y: primary(z.int()) },
    { timestamps: false },
  );
  const db = await open({ models: [Cell] });
  await db.bulkInsert([1, 2, 3].map((x) => new Cell({ x, y: x + 1 })));
  const cells = db.select(Cell);
  const find = async (filter) => (await cells.filter(filter).order()).map(({ x }) => x);
  expect(await find({ pk__not_in: cells.filter({ y: 3 }) })).toEqual([1, 3]);
  expect(await find({ x__in: cells.only("y") })).toEqual([2, 3]);
  expect(() => cells.filter({ x__in: cells })).toThrow(TypeError);
});

test("a subquery that cannot be compared is refused at the call", async () => {
  const { db } = await openLibrary();
  const { db: other } = await openLibrary();
  const books = db.select(Book);
  for (const filter of [
    { author__in: db.select(Tag) },
    { tags__in: books.only("author") },
    { title__in: books },
    { pk__in: db.select(Author) },
    { pk__not_in: db.select(Author).only("pk") },
    { pk__in: books.only("author") },
    { author__pk__in: books },
    { tags__pk__in: books },
    { tags__some: { pk__in: books } },
    Book.c.pk.in(db.select(Tag)),
    func.coalesce(Book.c.authorId, 0).in(books),
    { year__in: books.only("title") },
    { year__in: books.fields(["title", "year"]) },
    { year__in: books.exclude(["title"]) },
    { author: db.select(Author) },
    { year__gt: books.only("year") },
    { author__in: other.select(Author) },
  ])
    expect(() => books.filter(filter)).toThrow(TypeError);
  expect(() => books.filter({ year__in: books.groupBy("year") })).toThrow(InvalidProjectionError);
});

test("models whose key is a foreign key share the keys of its target, and no others", async () => {
  const User = AsyncBaseModel.define("User", { id: primary(z.int()) });
  const Team = AsyncBaseModel.define("Team", { id: primary(z.int()) });
  const Profile = AsyncBaseModel.define("Profile", { user: primary(AsyncForeignKey(User)) });
  const Login = AsyncBaseModel.define("Login", { user: primary(AsyncForeignKey(User)) });
  const Photo = AsyncBaseModel.define("Photo", { profile: AsyncForeignKey(Profile) });
  class Admin extends User {}
  const db = await open({ models: [User, Team, Profile, Login, Photo] });
  await db.bulkInsert([1, 2, 3].map((id) => new User({ id })));
  await db.bulkInsert([1, 2].map((userId) => new Profile({ userId })));
  await db.insert(new Login({ userId: 2 }));
  await db.insert(new Team({ id: 3 }));
  await db.insert(new Photo({ profileId: 2 }));
  const [users, teams, profiles, logins, photos] = [User, Team, Profile, Login, Photo].map((model) =>
    db.select(model),
  );
  for (const [query, filter, count] of [
    [users, { pk__in: profiles }, 2],
    [users, { id__in: photos.only("profile") }, 1],
    [users, { pk__in: db.select(Admin) }, 3],
    [users, { pk__in: teams.only("id") }, 1],
    [profiles, { pk__in: users }, 2],
    [profiles, { pk__in: logins }, 1],
    [photos, { profile__in: logins }, 1],
  ])
    expect(await query.filter(filter).count()).toBe(count);
  for (const [query, filter] of [
    [users, { id__in: teams }],
    [users, { pk__in: photos }],
    [teams, { pk__in: profiles }],
    [profiles, { pk__in: photos }],
  ])
    expect(() => query.filter(filter)).toThrow(TypeError);
});

test("fields and relations that are named like the operators win over them", async () => {
  const OPERATORS = ["some", "none", "has", "year", "month", "day", "iexact"];
  const fields = Object.fromEntries(OPERATORS.map((name) => [name, z.int().default(1)]));
  const Shelf = AsyncBaseModel.define("Shelf", fields);
  const Box = AsyncBaseModel.define("Box", {
    ...fields,
    shelf: AsyncForeignKey(Shelf),
    every: AsyncForeignKey(Shelf, { relatedName: "others" }),
  });
  const db = await open({ models: [Shelf, Box] });
  const [shelf] = await db.bulkInsert([new Shelf({}), new Shelf({})]);
  await db.insert(new Box({ shelf, every: shelf }));
  const count = (model, filter) => db.select(model).filter(filter).count();
  for (const name of OPERATORS) {
    expect(await count(Shelf, { [name]: 1, [`boxes__${name}`]: 1, [`boxes__${name}__lt`]: 2 })).toBe(1);
    expect(await count(Box, { [`shelf__${name}`]: 2 })).toBe(0);
    expect(await db.select(Box).order(`shelf__${name}`)).toHaveLength(1);
  }
  expect(await count(Shelf, { boxes__every: shelf, boxes__every__year: 1 })).toBe(1);
});
