import { DatabaseBusyError, RecordInsertionError, TransactionError } from "sqliter-web";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Author, Book, models, Tag } from "../support/library";
import { failure, freshName, inBrowser, names, sleep } from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

const tag = (name) => new Tag({ name });
const tagNames = (reader) => names(reader.select(Tag).order());
const STOP = new Error("stop");
const undone = async (db, work) =>
  expect(
    await failure(() =>
      db.transaction(async (tx) => {
        await work(tx);
        throw STOP;
      }),
    ),
  ).toBe(STOP);

test("a transaction commits on return and rolls back on a throw", async () => {
  const db = await open({ models });
  const result = await db.transaction(async (tx) => {
    await tx.insert(tag("kept"));
    return [db.inTransaction, await tagNames(tx)];
  });
  await undone(db, (tx) => tx.insert(tag("dropped")));
  expect([result, db.inTransaction, await tagNames(db)]).toEqual([[true, ["kept"]], false, ["kept"]]);
});

test("savepoints nest, and queue like transactions", async () => {
  const db = await open({ models });
  await db.transaction(async (tx) => {
    await tx.insert(tag("a"));
    await Promise.all([
      undone(tx, async (inner) => {
        await inner.transaction((deepest) => deepest.insert(tag("b")));
        await sleep(10);
      }),
      tx.transaction((inner) => inner.insert(tag("c"))),
      tx.insert(tag("d")),
    ]);
  });
  expect(await tagNames(db)).toEqual(["a", "c", "d"]);
});

test("begin is the manual form, await using rolls back, and a finished tx rejects", async () => {
  const db = await open({ models });
  {
    await using tx = await db.begin();
    await tx.insert(tag("dropped"));
  }
  await using tx = await db.begin();
  const query = tx.select(Tag);
  await tx.insert(tag("kept"));
  await tx.commit();
  for (const call of [
    () => tx.commit(),
    () => tx.rollback(),
    () => tx.insert(tag("late")),
    () => query,
    () => tx.transaction(() => {}),
  ]) {
    expect(await failure(call)).toBeInstanceOf(TransactionError);
  }
  expect(await tagNames(db)).toEqual(["kept"]);
});

test("transactions never interleave, and an outside write is not rolled back with one", async () => {
  const { db, emma } = await openLibrary();
  const addOne = () =>
    db.transaction(async (tx) => {
      const book = await tx.get(Book, emma.pk);
      book.year += 1;
      await book.save();
    });
  await Promise.all([
    ...Array.from({ length: 20 }, addOne),
    undone(db, () => sleep(20)),
    db.insert(tag("outside")),
    addOne(),
  ]);
  expect([(await emma.refresh()).year, await tagNames(db)]).toEqual([1836, ["classic", "short", "outside"]]);
});

test("reads outside see the last committed state, and never wait", async () => {
  const { db, emma } = await openLibrary({ cacheEnabled: true });
  const book = await db.get(Book, emma.pk);
  await db.transaction(async (tx) => {
    await tx.select(Author).update({ name: "Changed" });
    await tx.bulkInsert(Array.from({ length: 5000 }, (_, n) => tag(`t${n}`)));
    expect((await book.author.using(tx).fetch()).name).toBe("Changed");
    expect((await (await db.get(Book, emma.pk)).author.fetch()).name).toBe("Austen");
    expect([await db.select(Tag).count(), await db.select(Tag).using(tx).count()]).toEqual([2, 5002]);
    expect((await db.execute("SELECT count(*) AS n FROM tags")).rows).toEqual([{ n: 2 }]);
    expect((await db.export()).length).toBeLessThan(100_000);
  });
  expect(await db.select(Tag).count()).toBe(5002);
});

test("instances use their transaction until it ends, its savepoints too, and then the database", async () => {
  const { db, emma, short } = await openLibrary();
  const book = await db.transaction(async (tx) => {
    const inside = await tx.get(Book, emma.pk);
    expect(inside.dbContext).toBe(tx);
    await undone(tx, () => inside.tags.clear());
    await inside.tags.add(short);
    expect([await inside.tags.count(), await emma.tags.count()]).toEqual([2, 1]);
    return inside;
  });
  expect([book.dbContext === db, await book.tags.count()]).toEqual([true, 2]);
});

test("after a rollback instances are as they were, so a retry writes them again", async () => {
  const { db, emma, sanditon } = await openLibrary();
  const author = new Author({ name: "New" });
  const book = new Book({ title: "New", author });
  emma.title = "Edited";
  const work = async (tx) => {
    await tx.insert(author);
    await tx.transaction((inner) => inner.insert(book));
    await tx.update(emma);
    await sanditon.using(tx).delete();
  };
  await undone(db, work);
  expect([author.pk, author.createdAt, book.pk, book.authorId, author.dbContext]).toEqual([
    0,
    0,
    0,
    0,
    undefined,
  ]);
  await db.insert(new Author({ name: "Takes the key" }));
  await db.transaction(work);
  expect(
    (await db.select(Book).selectRelated("author").order()).map((each) => [each.title, each.author.name]),
  ).toEqual([
    ["Edited", "Austen"],
    ["Persuasion", "Austen"],
    ["Middlemarch", "Eliot"],
    ["New", "New"],
  ]);
});

test("an outside update of an instance survives the rollback of a transaction that wrote it too", async () => {
  const { db, emma } = await openLibrary();
  let outside: Promise<unknown>;
  emma.title = "Edited";
  await undone(db, async (tx) => {
    await tx.update(emma);
    outside = db.update(emma);
  });
  await outside;
  expect((await db.get(Book, emma.pk)).title).toBe("Edited");
});

