import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  func,
  InvalidPrefetchError,
  primary,
  sql,
  toPlain,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import { reactive } from "vue";
import * as z from "zod";
import { Author, Book, Publisher, Tag } from "../support/library";
import { failure, names, open, openLibrary, titles } from "../support/open";
import { collectWarnings } from "../support/warnings";

const shown = (list) => list.loaded?.map((row) => row.title ?? row.name);

/** A query's result, and the number of its statements. */
async function counted({ during }, query) {
  let rows = [];
  const { length } = await during(async () => {
    rows = await query;
  });
  return [rows, length];
}

describe("paths", () => {
  test("loaded is the prefetched list, and undefined without it or after refresh", async () => {
    const { db, austen } = await openLibrary();
    const authors = await db.select(Author).prefetchRelated("books").order();
    expect(authors.map(({ books }) => shown(books))).toEqual([
      ["Emma", "Persuasion", "Sanditon"],
      ["Middlemarch"],
      [],
    ]);
    expect(authors[0].books.loaded).toBe(authors[0].books.loaded);
    expect([austen.books.loaded, authors[0].books.loaded[0].tags.loaded]).toEqual([undefined, undefined]);
    const refined = await db
      .select(Author)
      .prefetchRelated({ books: (q) => q.limit(1) })
      .fetchOne();
    for (const author of [authors[0], refined]) expect((await author.refresh()).books.loaded).toBeUndefined();
  });

  test("foreign keys mix with to-many relations, and take no statement of their own", async () => {
    const library = await openLibrary();
    const paths = ["author__publisher__authors", "tags__books__author__publisher", "author__books"];
    const [books, statements] = await counted(
      library,
      library.db
        .select(Book)
        .only("title")
        .prefetchRelated(...paths)
        .order(),
    );
    expect(statements).toBe(5);
    const [emma, , , middlemarch] = books;
    expect(shown(emma.author.publisher.authors)).toEqual(["Austen", "Silent"]);
    expect([middlemarch.author.publisher, shown(middlemarch.author.books)]).toEqual([null, ["Middlemarch"]]);
    expect(emma.tags.loaded[0].books.loaded.map(({ author }) => author.publisher?.name)).toEqual([
      "Murray",
      "Murray",
      undefined,
    ]);
    expect(emma.tags.loaded[0]).toBe(middlemarch.tags.loaded[0]);
  });

  test("what cannot be prefetched is refused", async () => {
    const { db } = await openLibrary();
    for (const input of [
      "author__publisher",
      "tags__name",
      { author: (q) => q },
      { tags__books__author: (q) => q },
      { tgas: (q) => q },
      { tags: undefined },
      { tags: () => undefined },
      { tags: () => db.select(Book) },
      { tags: (q) => q.annotate({ n: func.count() }) },
      { tags: (q) => q.join(Author, null, { type: "cross" }) },
    ])
      expect(() => db.select(Book).prefetchRelated(input)).toThrow(InvalidPrefetchError);
    expect(() => db.select(Book).prefetchRelated(["tags"])).toThrow(TypeError);
  });
});

