// One case, with its right value, for each way in which a call that was not awaited could go astray.
import { AsyncBaseModel, AsyncForeignKey, AsyncSqliterDB, primary } from "sqliter-web";
import { describe, expect, onTestFinished, test } from "vitest";
import * as z from "zod";
import { Author, Book, models, Tag } from "../support/library";
import { failure, names, open, openLibrary, titles } from "../support/open";

const { define } = AsyncBaseModel;
const Item = define("Item", { n: z.int(), m: z.int().default(1), list: z.array(z.int()).default([]) });
const set = Object.assign;
const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.name ?? "ok");

function gate() {
  const settlers = {};
  const promise = new Promise((resolve, reject) => set(settlers, { resolve, reject }));
  return { promise, ...settlers };
}

describe.each([true, false])("with autoCommit %s", (autoCommit) => {
  const openItems = (more = []) => open({ models: [Item, ...more], autoCommit });

  test("the last save of a field wins over a query before it", async () => {
    const db = await openItems();
    const item = new Item({ n: 1 });
    await Promise.all([
      db.insert(item),
      set(item, { n: 2 }).save(),
      db.select(Item).update({ n: 3 }),
      set(item, { n: 4 }).save(),
    ]);
    expect(await db.select(Item)).toMatchObject([{ n: 4 }]);
  });

  test.each(["update", "upsert"])("a save does not repeat what an earlier %s wrote", async (method) => {
    const db = await openItems();
    const item = await db.insert(new Item({ n: 1 }));
    await Promise.all([
      db[method](set(item, { n: 2 })),
      db.execute("UPDATE items SET n = 50"),
      set(item, { m: 2 }).save(),
    ]);
    expect(await db.select(Item)).toMatchObject([{ n: 50, m: 2 }]);
  });

  test("an edit after the call is not stored, and the next save stores it", async () => {
    const db = await openItems();
    const item = new Item({ n: 1 });
    const calls = [db.insert(item), set(item, { n: 2 }).save()];
    item.n = 3;
    item.list.push(3);
    await Promise.all(calls);
    expect([item, await db.select(Item)]).toMatchObject([{ n: 3, list: [3] }, [{ n: 2, list: [] }]]);
    await item.save();
    expect(await db.select(Item)).toMatchObject([{ n: 3, list: [3] }]);
  });

  test("a graph has its values of the call, and its parent can be saved at once", async () => {
    const db = await open({ models, autoCommit });
    const author = new Author({ name: "a" });
    const book = new Book({ title: "at the call", author });
    const calls = [
      db.insert(book),
      db.select(Author).update({ name: "query" }),
      set(author, { name: "b" }).save(),
    ];
    book.title = "later";
    await Promise.all(calls);
    expect([await titles(db.select(Book)), await names(db.select(Author))]).toEqual([["at the call"], ["b"]]);
  });

  test("managers, reverse queries and filters use the keys that earlier inserts give", async () => {
    const db = await open({ models, autoCommit });
    const [author, other] = ["a", "b"].map((name) => new Author({ name }));
    const tags = Array.from({ length: 20 }, (_, at) => new Tag({ name: `t${at}` }));
    const book = new Book({ title: "x", author });
    const results = await Promise.all([
      db.insert(book),
      db.bulkInsert(tags),
      db.insert(other),
      book.tags.set(tags),
      book.tags.remove(tags[0]),
      author.books.update({ title: "renamed" }),
      db.updateWhere(Book, { author, tags__in: tags }, { author: other }),
    ]);
    expect(results.slice(-2)).toEqual([1, 1]);
    expect([await titles(other.books), await book.tags.count()]).toEqual([["renamed"], 19]);
  });

  test("a large bulk insert keeps its place, and an edit of its parent comes after it", async () => {
    const db = await open({ models, autoCommit });
    const author = new Author({ name: "at the call" });
    const books = Array.from({ length: 6000 }, () => new Book({ title: "x", author }));
    const calls = [db.bulkInsert(books), db.select(Book).update({ year: 1 }), db.commit()];
    author.name = "never saved";
    expect((await Promise.all(calls))[1]).toBe(6000);
    expect([await names(db.select(Author)), books[5999].pk, books[5999].authorId]).toEqual([
      ["at the call"],
      6000,
      1,
    ]);
  });

  test("a table that needs values from a default is changed before the next write runs", async () => {
    let drawn = 0;
    const Wider = define("Item", { n: z.int(), serial: z.int().default(() => ++drawn) });
    const db = await openItems();
    await db.bulkInsert(Array.from({ length: 10 }, (_, n) => new Item({ n })));
    await Promise.all([
      db.migrate(Wider, { drop: ["m", "list"] }),
      db.updateWhere(Wider, { n: 0 }, { serial: -1 }),
    ]);
    const serials = (await db.select(Wider).order()).map(({ serial }) => serial);
    expect([serials[0], new Set(serials).size]).toEqual([-1, 10]);
  });
});

