import { AsyncBaseModel, AsyncForeignKey, InvalidRelationshipError, RecordInsertionError } from "sqliter-web";
import { expect, test } from "vitest";
import { reactive } from "vue";
import { Author, Book, Publisher, Tag } from "../support/library";
import { names, titles } from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

test("one insert stores parents, children and links", async () => {
  const { db, classic, emma } = await openLibrary();
  const book = new Book({
    title: "Villette",
    author: new Author({ name: "Brontë", publisher: new Publisher({ name: "Smith" }) }),
    tags: [classic, new Tag({ name: "new" })],
  });
  await db.insert(book);
  expect(await names(db.select(Tag).filter({ books__author__publisher__name: "Smith" }).order())).toEqual([
    "classic",
    "new",
  ]);
  expect(book.authorId).toBe(book.author.pk);

  const adopter = await db.insert(
    new Author({ name: "Adopter", books: [new Book({ title: "Child" }), emma] }),
  );
  expect(await titles(adopter.books.order("title"))).toEqual(["Child", "Emma"]);
});

test("a graph that fails leaves no row and no key, and can be inserted again", async () => {
  const { db, emma, austen } = await openLibrary();
  const tag = new Tag({ name: "classic" });
  const author = new Author({ name: "New", books: [new Book({ title: "One", tags: [tag] }), emma] });
  await expect(db.insert(author)).rejects.toThrow(RecordInsertionError);
  expect([author.pk, author.dbContext, emma.authorId, await db.select(Author).count()]).toEqual([
    0,
    undefined,
    austen.pk,
    3,
  ]);
  tag.name = "fresh";
  await db.insert(author);
  expect(await titles(tag.books.filter({ author }))).toEqual(["One"]);
});

test("an unsaved parent that several calls share is stored once", async () => {
  const { db } = await openLibrary();
  const [shared, direct, late] = ["Shared", "Direct", "Late"].map((name) => new Author({ name }));
  const book = (author) => new Book({ title: "x", author });
  await Promise.all([
    db.insert(book(shared)),
    db.bulkInsert([book(shared), book(shared)]),
    db.insert(direct),
    db.insert(book(direct)),
  ]);
  await Promise.all([db.insert(book(late)), db.insert(late)]);
  expect([
    await db.select(Author).count(),
    await shared.books.count(),
    await direct.books.count(),
    await late.books.count(),
  ]).toEqual([6, 3, 1, 1]);
});

test("update and upsert store an unsaved parent first", async () => {
  const { db, emma } = await openLibrary();
  emma.author = new Author({ name: "By update" });
  await emma.save();
  await db.upsert(new Book({ title: "Up", author: new Author({ name: "By upsert" }) }));
  expect(await titles(db.select(Book).filter({ author__name__startswith: "By " }).order())).toEqual([
    "Emma",
    "Up",
  ]);
});

test("instances that point at each other are stored if a key may be null", async () => {
  const Node = AsyncBaseModel.define("Node", { next: AsyncForeignKey("Node", { null: true }) });
  const Ring = AsyncBaseModel.define("Ring", { next: AsyncForeignKey("Ring") });
  const db = await open({ models: [Node, Ring] });
  const a = new Node({});
  a.next = new Node({ next: a });
  await db.insert(a);
  expect(await db.select(Node).order()).toMatchObject([{ nextId: 2 }, { nextId: 1 }]);
  const ring = new Ring({ nextId: 1 });
  ring.next = ring;
  await expect(db.insert(ring)).rejects.toThrow(RecordInsertionError);
});

test("instances given under a name that is no relation are not dropped silently", async () => {
  const { db } = await openLibrary();
  await expect(db.insert(new Author({ name: "x", boks: [new Book({ title: "y" })] }))).rejects.toThrow(
    InvalidRelationshipError,
  );
  await expect(db.insert(new Author({ name: "x", books: [new Tag({ name: "y" })] }))).rejects.toThrow(
    InvalidRelationshipError,
  );
});

test("a stored child that moves to a new parent takes its other unsaved parent along", async () => {
  const Review = AsyncBaseModel.define("Review", {
    book: AsyncForeignKey(Book),
    by: AsyncForeignKey(Author, { null: true }),
  });
  const { db, emma, austen, eliot } = await openLibrary();
  await db.createTable(Review);
  const review = await db.insert(new Review({ book: emma, by: eliot }));
  review.by = new Author({ name: "Critic" });
  await db.insert(new Book({ title: "New", author: austen, reviews: [review] }));
  expect(await db.select(Review).filter({ book__title: "New", by__name: "Critic" }).count()).toBe(1);
});

test.each(["insert", "upsert"])("%s stores a cycle through its own instance", async (method) => {
  const Team = AsyncBaseModel.define("Team", {
    parent: AsyncForeignKey("Team", { null: true }),
    captain: AsyncForeignKey("Player", { null: true, relatedName: "led" }),
  });
  const Player = AsyncBaseModel.define("Player", { team: AsyncForeignKey(Team) });
  const db = await open({ models: [Team, Player] });
  const captain = new Player({});
  const team = new Team({ captain, players: [captain, new Player({})] });
  team.parent = team;
  await db[method](team);
  expect(await db.select(Team)).toMatchObject([{ pk: 1, parentId: 1, captainId: captain.pk }]);
  expect(await db.select(Player)).toMatchObject([{ teamId: 1 }, { teamId: 1 }]);
});

test("a cycle keeps overridden timestamps", async () => {
  const Step = AsyncBaseModel.define("Step", { next: AsyncForeignKey("Step", { null: true }) });
  const db = await open({ models: [Step] });
  const step = new Step({ createdAt: 5, updatedAt: 6 });
  step.next = step;
  await db.insert(step, { timestampOverride: true });
  expect(await db.select(Step)).toMatchObject([{ nextId: 1, createdAt: 5, updatedAt: 6 }]);
});

test("links that are not given as an array are refused, not dropped", async () => {
  const { db, austen, classic } = await openLibrary();
  for (const tags of [classic, new Set([classic])]) {
    const book = new Book({ title: "New", author: austen, tags });
    await expect(db.insert(book)).rejects.toThrow(InvalidRelationshipError);
  }
  expect(await db.select(Book).count()).toBe(4);
});

test("instances mix with Vue's proxies of them", async () => {
  const { db } = await openLibrary();
  const author = new Author({ name: "Once" });
  await db.bulkInsert([
    reactive(new Book({ title: "a", author })),
    new Book({ title: "b", author: reactive(author) }),
  ]);
  expect(await db.select(Author).filter({ name: "Once" }).count()).toBe(1);
  expect(await titles(author.books)).toEqual(["a", "b"]);
  const twice = new Tag({ name: "twice" });
  await expect(db.bulkInsert([twice, reactive(twice)])).rejects.toThrow(/one instance twice/);
});
