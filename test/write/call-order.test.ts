// Calls that overlap each other, or a transaction.
import fc from "fast-check";
import { AsyncBaseModel, AsyncForeignKey, primary } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, models, Tag } from "../support/library";
import { failure, freshName, inBrowser, names } from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

const { define } = AsyncBaseModel;
const tag = (name) => new Tag({ name });
const tagNames = (db) => names(db.select(Tag).order());
const RAW_INSERT = "INSERT INTO tags (name, created_at, updated_at) VALUES (?, 0, 0)";

describe.each([true, false])("with autoCommit %s", (autoCommit) => {
  const STEPS = {
    insert: (db, name) => db.insert(tag(name)),
    raw: (db, name) => db.execute(RAW_INSERT, [name]),
    bulk: (db, name) => db.bulkInsert([tag(name), tag(`${name}+`)], { onProgress() {} }),
    transaction: (db, name) => db.transaction((tx) => tx.insert(tag(name))),
    clear: (db) => db.execute("DELETE FROM tags"),
    read: (db) => db.execute("SELECT 1"),
    commit: (db) => db.commit(),
    rollback: (db) => db.rollback(),
    import: (db, _name, file) => db.import(new Blob([file])),
  };
  // A user's open savepoint is not waited for by a rollback.
  const kinds = Object.keys(STEPS).filter((kind) => autoCommit || kind !== "transaction");

  test("calls that are not awaited end as they do when each is", async () => {
    const [awaited, eager] = await Promise.all([0, 1].map(() => open({ models, autoCommit })));
    const file = await awaited.export();
    const run = (db, kind, at) =>
      STEPS[kind](db, `tag ${at}`, file).then(
        () => "ok",
        ({ name }) => name,
      );
    const finish = async (db) => {
      await db.commit();
      const rows = await tagNames(db);
      await db.import(file);
      return rows;
    };
    await fc.assert(
      fc.asyncProperty(fc.array(fc.constantFrom(...kinds), { minLength: 3, maxLength: 9 }), async (steps) => {
        const expected = [];
        for (const [at, kind] of steps.entries()) expected.push(await run(awaited, kind, at));
        const outcomes = await Promise.all(steps.map((kind, at) => run(eager, kind, at)));
        expect([outcomes, await finish(eager)]).toEqual([expected, await finish(awaited)]);
      }),
      { seed: 7, numRuns: inBrowser ? 10 : 50 },
    );
  });
});

describe("gathered writes", () => {
  test("a second commit ends after the first, and fails with it", async () => {
    const db = await open({ models, autoCommit: false });
    await db.insert(tag("kept"));
    const ended = [];
    await Promise.all([1, 2].map((call) => db.commit().then(() => ended.push(call))));
    expect(ended).toEqual([1, 2]);

    await db.insert(tag("lost"));
    await db.execute("PRAGMA defer_foreign_keys = ON");
    await db.insert(new Book({ title: "Orphan", authorId: 99 }));
    const errors = await Promise.all([1, 2].map(() => failure(() => db.commit())));
    expect(errors.map(({ name }) => name)).toEqual([
      "ForeignKeyConstraintError",
      "ForeignKeyConstraintError",
    ]);
    await Promise.all([db.execute("SELECT 1"), db.commit()]);
    expect(await tagNames(db)).toEqual(["kept"]);
  });

  test("a commit takes in the inserts that wait for each other's keys", async () => {
    const db = await open({ models, autoCommit: false });
    const [author, shared] = [new Author({ name: "a" }), tag("shared")];
    const book = new Book({ title: "b", author, tags: [shared] });
    await Promise.all([db.insert(author), db.insert(book), db.insert(shared), db.commit()]);
    await db.rollback();
    expect(await db.select(Book).filter({ tags__name: "shared" }).count()).toBe(1);
  });

  test("a commit waits for an open transaction without holding up its reads, and drops nothing if it gives up", async () => {
    const db = await open({ models, autoCommit: false, busyTimeoutMs: 200 });
    await db.insert(tag("earlier"));
    await db.transaction(async () => {
      const commit = failure(() => db.commit());
      expect(await tagNames(db)).toEqual(["earlier"]);
      expect((await commit).name).toBe("DatabaseBusyError");
    });
    await db.commit();
    expect(await tagNames(db)).toEqual(["earlier"]);
  });

  test("a read during their commit sees them", async () => {
    const db = await open({ models, autoCommit: false });
    await db.insert(tag("seen"));
    let committed = false;
    const commit = db.commit().then(() => {
      committed = true;
    });
    while (!committed) expect(await tagNames(db)).toEqual(["seen"]);
    await commit;
  });

  test.runIf(inBrowser)("close lets a commit finish", async () => {
    const name = freshName();
    const db = await open({ models, autoCommit: false }, name);
    await Promise.all([db.insert(tag("kept")), db.commit(), db.insert(tag("dropped")), db.close()]);
    expect(await tagNames(await open({ models }, name))).toEqual(["kept"]);
  });

  test("a rollback takes back the instance of an update that is answered beside it", async () => {
    const { db, classic } = await openLibrary({ autoCommit: false });
    await db.commit();
    classic.name = "edited";
    await Promise.all([db.update(classic), db.rollback(), db.insert(tag("next"))]);
    await db.commit();
    await db.update(classic);
    expect(await tagNames(db)).toEqual(["edited", "short", "next"]);
  });
});

