import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncSqliterDB,
  ForeignKeyConstraintError,
  InvalidForeignKeyError,
  InvalidPrefetchError,
  InvalidRelationshipError,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import { isRef, reactive } from "vue";
import * as z from "zod";
import { Author, Book, Publisher } from "../support/library";
import { failure, names, open, openLibrary, titles } from "../support/open";

const { define } = AsyncBaseModel;

describe("lazy loaders", () => {
  test("fetch loads once and remembers", async () => {
    const { db, during, emma } = await openLibrary();
    const book = await db.get(Book, emma.pk);
    const loader = book.author;
    const statements = await during(async () => {
      const [first, second] = await Promise.all([loader.fetch(), book.author.fetch()]);
      expect(first).toBe(second);
      expect(await book.author.fetch()).toBe(first);
    });
    expect(statements).toHaveLength(1);
    expect([book.author.name, loader.name]).toEqual(["Austen", "Austen"]);
  });

  test("reading a field too early says to await fetch, while probes by tools pass", async () => {
    const { db, emma } = await openLibrary();
    const loader = (await db.get(Book, emma.pk)).author;
    expect(() => loader.name).toThrow(/Await author\.fetch\(\)/);
    expect(await loader).toBe(loader);
    expect([JSON.stringify(loader), String(loader)]).toEqual(["{}", "[object AsyncLazyLoader]"]);
    expect([loader.$$typeof, loader.nodeType, loader.inspect, loader[Symbol.iterator]]).toEqual([
      undefined,
      undefined,
      undefined,
      undefined,
    ]);
    expect(isRef(reactive({ loader }).loader)).toBe(false);
  });

  test("1,000 loaders fetched together are one statement, and share no instance", async () => {
    const { db, during } = await openLibrary();
    const authors = await db.bulkInsert(Array.from({ length: 500 }, (_, n) => new Author({ name: `a${n}` })));
    await db.bulkInsert(
      [...authors, ...authors].map(
        (author) => new Book({ title: author.name, year: 1, authorId: author.pk }),
      ),
    );
    const books = await db.select(Book).filter({ year: 1 });
    const statements = await during(async () => {
      const loaded = await Promise.all(books.map((book) => book.author.fetch()));
      expect(loaded.map(({ name }) => name)).toEqual(books.map(({ title }) => title));
      expect(new Set(loaded).size).toBe(1000);
    });
    expect(statements).toHaveLength(1);
  });

  test("assigning the relation or the id updates the other", async () => {
    const { db, emma, austen, eliot, murray } = await openLibrary();
    emma.author = eliot;
    expect(emma.authorId).toBe(eliot.pk);
    emma.authorId = austen.pk;
    expect((await emma.author.fetch()).name).toBe("Austen");
    expect(eliot.publisher).toBeNull();
    eliot.publisher = murray;
    austen.publisher = null;
    await Promise.all([eliot.save(), austen.save()]);
    expect(await names(db.select(Author).filter({ publisher: null }))).toEqual(["Austen"]);
  });

  test("a fetch that finishes after the key has changed does not undo the change", async () => {
    const { db, emma, eliot } = await openLibrary();
    const book = await db.get(Book, emma.pk);
    const slow = book.author.fetch();
    book.authorId = eliot.pk;
    expect((await slow).name).toBe("Austen");
    expect([book.authorId, (await book.author.fetch()).name]).toEqual([eliot.pk, "Eliot"]);
  });
});