describe("validate", () => {
  test("of a partial instance sees the row as the writes before it leave it, and keeps its place", async () => {
    const Range = define(
      "Range",
      { low: z.int(), high: z.int() },
      { validate: ({ low, high }) => low <= high },
    );
    const db = await open({ models: [Range], autoCommit: false });
    await db.insert(new Range({ low: 1, high: 2 }));
    const part = await db.select(Range).only("low").fetchFirst();
    const calls = [
      set(part, { low: 5 }).save(),
      db.select(Range).update({ high: 9 }),
      part.save(),
      db.commit(),
      db.rollback(),
    ];
    expect(await outcomes(calls)).toEqual(["ValidationError", "ok", "ok", "ok", "ok"]);
    expect(await db.select(Range)).toMatchObject([{ low: 5, high: 9 }]);
  });

  test("sees the keys that earlier inserts give, also through a parent", async () => {
    const validate = (worker) =>
      worker.pk === 0 || (worker.bossId !== worker.pk && worker.boss?.pk !== worker.pk);
    const Worker = define("Worker", { boss: AsyncForeignKey("Worker", { null: true }) }, { validate });
    const db = await open({ models: [Worker] });
    const [a, b] = [new Worker({}), new Worker({})];
    const calls = [db.insert(a), db.insert(b), set(a, { boss: b }).save(), set(b, { boss: b }).save()];
    expect(await outcomes(calls)).toEqual(["ok", "ok", "ok", "ValidationError"]);
    expect(await db.select(Worker).order()).toMatchObject([{ bossId: 2 }, { bossId: null }]);
  });
});