describe("an outside write that uses an instance of an open transaction", () => {
  /** Ends the transaction while `outside` waits. After a rollback, a stranger gets the key that `mine` had. */
  async function race(how, Model, outside) {
    const library = await openLibrary();
    const { db } = library;
    const tx = await db.begin();
    const mine = await tx.insert(new Model({ name: "mine" }));
    const calls = [db.insert(new Model({ name: "stranger" })), outside(library, mine), tx[how]()];
    const [, { reason }] = await Promise.allSettled(calls);
    return { ...library, error: reason?.name };
  }
  const rename = ({ db }, mine) => db.update(Object.assign(mine, { name: "edited" }));

  test.each([
    ["update", rename, ["edited", "stranger"], "RecordNotFoundError"],
    ["delete", ({ db }, mine) => mine.using(db).delete(), ["stranger"], "DatabaseConnectionError"],
  ])("%s changes its own row or none", async (_, outside, committed, refusal) => {
    const kept = await race("commit", Tag, outside);
    expect([kept.error, (await tagNames(kept.db)).slice(2)]).toEqual([undefined, committed]);
    const { db, error } = await race("rollback", Tag, outside);
    expect([error, (await tagNames(db)).slice(2)]).toEqual([refusal, ["stranger"]]);
  });

  test.each(["commit", "rollback"])("a child points at it after a %s", async (how) => {
    const { db } = await race(how, Author, ({ db }, author) => db.insert(new Book({ title: "New", author })));
    expect(await names(db.select(Author).filter({ books__title: "New" }))).toEqual(["mine"]);
  });

  test("a link goes to it or to nothing", async () => {
    const add = ({ sanditon }, mine) => sanditon.tags.add(mine);
    expect(await names((await race("commit", Tag, add)).sanditon.tags)).toEqual(["mine"]);
    const { sanditon, error } = await race("rollback", Tag, add);
    expect([error, await names(sanditon.tags)]).toEqual(["ManyToManyIntegrityError", []]);
  });

  test.each(["commit", "rollback"])(
    "an insert beside the transaction's stores it once after a %s",
    async (how) => {
      const db = await open({ models });
      const both = tag("both");
      const tx = await db.begin();
      const [inside, outside] = [tx.insert(both), db.insert(both)];
      await inside;
      await tx.update(both);
      await Promise.all([tx[how](), outside]);
      expect([both.pk, await tagNames(db)]).toEqual([1, ["both"]]);
    },
  );

  test("the same holds for a transaction's write beside its savepoint", async () => {
    const db = await open({ models });
    await db.transaction(async (tx) => {
      const savepoint = await tx.begin();
      const author = await savepoint.insert(new Author({ name: "mine" }));
      const stranger = tx.insert(new Author({ name: "stranger" }));
      await Promise.all([stranger, tx.insert(new Book({ title: "New", author })), savepoint.rollback()]);
    });
    expect(await names(db.select(Author).filter({ books__title: "New" }))).toEqual(["mine"]);
  });

  test("an update writes what a rolled-back upsert had written", async () => {
    const { db, classic } = await openLibrary();
    const tx = await db.begin();
    await tx.upsert(Object.assign(classic, { name: "edited" }));
    await Promise.all([db.update(classic), tx.rollback()]);
    expect(await tagNames(db)).toEqual(["edited", "short"]);
  });
});

