// A call that leaves before the page has heard of a refusal or a rollback must not carry what that takes back.
import { AsyncBaseModel, AsyncForeignKey, primary, unique } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const { define } = AsyncBaseModel;
const Box = define("Box", { code: primary(z.string()), size: z.int().default(1) }, { checks: ["size > 0"] });
const Item = define(
  "Item",
  {
    name: unique(z.string()),
    n: z.int().default(0),
    list: z.array(z.int()).default([]),
    box: AsyncForeignKey(Box, { null: true, onUpdate: "CASCADE" }),
  },
  { validate: ({ name, n }) => name !== "small" || n < 5 },
);
const outcomes = async (calls) =>
  (await Promise.allSettled(calls)).map(({ status }) => status === "fulfilled");

async function openStore(options = {}) {
  const db = await open({ models: [Box, Item], ...options });
  const [p, q] = await db.bulkInsert(["p", "q"].map((code) => new Box({ code })));
  const item = await db.insert(new Item({ name: "x" }));
  await db.commit();
  return { db, p, q, item };
}

describe("a key that is refused", () => {
  test("does not pick the row to delete", async () => {
    const { db } = await openStore();
    const box = new Box({ code: "p" }).using(db);
    expect(await outcomes([box.save({ code: "q" }), box.delete()])).toEqual([false, false]);
    expect(await db.select(Box).count()).toBe(2);
  });

  test("does not become a foreign key, or the key in a filter", async () => {
    const { db, p, q, item } = await openStore();
    await item.save({ box: q });
    await p.delete();
    const refused = p.save({ code: "q", size: 0 });
    const uses = [db.insert(new Item({ name: "y", box: p })), db.updateWhere(Item, { box: p }, { n: 1 })];
    expect(await outcomes([refused, ...uses])).toEqual([false, false, false]);
    expect(await db.select(Item)).toMatchObject([{ n: 0 }]);
  });

  test("does not keep a stored instance from being deleted", async () => {
    const { db, p } = await openStore();
    expect(await outcomes([p.save({ code: "q" }), p.delete()])).toEqual([false, true]);
    expect(await db.select(Box)).toMatchObject([{ code: "q" }]);
  });
});

test("a key that is assigned after an unawaited delete is the one that others point at", async () => {
  const { db, p, item } = await openStore();
  const deleting = p.delete();
  p.code = "q";
  await Promise.all([deleting, item.save({ box: p })]);
  expect(await db.select(Item)).toMatchObject([{ boxId: "q" }]);
});

test("a filter that waits for a transaction has the key which that gives to the instance", async () => {
  const { db, p, item } = await openStore();
  await item.save({ box: p });
  const renaming = db.transaction((tx) => tx.update(p, { code: "r" }));
  await Promise.all([renaming, db.updateWhere(Item, { box: p }, { n: 1 })]);
  expect(await db.select(Item)).toMatchObject([{ boxId: "r", n: 1 }]);
});

test("a filter has the value that an unawaited save gives to the field which a foreign key points at", async () => {
  const Note = define("Note", {
    n: z.int(),
    item: AsyncForeignKey(Item, { toField: "name", onUpdate: "CASCADE" }),
  });
  const { db, item } = await openStore({ models: [Box, Item, Note] });
  await db.insert(new Note({ n: 0, item }));
  const [, ...counts] = await Promise.all([
    item.save({ name: "y" }),
    db.updateWhere(Note, { item }, { n: 1 }),
    db.updateWhere(Note, { item__in: [item] }, { n: 2, item }),
  ]);
  expect(counts).toEqual([1, 1]);
  expect(await db.select(Note)).toMatchObject([{ n: 2, itemId: "y" }]);
});

test("the values of a save through a transaction that SQLite has ended are stored by no later write", async () => {
  const { db, item } = await openStore();
  const tx = await db.begin();
  await expect(tx.execute("INSERT OR ROLLBACK INTO boxes SELECT * FROM boxes")).rejects.toThrow();
  expect(await outcomes([tx.update(item, { n: 1 }), db.update(item)])).toEqual([false, false]);
  expect(await db.select(Item)).toMatchObject([{ n: 0 }]);
});