describe("transactions", () => {
  test("an instance can be written again right after a rollback that is not awaited", async () => {
    const db = await open({ models, autoCommit: false });
    const author = new Author({ name: "mine", books: [new Book({ title: "child" })] });
    await Promise.all([
      db.insert(author),
      db.rollback(),
      db.insert(new Author({ name: "stranger" })),
      db.insert(author),
      db.commit(),
    ]);
    expect([author.pk, await titles(author.books)]).toEqual([2, ["child"]]);
  });

  test("a save that waits for a transaction does not undo what that transaction writes", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ n: 1 }));
    await Promise.all([db.transaction((tx) => tx.update(set(item, { n: 5 }))), set(item, { m: 2 }).save()]);
    expect([item, await db.select(Item)]).toMatchObject([{ n: 5, m: 2 }, [{ n: 5, m: 2 }]]);
  });

  test("a save that waits for a transaction stores the edits made since that was asked for, once", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ n: 0 }));
    item.m = 7;
    await Promise.all([
      db.transaction((tx) => tx.update(item, { n: 1, m: 8 })),
      item.save({ n: 2 }),
      db.execute("UPDATE items SET n = n * 10"),
      item.save(),
    ]);
    expect([item, await db.select(Item)]).toMatchObject([{ n: 2, m: 8 }, [{ n: 20, m: 8 }]]);
  });

  test("an outside upsert of a new instance may wait for a transaction that uses the instance", async () => {
    const db = await open({ models });
    const author = new Author({ name: "shared" });
    const tx = await db.begin();
    const outside = db.upsert(author);
    await tx.insert(new Book({ title: "x", author }));
    await Promise.all([tx.commit(), outside]);
    expect([await names(db.select(Author)), await titles(author.books)]).toEqual([["shared"], ["x"]]);
  });

  test("a waiting insert follows its parent's key through the transaction ahead of it", async () => {
    const Code = define("Code", { id: primary(z.string()) });
    const Use = define("Use", { code: AsyncForeignKey(Code, { onUpdate: "CASCADE" }) });
    const db = await open({ models: [Code, Use] });
    const code = await db.insert(new Code({ id: "a" }));
    const tx = await db.begin();
    const outside = db.insert(new Use({ code }));
    await Promise.all([
      tx.update(set(code, { id: "b" })),
      tx.insert(new Code({ id: "a" })),
      tx.commit(),
      outside,
    ]);
    expect(await db.select(Use)).toMatchObject([{ codeId: "b" }]);
  });

  test("a rollback waits for a transaction function that was called before it", async () => {
    const db = await open({ models, autoCommit: false });
    const calls = [db.transaction((tx) => tx.insert(new Tag({ name: "x" }))), db.rollback(), db.commit()];
    expect([await outcomes(calls), await db.select(Tag).count()]).toEqual([["ok", "ok", "ok"], 0]);
  });

  test("after SQLite has rolled one back, a save of its instance fails instead of leaving it", async () => {
    const { db, classic } = await openLibrary();
    const tx = await db.begin();
    await tx.update(classic);
    await failure(() => tx.execute("INSERT OR ROLLBACK INTO tags (name) VALUES ('short')"));
    expect((await failure(() => set(classic, { name: "half" }).save())).name).toBe("TransactionError");
    await tx.rollback();
    expect(await names(db.select(Tag).order())).toEqual(["classic", "short"]);
  });

  test("gathered writes that SQLite has rolled back fail every call up to their commit", async () => {
    const db = await open({ models, autoCommit: false });
    const lost = await db.insert(new Tag({ name: "lost" }));
    await failure(() => db.execute("INSERT OR ROLLBACK INTO tags (name) VALUES ('lost')"));
    const calls = [
      db.select(Tag).count(),
      db.insert(new Tag({ name: "half" })),
      db.commit(),
      db.insert(lost),
      db.commit(),
    ];
    expect(await outcomes(calls)).toEqual([
      "TransactionError",
      "TransactionError",
      "TransactionError",
      "ok",
      "ok",
    ]);
    expect(await names(db.select(Tag))).toEqual(["lost"]);
  });
});

describe("refresh", () => {
  test("loses no save that is called before it resolves, and brings no old value back", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ n: 1 }));
    await db.execute("UPDATE items SET m = 9");
    await Promise.all([item.refresh(), set(item, { n: 5 }).save()]);
    await item.save();
    expect([item, await db.select(Item)]).toMatchObject([{ n: 5, m: 9 }, [{ n: 5, m: 9 }]]);
  });

  test("in a transaction is what the next save compares with", async () => {
    const db = await open({ models: [Item] });
    await db.transaction(async (tx) => {
      const item = await tx.insert(new Item({ n: 1 }));
      await tx.execute("UPDATE items SET n = 2");
      await set(await item.refresh(), { n: 1 }).save();
    });
    expect(await db.select(Item)).toMatchObject([{ n: 1 }]);
  });

  test("works after gathered writes were rolled back", async () => {
    const { db, emma } = await openLibrary({ autoCommit: false });
    await Promise.all([db.commit(), db.select(Book).delete(), db.rollback()]);
    expect((await set(emma, { title: "dropped" }).refresh()).title).toBe("Emma");
  });
});

