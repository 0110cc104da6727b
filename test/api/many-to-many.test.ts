import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  AsyncSqliterDB,
  ManyToManyIntegrityError,
  primary,
} from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Book, Tag } from "../support/library";
import { names, open, openLibrary, titles } from "../support/open";

const { define } = AsyncBaseModel;

test("add, remove, set and clear work from both sides, with instances or one array", async () => {
  const { db, sanditon, emma, classic, short } = await openLibrary();
  await sanditon.tags.add(classic, short, short);
  await sanditon.tags.add([classic]);
  expect(await names(sanditon.tags.order("name"))).toEqual(["classic", "short"]);
  await short.books.set([emma, sanditon]);
  await short.books.remove(sanditon);
  expect(await titles(short.books)).toEqual(["Emma"]);
  await classic.books.clear();
  await emma.tags.set();
  expect([await emma.tags.count(), await db.select(Book).count(), await db.select(Tag).count()]).toEqual([
    0, 4, 2,
  ]);
});

test("an unsaved, deleted or foreign instance is refused, and the whole call with it", async () => {
  const { db, emma, short, austen } = await openLibrary();
  const gone = await db.insert(new Tag({ name: "gone" }));
  await db.delete(Tag, gone.pk);
  await expect(emma.tags.add(short, new Tag({ name: "new" }))).rejects.toThrow(ManyToManyIntegrityError);
  for (const bad of [gone, austen, "1", gone.pk])
    await expect(emma.tags.set(short, bad)).rejects.toThrow(ManyToManyIntegrityError);
  await expect(new Book({ title: "New", author: austen }).tags.add(short)).rejects.toThrow(
    ManyToManyIntegrityError,
  );
  expect(await names(emma.tags)).toEqual(["classic"]);
});

test("the junction has its documented names, and an index from each side", async () => {
  const { db, emma, classic } = await openLibrary();
  expect(classic.books.sqlMetadata).toEqual({
    junctionTable: "books_tags",
    fromColumn: "tags_pk",
    toColumn: "books_pk",
    sourceTable: "tags",
    targetTable: "books",
    symmetrical: false,
  });
  for (const query of [emma.tags, classic.books])
    expect((await query.explain()).join()).not.toContain("SCAN");
  await expect(db.execute("INSERT INTO books_tags VALUES (?, ?)", [emma.pk, classic.pk])).rejects.toThrow(
    /UNIQUE/,
  );
});

test("on one model a relation has two directions, unless it is symmetrical", async () => {
  const User = define("User", {
    name: z.string(),
    follows: AsyncManyToMany("User", { relatedName: "followers", through: "follows" }),
    friends: AsyncManyToMany("User", { symmetrical: true }),
  });
  const db = await open({ models: [User] });
  const [a, b, c] = await db.bulkInsert(["a", "b", "c"].map((name) => new User({ name })));
  await a.follows.add(b);
  expect([await names(b.followers), await names(b.follows)]).toEqual([["a"], []]);
  await b.friends.add(a, c);
  await a.friends.add(b);
  expect((await db.execute("SELECT users_pk_left AS l, users_pk_right AS r FROM users_users")).rows).toEqual([
    { l: 1, r: 2 },
    { l: 2, r: 3 },
  ]);
  expect(await names(db.select(User).filter({ friends__name: "b" }).order())).toEqual(["a", "c"]);
  expect((await db.select(User).withCount("friends").fetchDicts()).map(({ count }) => count)).toEqual([
    1, 2, 1,
  ]);
  await c.friends.remove(b);
  await b.friends.set(c);
  expect([await names(a.friends), await names(c.friends), a.users]).toEqual([[], ["b"], undefined]);
});

test("two relations cannot share a junction by accident", () => {
  const Post = define("Post", {
    tags: AsyncManyToMany(Tag),
    topics: AsyncManyToMany(Tag, { relatedName: "topical" }),
  });
  expect(() => new AsyncSqliterDB({ memory: true, models: [Post] })).toThrow(/through option/);
});

test("a through model gets its defaults, keeps its extra columns, and can be queried", async () => {
  const Member = define("Member", {
    club: primary(AsyncForeignKey("Club")),
    person: primary(AsyncForeignKey("Person")),
    role: z.string().default("guest"),
  });
  const Person = define("Person", { name: z.string() });
  const Club = define("Club", { people: AsyncManyToMany(Person, { through: Member }) });
  const db = await open({ models: [Club] });
  const [a, b, c] = await db.bulkInsert(["a", "b", "c"].map((name) => new Person({ name })));
  const club = await db.insert(new Club({ people: [c] }));
  await db.insert(new Member({ club, person: a, role: "chair" }));
  await club.people.set(a, b);
  expect(await club.members.selectRelated("person").order()).toMatchObject([
    { role: "chair", personId: a.pk },
    { role: "guest", personId: b.pk },
  ]);
  expect((await db.get(Member, [club.pk, b.pk])).createdAt).toBeGreaterThan(0);
  expect([await b.clubs.count(), await c.clubs.count()]).toEqual([1, 0]);
  expect(await db.getTableNames()).toEqual(["clubs", "members", "people"]);
});