test("a write that was not awaited is undone on its instance too", async () => {
  const db = await open({ models });
  const forgotten = tag("x");
  await undone(db, (tx) => void tx.insert(forgotten));
  expect([forgotten.pk, await tagNames(db)]).toEqual([0, []]);
});

test("a parent that was loaded through a rolled-back transaction is not remembered", async () => {
  const { db, emma } = await openLibrary();
  const book = await db.get(Book, emma.pk);
  await undone(db, async (tx) => {
    await tx.select(Author).update({ name: "Never" });
    await book.author.using(tx).fetch();
  });
  expect((await book.author.fetch()).name).toBe("Austen");
});

describe("misuse", () => {
  test("writing through db inside a transaction ends in DatabaseBusyError", async () => {
    const db = await open({ models, busyTimeoutMs: 100 });
    const error = await failure(() => db.transaction(() => db.insert(tag("x"))));
    expect(error).toBeInstanceOf(DatabaseBusyError);
    expect(error.message).toContain("where tx was meant");
    await expect(db.transaction(() => db.transaction(() => {}))).rejects.toThrow(DatabaseBusyError);
    await expect(db.transaction((tx) => tx.transaction(() => tx.insert(tag("x"))))).rejects.toThrow(
      DatabaseBusyError,
    );
    expect(await tagNames(db)).toEqual([]);
  });

  // Only in Node does the write queue read the test's own clock.
  test.skipIf(inBrowser)("a write waits past the timeout for a transaction that keeps working", async () => {
    const db = await open({ models, busyTimeoutMs: 1000 });
    let now = performance.now();
    const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
    onTestFinished(() => clock.mockRestore());
    const long = db.transaction(async (tx) => {
      for (let step = 0; step < 3; step++) {
        await tx.select(Tag).count();
        now += 600;
        // The queue's timer, which looks for overdue writes, is due before this one.
        await sleep(50);
      }
    });
    await Promise.all([long, db.insert(tag("patient"))]);
    expect(await tagNames(db)).toEqual(["patient"]);
  });

  test("a caught constraint failure leaves the transaction usable", async () => {
    const db = await open({ models });
    await db.transaction(async (tx) => {
      await tx.insert(tag("a"));
      await expect(tx.bulkInsert([tag("b"), tag("a")])).rejects.toThrow(RecordInsertionError);
      await tx.insert(tag("c"));
    });
    expect(await tagNames(db)).toEqual(["a", "c"]);
  });

  test("a failure among concurrent writes fails that write alone", async () => {
    const db = await open({ models });
    const results = await Promise.allSettled(["a", "b", "a", "c"].map((name) => db.insert(tag(name))));
    expect(results.map(({ status }) => status === "fulfilled")).toEqual([true, true, false, true]);
    expect(await tagNames(db)).toEqual(["a", "b", "c"]);
  });

  test("a transaction that SQLite has rolled back, or that fails at its commit, is absent as a whole", async () => {
    const db = await open({ models });
    const first = tag("a");
    await expect(
      db.transaction(async (tx) => {
        await tx.insert(first);
        await tx.execute("INSERT OR ROLLBACK INTO tags (name) VALUES ('a')").catch(() => {});
        await tx.insert(tag("b"));
      }),
    ).rejects.toThrow(TransactionError);
    const error = await failure(() =>
      db.transaction(async (tx) => {
        await tx.execute("PRAGMA defer_foreign_keys = ON");
        await tx.bulkInsert([new Book({ title: "x", authorId: 9 })]);
        await tx.insert(first);
      }),
    );
    expect(error).toMatchObject({ name: "ForeignKeyConstraintError", constraint: "foreignKey" });
    expect([first.pk, await tagNames(db)]).toEqual([0, []]);
  });

  test("close rolls back an open transaction, and its promise rejects", async () => {
    const db = await open({ models });
    await expect(
      db.transaction(async (tx) => {
        await tx.insert(tag("a"));
        await db.close();
      }),
    ).rejects.toThrow(TransactionError);
  });
});

describe("autoCommit: false", () => {
  test.runIf(inBrowser)("close drops the writes that have gathered", async () => {
    const name = freshName();
    const db = await open({ models, autoCommit: false }, name);
    await db.insert(tag("kept"));
    await db.commit();
    await db.insert(tag("dropped"));
    await db.close();
    expect(await tagNames(await open({ models }, name))).toEqual(["kept"]);
  });

  test("writes gather until commit or rollback, and reads see them", async () => {
    const db = await open({ models, autoCommit: false, cacheEnabled: true });
    await db.execute("SELECT 1");
    expect([db.isAutocommit, db.inTransaction, await tagNames(db)]).toEqual([false, false, []]);
    const dropped = await db.insert(tag("dropped"));
    expect([db.inTransaction, await tagNames(db)]).toEqual([true, ["dropped"]]);
    await db.rollback();
    expect([dropped.pk, await tagNames(db)]).toEqual([0, []]);

    void db.insert(tag("kept"));
    void db.insert(new Book({ title: "Graph", author: new Author({ name: "x" }) }));
    await db.commit();
    await db.transaction((tx) => tx.insert(dropped));
    await db.rollback();
    expect([dropped.pk, await tagNames(db), await db.select(Book).count(), db.inTransaction]).toEqual([
      0,
      ["kept"],
      1,
      false,
    ]);
  });
});