/** Each runs `work` in a transaction, and then `next` before the page can know that the transaction is undone. */
const ENDINGS = {
  async "a rollback"(db, work, next) {
    const tx = await db.begin();
    await work(tx);
    await Promise.all([tx.rollback(), next()]);
  },
  async "a commit that fails"(db, work, next) {
    const tx = await db.begin();
    await work(tx);
    await tx.execute("PRAGMA defer_foreign_keys = ON");
    await tx.execute("UPDATE items SET box_id = 'none'");
    expect(await outcomes([tx.commit(), next()])).toEqual([false, true]);
  },
  async "a function that throws"(db, work, next) {
    let waiting = Promise.resolve();
    const failing = db.transaction(async (tx) => {
      await work(tx);
      waiting = next();
      throw new RangeError();
    });
    await expect(failing).rejects.toThrow(RangeError);
    await waiting;
  },
};

describe.each(Object.keys(ENDINGS))("after a refresh and %s", (ending) => {
  const play = (db, item, next) =>
    ENDINGS[ending](
      db,
      async (tx) => {
        await tx.updateWhere(Item, {}, { n: 5 });
        await item.using(tx).refresh();
      },
      next,
    );

  test("an update stores the edits that the refresh had dropped", async () => {
    const { db, p, item } = await openStore();
    Object.assign(item, { name: "small", box: p });
    item.list.push(1);
    await play(db, item, () => db.update(item));
    const expected = { name: "small", n: 0, list: [1], boxId: "p" };
    expect([item, ...(await db.select(Item))]).toMatchObject([expected, expected]);
  });

  test("an update stores an assignment of the value that the refresh had read", async () => {
    const { db, item } = await openStore();
    await play(db, item, () => db.update(Object.assign(item, { n: 5 })));
    expect(await db.select(Item)).toMatchObject([{ n: 5 }]);
  });

  test("an upsert stores nothing that the refresh had read", async () => {
    const { db, item } = await openStore();
    await play(db, item, () => db.upsert(item));
    expect([item, ...(await db.select(Item))]).toMatchObject([{ n: 0 }, { n: 0 }]);
  });

  test("validate sees the row that is written", async () => {
    const { db, item } = await openStore();
    await play(db, item, () => db.update(item, { name: "small" }));
    expect(await db.select(Item)).toMatchObject([{ name: "small", n: 0 }]);
  });
});

test("edits and links that a refresh has dropped stay dropped after an unawaited commit", async () => {
  const { db, p, item } = await openStore();
  Object.assign(item, { n: 1, box: p });
  const tx = await db.begin();
  await item.using(tx).refresh();
  await Promise.all([tx.commit(), db.upsert(item)]);
  expect(await db.select(Item)).toMatchObject([{ n: 0, boxId: null }]);
});

test.each(["refresh", "upsert"])("a rollback keeps a change in place to what %s has given", async (how) => {
  const { db, item } = await openStore();
  const tx = await db.begin();
  await tx.updateWhere(Item, {}, { list: [1] });
  await (how === "refresh" ? item.using(tx).refresh() : tx.upsert(item, { update: ["n"] }));
  item.list.push(2);
  await tx.rollback();
  await item.save();
  expect(await db.select(Item)).toMatchObject([{ list: [1, 2] }]);
});

describe("without autoCommit", () => {
  test("a refresh right after an unawaited rollback reads the row", async () => {
    const { db, item } = await openStore({ autoCommit: false });
    await db.updateWhere(Item, {}, { n: 5 });
    item.n = 1;
    await Promise.all([db.rollback(), item.refresh()]);
    expect(item.n).toBe(0);
  });

  test("a rollback leaves a running transaction function to the commit that was called before it", async () => {
    const { db } = await openStore({ autoCommit: false });
    let ends = [];
    await db.transaction(async (tx) => {
      ends = [db.commit(), db.rollback()];
      await tx.insert(new Box({ code: "r" }));
    });
    await Promise.all(ends);
    expect(await db.select(Box).count()).toBe(3);
  });

  test("a rollback takes a savepoint along once the commit before it has given up", async () => {
    const { db } = await openStore({ autoCommit: false, busyTimeoutMs: 30 });
    const savepoint = await db.begin();
    expect(await outcomes([db.commit(), db.rollback()])).toEqual([false, true]);
    expect(db.inTransaction).toBe(false);
    await expect(savepoint.commit()).rejects.toThrow("rolled back");
  });
});