describe("constraints", () => {
  test("a missing parent and a restricted delete name the field, and change nothing", async () => {
    const { db, murray } = await openLibrary();
    const orphan = new Book({ title: "Orphan", authorId: 99 });
    expect(await failure(() => db.insert(orphan))).toMatchObject({
      name: "ForeignKeyConstraintError",
      model: "Book",
      fields: ["author"],
    });
    expect([orphan.pk, await db.select(Book).count()]).toEqual([0, 4]);
    const error = await failure(() => murray.delete());
    expect(error).toBeInstanceOf(ForeignKeyConstraintError);
    expect(error.message).toContain("Author.publisher");
    expect(await db.get(Publisher, murray.pk)).not.toBeNull();
  });

  test("of several foreign keys, the error names the one whose parent is missing", async () => {
    const Review = define("Review", {
      book: AsyncForeignKey(Book),
      author: AsyncForeignKey(Author),
      by: AsyncForeignKey(Publisher, { null: true }),
    });
    const { db, emma } = await openLibrary();
    await db.createTable(Review);
    const error = await failure(() => db.insert(new Review({ book: emma, authorId: 99 })));
    expect(error).toMatchObject({ fields: ["author"], message: expect.not.stringContaining("Review.book") });
  });

  test("CASCADE removes children and their links, and saving a child does not bring its parent back", async () => {
    const { db, austen, classic, emma } = await openLibrary();
    await austen.delete();
    expect(await titles(classic.books)).toEqual(["Middlemarch"]);
    expect((await failure(() => emma.save())).name).toBe("RecordNotFoundError");
    expect(await db.select(Author).count()).toBe(2);
  });

  test("one-to-one, SET NULL, dbColumn, and self, forward and mutual references work", async () => {
    const Person = define("Person", {
      name: z.string(),
      boss: AsyncForeignKey("Person", {
        null: true,
        onDelete: "SET NULL",
        relatedName: "reports",
        dbColumn: "ReportsTo",
      }),
      desk: AsyncForeignKey("Desk", { null: true, unique: true }),
    });
    const Desk = define("Desk", { builder: AsyncForeignKey(Person, { null: true }) });
    const db = await open({ models: [Person, Desk] });
    const boss = await db.insert(
      new Person({ name: "boss", reports: [new Person({ name: "clerk", desk: new Desk({}) })] }),
    );
    const [clerk] = await boss.reports.selectRelated("boss", "desk__builder");
    expect([clerk.boss.name, await names(clerk.desk.people)]).toEqual(["boss", ["clerk"]]);
    expect(await failure(() => db.insert(new Person({ name: "x", desk: clerk.desk })))).toMatchObject({
      constraint: "unique",
      fields: ["desk"],
    });
    await boss.delete();
    expect((await db.execute("SELECT ReportsTo FROM people")).rows).toEqual([{ ReportsTo: null }]);
  });

  test("an unknown target and a clash of reverse names are clear errors", () => {
    const memory =
      (...models) =>
      () =>
        new AsyncSqliterDB({ memory: true, models });
    const Team = define("Team", {});
    class Club extends define("Club", {}) {
      fans() {}
    }
    expect(memory(Team, define("Fan", { team: AsyncForeignKey("Taem") }))).toThrow(/Did you mean "Team"/);
    expect(memory(define("Match", { home: AsyncForeignKey(Team), away: AsyncForeignKey(Team) }))).toThrow(
      InvalidForeignKeyError,
    );
    expect(memory(define("Fan", { club: AsyncForeignKey(Club) }))).toThrow(InvalidRelationshipError);
  });

  test("a model that is defined again takes its predecessor's place", async () => {
    const build = () => {
      const Owner = define("Owner", {});
      return [Owner, define("Pet", { owner: AsyncForeignKey(Owner) })];
    };
    const db = await open({ models: build() });
    const [Owner, Pet] = build();
    await db.createTable(Owner);
    await db.createTable(Pet);
    const pet = await db.insert(new Pet({ owner: new Owner({}) }));
    const owner = await (await db.get(Pet, pet.pk)).owner.fetch();
    expect(await owner.pets.fetchOne()).toBeInstanceOf(Pet);
  });
});

describe("reverse queries and prefetching", () => {
  test("a reverse query is the whole builder, scoped to its owner", async () => {
    const { db, austen, silent } = await openLibrary();
    expect(
      await titles(austen.books.filter({ year__notnull: true }).order("year", { reverse: true })),
    ).toEqual(["Persuasion", "Emma"]);
    expect([await silent.books, await new Author({ name: "Unsaved" }).books]).toEqual([[], []]);
    expect(await austen.books.delete()).toBe(3);
    expect(await titles(db.select(Book))).toEqual(["Middlemarch"]);
  });

  test("prefetchRelated is one statement for each level, and then needs none", async () => {
    const { db, during } = await openLibrary();
    let authors = [];
    expect(
      await during(async () => {
        authors = await db.select(Author).prefetchRelated("books", "books__tags").order();
      }),
    ).toHaveLength(3);
    const [austen, , silent] = authors;
    const statements = await during(async () => {
      expect(await names((await austen.books)[1].tags)).toEqual(["classic", "short"]);
      expect([
        await austen.books.count(),
        await silent.books.exists(),
        await silent.books.fetchOne(),
      ]).toEqual([3, false, null]);
    });
    expect(statements).toEqual([]);
    expect(await during(() => austen.books.filter({ year: 1815 }))).toHaveLength(1);
    for (const path of ["publisher", "books__title", "name", "boks"])
      expect(() => db.select(Author).prefetchRelated(path)).toThrow(InvalidPrefetchError);
  });

  test("a write through the manager refreshes what was prefetched", async () => {
    const { db, short } = await openLibrary();
    const austen = await db.select(Author).prefetchRelated("books__tags").fetchFirst();
    const [emma] = await austen.books;
    await emma.tags.add(short);
    expect(await names(emma.tags)).toEqual(["classic", "short"]);
    await failure(() =>
      db.transaction(async (tx) => {
        await emma.tags.using(tx).clear();
        throw new Error("undo");
      }),
    );
    expect(await emma.tags.count()).toBe(2);
    await austen.books.filter({ year: null }).delete();
    expect(await austen.books.count()).toBe(2);
  });
});