describe("keys", () => {
  const Code = define("Code", { id: primary(z.string()) });
  const Use = define("Use", { n: z.int(), code: AsyncForeignKey(Code, { null: true, onUpdate: "CASCADE" }) });

  test("a child's save leaves its foreign key alone when only the parent's key has changed", async () => {
    const db = await open({ models: [Code, Use] });
    const use = await db.insert(new Use({ n: 1, code: new Code({ id: "a" }) }));
    await set(use.code, { id: "b" }).save();
    await db.execute("UPDATE uses SET code_id = NULL");
    await set(use, { n: 2 }).save();
    expect(await db.select(Use)).toMatchObject([{ n: 2, codeId: null }]);
  });

  test("a child can move to the row that has taken its parent's old key", async () => {
    const db = await open({ models: [Code, Use] });
    const use = await db.insert(new Use({ n: 1, code: new Code({ id: "a" }) }));
    await set(use.code, { id: "b" }).save();
    await set(use, { code: await db.insert(new Code({ id: "a" })) }).save();
    expect(await db.select(Use)).toMatchObject([{ codeId: "a" }]);
  });

  test("a child that is moved back by its key, while a list is taking it, ends where it began", async () => {
    const { db, emma, austen } = await openLibrary();
    await Promise.all([
      db.insert(new Author({ name: "New", books: [emma] })),
      set(emma, { authorId: austen.pk }).save(),
    ]);
    expect([emma.authorId, (await db.get(Book, emma.pk)).authorId]).toEqual([austen.pk, austen.pk]);
  });

  test.each(["insert", "upsert"])(
    "%s takes a row number above 2^53 only where the key can hold it",
    async (method) => {
      const db = await open({ models: [Item] });
      await db.execute("INSERT INTO items (pk, n, created_at, updated_at) VALUES (?, 0, 0, 0)", [2n ** 53n]);
      expect((await failure(() => db[method](new Item({ n: 1 })))).name).toBe("LimitExceededError");
      expect(await db.select(Item).count()).toBe(1);
      const Raw = await db.reflect("items");
      expect((await db[method](new Raw({ n: 1, created_at: 0, updated_at: 0 }))).pk).toBe(2n ** 53n + 1n);
    },
  );

  test("a long chain of inserts that are not awaited links each to the one before", async () => {
    const Step = define("Step", { after: AsyncForeignKey("Step", { null: true }) });
    const db = await open({ models: [Step] });
    let after = null;
    await Promise.all(
      Array.from({ length: 300 }, () => {
        after = new Step({ after });
        return db.insert(after);
      }),
    );
    expect(
      await db
        .select(Step)
        .filter({ afterId: Step.c.pk.minus(1) })
        .count(),
    ).toBe(299);
  });

  test("a parent is stored by its second child when the first one's insert fails", async () => {
    const { db, emma } = await openLibrary();
    const author = new Author({ name: "Shared" });
    const calls = [
      db.insert(new Book({ pk: emma.pk, title: "twin", author })),
      db.insert(new Book({ title: "second", author })),
    ];
    expect([await outcomes(calls), await titles(author.books)]).toEqual([
      ["RecordInsertionError", "ok"],
      ["second"],
    ]);
  });
});

describe("another database", () => {
  test("gives no instance to link, since its key would pick a stranger", async () => {
    const [ours, theirs] = [await openLibrary(), await openLibrary()];
    const calls = [
      ours.sanditon.tags.add(theirs.short),
      ours.sanditon.tags.using(theirs.db).add(theirs.short),
      ours.db.insert(new Book({ title: "x", author: ours.austen, tags: [theirs.short] })),
    ];
    expect(new Set(await outcomes(calls))).toEqual(new Set(["ManyToManyIntegrityError"]));
    expect([await ours.short.books.count(), await theirs.short.books.count()]).toEqual([1, 1]);
  });

  test("stores an instance whose insert elsewhere is under way, and keeps it", async () => {
    const [first, second] = [await open({ models: [Item] }), await open({ models: [Item] })];
    await second.insert(new Item({ n: 0 }));
    const item = new Item({ n: 1 });
    await Promise.all([first.insert(item), second.insert(item)]);
    await set(item, { n: 2 }).save();
    expect([await first.select(Item), await second.select(Item).order()]).toMatchObject([
      [{ n: 1 }],
      [{ n: 0 }, { n: 2 }],
    ]);
  });
});