describe("the object form", () => {
  test("filters, orders and limits for each parent, in one statement a level, and sets loaded only", async () => {
    const library = await openLibrary();
    const query = library.db.select(Author).order();
    const newest = { books: (q) => q.filter({ year__notnull: true }).order("-year").limit(1) };
    for (const inputs of [
      ["books__tags", newest],
      [newest, "books", "books__tags"],
    ]) {
      const [authors, statements] = await counted(library, query.prefetchRelated(...inputs));
      expect(statements).toBe(3);
      expect(authors.map(({ books }) => shown(books))).toEqual([["Persuasion"], ["Middlemarch"], []]);
      expect(shown(authors[0].books.loaded[0].tags)).toEqual(["classic", "short"]);
      expect([await authors[0].books.count(), (await authors[0].books).length]).toEqual([3, 3]);
    }
  });

  test("gives each parent what its own query would", async () => {
    const { db } = await openLibrary();
    for (const refine of [
      (q) => q.order("-title"),
      (q) => q.order("year", { nulls: "last" }).offset(1),
      (q) => q.order("-author__name").page(1, 2),
      (q) => q.limit(0),
      (q) => q.filter({ tags__name: "short" }).order(),
      (q) => q.only("title").includeCount("tags").filter({ tagsCount__gt: 0 }).order("-tagsCount").limit(2),
      (q) =>
        q
          .selectRelated("author")
          .prefetchRelated({ tags: (tags) => tags.order("-name").limit(1) })
          .order(),
    ]) {
      for (const model of [Author, Tag]) {
        for (const parent of await db.select(model).prefetchRelated({ books: refine }))
          expect(toPlain(parent.books.loaded)).toEqual(toPlain(await refine(parent.books)));
      }
    }
  });

  test("takes a path as its key", async () => {
    const { db } = await openLibrary();
    const murray = await db
      .select(Publisher)
      .prefetchRelated({ authors__books: (q) => q.order("-pk").limit(2) })
      .fetchOne();
    expect(murray.authors.loaded.map(({ books }) => shown(books))).toEqual([["Sanditon", "Persuasion"], []]);
  });

  test("works with searches, byte keys, composite keys and relations of a model to itself", async () => {
    const Node = AsyncBaseModel.define(
      "Node",
      {
        id: primary(z.instanceof(Uint8Array)),
        name: z.string(),
        parent: AsyncForeignKey("Node", { null: true, relatedName: "children" }),
        peers: AsyncManyToMany("Node", { symmetrical: true }),
      },
      { search: ["name"] },
    );
    const Score = AsyncBaseModel.define("Score", {
      node: primary(AsyncForeignKey(Node)),
      value: primary(z.int()),
    });
    const db = await open({ models: [Node, Score] });
    const add = (id, name, parent) => db.insert(new Node({ id: Uint8Array.of(id), name, parent }));
    const root = await add(1, "root");
    const kids = [
      await add(2, "red oak tree", root),
      await add(3, "elm", root),
      await add(4, "oak oak", root),
    ];
    await kids[1].peers.add(root, kids[0]);
    await db.bulkInsert([1, 2, 3].map((value) => new Score({ node: root, value })));
    const [first, second, third] = await db
      .select(Node)
      .order()
      .prefetchRelated({
        children: (q) => q.search("oak").limit(1),
        peers: (q) => q.order("name").limit(1),
        scores: (q) => q.filter(sql`value < 3`).order("-value").limit(1),
      });
    expect([shown(first.children), shown(second.children)]).toEqual([["oak oak"], []]);
    expect([first, second, third].map(({ peers }) => shown(peers))).toEqual([
      ["elm"],
      ["elm"],
      ["red oak tree"],
    ]);
    expect(first.scores.loaded.map(({ value }) => value)).toEqual([2]);
  });

  test("a limit seeks each parent's rows by index", async () => {
    const { db, during } = await openLibrary();
    const [, level] = await during(() =>
      db.select(Author).prefetchRelated({ books: (q) => q.order("-pk").limit(3) }),
    );
    const { rows } = await db.execute(`EXPLAIN QUERY PLAN ${level}`, ["[1]", 3]);
    const steps = rows.map(({ detail }) => detail).filter((step) => step.includes("books"));
    expect(steps).toEqual([
      expect.stringMatching(/^SEARCH .*rowid=/),
      expect.stringMatching(/^SEARCH .*author_id=/),
    ]);
  });

  test("live queries that differ only in a function are told apart", async () => {
    const { db } = await openLibrary();
    const keyOf = (count) =>
      db
        .select(Author)
        .prefetchRelated({ books: (q) => q.limit(count) })
        .live().key;
    expect(keyOf(1)).toBe(keyOf(1));
    expect(keyOf(1)).not.toBe(keyOf(2));
  });
});