describe("calls on one instance", () => {
  const Item = define("Item", { count: z.int() });
  const Part = define("Part", { item: AsyncForeignKey(Item) });
  const Coded = define("Coded", { code: primary(z.string()), count: z.int() });
  const openItems = () => open({ models: [Item, Part, Coded] });

  test("a save after an upsert writes a value that has gone back", async () => {
    const db = await openItems();
    const item = await db.insert(new Item({ count: 1 }));
    await Promise.all([
      db.upsert(Object.assign(item, { count: 2 })),
      Object.assign(item, { count: 1 }).save(),
    ]);
    expect(await db.select(Item)).toMatchObject([{ count: 1 }]);
  });

  test("upserts and a child's insert store a new instance once", async () => {
    const db = await openItems();
    const item = new Item({ count: 1 });
    await Promise.all([db.upsert(item), db.upsert(item), db.insert(new Part({ item }))]);
    expect([await db.select(Item).count(), await db.select(Part)]).toMatchObject([1, [{ itemId: item.pk }]]);
  });

  test("a save after a change of key follows it, and never reaches the row that refused the change", async () => {
    const db = await openItems();
    const [mine] = await db.bulkInsert(["a", "taken"].map((code) => new Coded({ code, count: 0 })));
    const saveTwice = (code, count) =>
      Promise.allSettled([Object.assign(mine, { code }).save(), Object.assign(mine, { count }).save()]);
    await saveTwice("b", 1);
    await saveTwice("taken", 2);
    expect(await db.select(Coded).order("code")).toMatchObject([
      { code: "b", count: 1 },
      { code: "taken", count: 0 },
    ]);
  });

  test("a save of a parent that a graph insert has just written waits for that insert", async () => {
    const db = await openItems();
    const item = new Item({ count: 1 });
    let saved: Promise<unknown>;
    const onProgress = () => {
      saved = Object.assign(item, { count: 2 }).save();
    };
    await db.bulkInsert([new Part({ item })], { onProgress });
    await saved;
    expect([await db.select(Item), await db.select(Part).count()]).toMatchObject([[{ count: 2 }], 1]);
  });

  test("a delete behind a refused insert leaves the row that refused it", async () => {
    const db = await openItems();
    await db.insert(new Coded({ code: "a", count: 1 }));
    const twin = new Coded({ code: "a", count: 2 });
    const outcomes = await Promise.allSettled([db.insert(twin), twin.delete(), twin.save()]);
    expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "rejected", "rejected"]);
    expect(await db.select(Coded)).toMatchObject([{ count: 1 }]);
  });

  test.each(["database", "transaction"])(
    "a %s keeps later writes behind one that waits for a key",
    async (on) => {
      const db = await openItems();
      const writer = on === "database" ? db : await db.begin();
      const item = new Item({ count: 1 });
      const part = new Part({ item });
      await Promise.all([
        writer.insert(item),
        writer.insert(part),
        part.delete(),
        writer.insert(part),
        Object.assign(item, { count: 2 }).save(),
        writer.execute("UPDATE items SET count = count * 10"),
        writer.commit(),
      ]);
      expect([await db.select(Item), await db.select(Part).count()]).toMatchObject([[{ count: 20 }], 1]);
    },
  );

  test("save, refresh and delete wait for its insert, and keep their place before close", async () => {
    const db = await openItems();
    const [first, second] = [1, 2].map((count) => new Item({ count }));
    await Promise.all([db.insert(first), first.refresh(), db.insert(second), second.delete()]);
    expect(await db.select(Item)).toMatchObject([{ count: 1 }]);
    const last = new Item({ count: 3 });
    await expect(Promise.all([db.insert(last), last.save(), db.close()])).resolves.toHaveLength(3);
  });
});