test.each(["parents", "children"])(
  "a bulk insert in slices stores each row once, with the %s first",
  async (first) => {
    const Part = define("Part", { n: z.int(), parent: AsyncForeignKey("Part", { null: true }) });
    const db = await open({ models: [Part] });
    const parents = Array.from({ length: 3500 }, (_, n) => new Part({ n }));
    const children = parents.map((parent, n) => new Part({ n, parent }));
    await db.bulkInsert(first === "parents" ? [...parents, ...children] : [...children, ...parents]);
    expect(await db.select(Part).count()).toBe(7000);
    const pairs = "SELECT count(*) AS n FROM parts a JOIN parts b ON a.parent_id = b.pk AND a.n = b.n";
    expect((await db.execute(pairs)).rows).toEqual([{ n: 3500 }]);
  },
);

describe("a write from outside that waits for a transaction", () => {
  test("leaves the instance in the transaction", async () => {
    const db = await open({ models: [Item] });
    await db.insert(new Item({ n: 1 }));
    const tx = await db.begin();
    const item = await tx.get(Item, 1);
    const waiting = db.update(set(item, { m: 2 }));
    await set(item, { n: 5 }).save();
    await Promise.all([item.delete(), tx.rollback(), waiting]);
    expect(await db.select(Item)).toMatchObject([{ n: 1, m: 2 }]);
  });

  test("does not keep what a refresh has read there, after a rollback", async () => {
    const db = await open({ models: [Item] });
    const item = await db.insert(new Item({ n: 1 }));
    const tx = await db.begin();
    await tx.select(Item).update({ n: 5 });
    await item.using(tx).refresh();
    const waiting = db.update(set(item, { m: 2 }));
    await Promise.all([tx.rollback(), waiting]);
    expect(item).toMatchObject({ n: 1, m: 2 });
    await set(item, { n: 5 }).save();
    expect(await db.select(Item)).toMatchObject([{ n: 5, m: 2 }]);
  });
});

test.each([
  [
    "a transaction that was asked for earlier",
    (db, tags) => db.transaction((tx) => tx.insert(new Book({ title: "b", authorId: 1, tags }))),
  ],
  [
    "a getOrCreate that finds its row",
    (db, tags) => db.getOrCreate(Book, { title: "a" }, { authorId: 1, tags }),
  ],
])("an insert shares many new instances with %s", async (_, earlier) => {
  const db = await open({ models });
  await db.insert(new Book({ title: "a", author: new Author({ name: "a" }) }));
  const tags = Array.from({ length: 120 }, (_, n) => new Tag({ name: `t${n}` }));
  const book = new Book({ title: "c", authorId: 1, tags });
  expect(await outcomes([earlier(db, tags), db.insert(book)])).toEqual(["ok", "ok"]);
  expect([await db.select(Tag).count(), await book.tags.count()]).toEqual([120, 120]);
});

test.each([true, false])("an instance follows a savepoint that is not awaited (kept: %s)", async (kept) => {
  const db = await open({ models: [Item] });
  let savepoint = null;
  await db.transaction(async (tx) => {
    const item = await tx.insert(new Item({ n: 1 }));
    const work = async () => {
      await item.save({ n: 2 });
      if (!kept) throw new RangeError("undo");
    };
    savepoint = outcomes([tx.transaction(work)]);
  });
  expect(await savepoint).toEqual([kept ? "ok" : "RangeError"]);
  expect(await db.select(Item)).toMatchObject([{ n: kept ? 2 : 1 }]);
});

test.each(["commit", "rollback"])(
  "after %s, a save does not join a savepoint that is still running",
  async (end) => {
    const db = await open({ models: [Item] });
    await db.insert(new Item({ n: 1 }));
    const tx = await db.begin();
    const item = await tx.get(Item, 1);
    const [began, ends] = [gate(), gate()];
    const calls = [tx.transaction(() => began.resolve() ?? ends.promise), tx[end]()];
    await began.promise;
    calls.push(item.save({ n: 2 }));
    ends.reject(new RangeError("undo"));
    expect(await outcomes(calls)).toEqual(["RangeError", "ok", "ok"]);
    expect(await db.select(Item)).toMatchObject([{ n: 2 }]);
  },
);