describe("a write through a manager", () => {
  const loadEmma = (db) =>
    db
      .select(Book)
      .prefetchRelated("tags__books", { tags: (q) => q.order("-name").limit(1) })
      .fetchFirst();

  test("reads loaded again as it was asked for, also behind Vue's proxies", async () => {
    const { db, short } = await openLibrary();
    const emma = reactive(await loadEmma(db));
    await emma.tags.add(short);
    expect(shown(emma.tags)).toEqual(["short"]);
    expect(shown(emma.tags.loaded[0].books)).toEqual(["Emma", "Persuasion"]);
    expect(await names(emma.tags)).toEqual(["classic", "short"]);
    await emma.tags.filter({ name: "short" }).update({ name: "brief" });
    expect(shown(emma.tags)).toEqual(["classic"]);
  });

  test("never leaves loaded missing while it is under way", async () => {
    const seen = [];
    let emma = null;
    const { db, short } = await openLibrary({
      logger: { debug: () => emma && seen.push(shown(emma.tags.loaded[0].books)) },
    });
    emma = await loadEmma(db);
    await emma.tags.add(short);
    expect(seen.length).toBeGreaterThan(2);
    // The last statement reloads the list of the tag that has left, by when the new list is there.
    expect(seen).toEqual([
      ...seen.slice(1).map(() => ["Emma", "Persuasion", "Middlemarch"]),
      ["Emma", "Persuasion"],
    ]);
  });

  test("is taken out of loaded by a rollback", async () => {
    const { db, short } = await openLibrary();
    const emma = await loadEmma(db);
    const tx = await db.begin();
    await emma.tags.using(tx).add(short);
    await emma.tags.using(tx).clear();
    expect(shown(emma.tags)).toEqual([]);
    await tx.rollback();
    expect(shown(emma.tags)).toEqual(["classic"]);
  });

  test("leaves nothing in loaded of a rollback that overtakes it", async () => {
    const { db, short } = await openLibrary();
    const emma = await loadEmma(db);
    const tx = await db.begin();
    await Promise.all([emma.tags.using(tx).add(short), tx.rollback()]);
    expect(shown(emma.tags) ?? ["classic"]).toEqual(["classic"]);
  });

  test("reloads the lists of the other side", async () => {
    const { db } = await openLibrary();
    const emma = await loadEmma(db);
    const [classic] = emma.tags.loaded;
    const short = await db
      .select(Tag)
      .prefetchRelated({ books: (q) => q.limit(5) })
      .fetchLast();
    await emma.tags.set(short);
    expect([await titles(classic.books.loaded), await titles(short.books.loaded)]).toEqual([
      ["Persuasion", "Middlemarch"],
      ["Emma", "Persuasion"],
    ]);
    expect(await titles(classic.books)).toEqual(["Persuasion", "Middlemarch"]);
  });
});

test("a prefetched relation warns of surplus arguments, and a write after one refuses", async () => {
  const { db } = await openLibrary();
  const { books } = await db.select(Author).prefetchRelated("books").fetchFirst();
  const warnings = collectWarnings();
  // Each message is given once, so these use a place that no other test does.
  const surplus = [undefined, undefined, undefined, { year: 1815 }];
  const methods = ["fetchAll", "fetchOne", "count", "exists"];
  for (const method of methods) await books[method](...surplus);
  expect(await failure(() => books.using(db, ...surplus).delete())).toBeInstanceOf(TypeError);
  expect(warnings).toEqual([
    ...methods.map((method) => `sqliter-web: ${method} takes no argument 4.`),
    "sqliter-web: using takes no argument 5.",
  ]);
  expect(await db.select(Book).count()).toBe(4);
});

test.each(["loaded", "year", "some", "has", "create"])(
  "a model may have a field or method named %s",
  async (name) => {
    class Shelf extends AsyncBaseModel.define("Shelf", {}) {
      [name]() {
        return "mine";
      }
    }
    const Jar = AsyncBaseModel.define("Jar", { [name]: z.int(), shelf: AsyncForeignKey(Shelf) });
    const db = await open({ models: [Shelf, Jar] });
    await db.insert(new Shelf({ jars: [1, 2].map((value) => new Jar({ [name]: value })) }));
    const shelf = await db
      .select(Shelf)
      .filter({ [`jars__${name}`]: 2 })
      .prefetchRelated({ jars: (q) => q.order(`-${name}`) })
      .fetchOne();
    expect([shelf[name](), shelf.jars.loaded.map((jar) => jar[name])]).toEqual(["mine", [2, 1]]);
  },
);