test("a save does not overtake an earlier one that waits for a savepoint", async () => {
  const db = await open({ models: [Item] });
  await db.transaction(async (tx) => {
    const item = await tx.insert(new Item({ n: 0 }));
    const [began, ends] = [gate(), gate()];
    const calls = [tx.transaction(() => began.resolve() ?? ends.promise), set(item, { n: 1 }).save()];
    await began.promise;
    calls.push(set(item, { n: 2 }).save());
    ends.resolve();
    await Promise.all(calls);
  });
  expect(await db.select(Item)).toMatchObject([{ n: 2 }]);
});

test("a change of links does not overtake an earlier one that waits for a savepoint", async () => {
  const { db, emma } = await openLibrary();
  await db.transaction(async (tx) => {
    const [book, tag] = [await tx.get(Book, emma.pk), await tx.insert(new Tag({ name: "new" }))];
    const [began, ends] = [gate(), gate()];
    const calls = [tx.transaction(() => began.resolve() ?? ends.promise), book.tags.add(tag)];
    await began.promise;
    calls.push(book.tags.remove(tag));
    ends.resolve();
    await Promise.all(calls);
  });
  expect(await names(emma.tags)).not.toContain("new");
});

test("a bulk insert stores a row once that one slice points at, another lists and a third holds", async () => {
  const Part = define("Part", { parent: AsyncForeignKey("Part", { null: true, relatedName: "children" }) });
  const db = await open({ models: [Part] });
  const others = () => Array.from({ length: 4000 }, () => new Part({}));
  const child = new Part({});
  const parent = new Part({ children: [child] });
  await db.bulkInsert([new Part({ parent: child }), ...others(), parent, ...others(), child]);
  expect(await db.select(Part).count()).toBe(8003);
  expect(await db.get(Part, child.pk)).toMatchObject({ parentId: parent.pk });
});

test("a change in place between two overlapping refreshes stays", async () => {
  const db = await open({ models: [Item] });
  const item = await db.insert(new Item({ n: 1 }));
  const [first, second] = [item.refresh(), item.refresh()];
  await first;
  item.list.push(9);
  await second;
  await item.save();
  expect(await db.select(Item)).toMatchObject([{ list: [9] }]);
});

test("a deleted instance still shows its prefetched lists", async () => {
  const { db, emma } = await openLibrary();
  const book = await db.select(Book).filter({ pk: emma.pk }).prefetchRelated("tags").fetchOne();
  const before = await names(book.tags.loaded);
  await book.delete();
  expect([before.length > 0, await names(book.tags.loaded)]).toEqual([true, before]);
});

test("a change in place during a refresh stays, and one before it goes", async () => {
  const db = await open({ models: [Item] });
  const item = await db.insert(new Item({ n: 1 }));
  item.list.push(1);
  await item.refresh();
  const refreshing = item.refresh();
  item.list.push(2);
  await refreshing;
  await item.save();
  expect(await db.select(Item)).toMatchObject([{ list: [2] }]);
});

test("save serves as an event handler", async () => {
  const db = await open({ models: [Item] });
  const item = await db.insert(new Item({ n: 1 }));
  await set(item, { n: 2 }).save(new Event("click"));
  expect(await db.select(Item)).toMatchObject([{ n: 2 }]);
});

test("calls made while the database opens keep their order and their values", async () => {
  const db = new AsyncSqliterDB(":memory:", { models: [Item] });
  onTestFinished(() => db.close());
  const item = new Item({ n: 1 });
  const calls = [db.insert(item), db.execute("UPDATE items SET n = n * 10"), set(item, { m: 2 }).save()];
  item.m = 3;
  await Promise.all(calls);
  expect(await db.select(Item)).toMatchObject([{ n: 10, m: 2 }]);
});
