// What an instance is left with when a write is refused or rolled back while other calls on it are under way.
import { AsyncBaseModel, AsyncForeignKey, primary } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const { define } = AsyncBaseModel;
const Box = define("Box", { code: primary(z.string()) });
const Item = define(
  "Item",
  {
    n: z.int().default(1),
    size: z.int().default(1),
    list: z.array(z.int()).default([]),
    box: AsyncForeignKey(Box, { null: true, onUpdate: "CASCADE" }),
  },
  { checks: ["size > 0"] },
);
const REFUSED = "RecordUpdateError";
const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.name ?? "ok");

async function openItem() {
  const db = await open({ models: [Box, Item] });
  const item = await db.insert(new Item({}));
  return { db, item, refuse: (values) => item.save({ ...values, size: 0 }) };
}

describe("a refused save(values) leaves", () => {
  test("the parent whose list has taken the instance meanwhile", async () => {
    const { db, item, refuse } = await openItem();
    const box = new Box({ code: "a", items: [item] });
    expect(await outcomes([db.insert(box), refuse({ box: null })])).toEqual(["ok", REFUSED]);
    expect(item.box).toBe(box);
  });

  test("a parent that follows its key, and is not written again", async () => {
    const { db, item, refuse } = await openItem();
    const box = new Box({ code: "a" });
    const calls = [item.save({ box }), box.save({ code: "b" }), refuse({ box: null })];
    expect(await outcomes(calls)).toEqual(["ok", "ok", REFUSED]);
    expect(item.box).toBe(box);
    await db.execute("UPDATE items SET box_id = NULL");
    await item.save({ n: 2 });
    expect(await db.select(Item)).toMatchObject([{ boxId: null }]);
  });

  test("the first parent, when a later one is refused before it", async () => {
    const { db } = await openItem();
    const [first, second] = ["a", "b"].map((code) => new Box({ code }));
    const tx = await db.begin();
    const item = await tx.insert(new Item({ box: first }));
    const calls = [db.update(item, { box: second, size: 0 }), tx.update(item, { box: null, size: 0 })];
    expect(await outcomes([...calls, tx.commit()])).toEqual([REFUSED, REFUSED, "ok"]);
    expect(item.box).toBe(first);
  });

  test("no value of an earlier write that is then rolled back", async () => {
    const { db, item } = await openItem();
    const twin = new Item({ pk: item.pk, n: 5 });
    await db.execute("UPDATE items SET size = 7");
    const tx = await db.begin();
    const calls = [tx.upsert(twin, { update: ["n"] }), tx.update(twin, { size: 0 })];
    expect([await outcomes(calls), twin.size]).toEqual([["ok", REFUSED], 7]);
    await tx.rollback();
    expect(twin.size).toBe(1);
  });

  test("no value that a refresh has read in a transaction which is rolled back", async () => {
    const { db, item } = await openItem();
    const tx = await db.begin();
    await tx.select(Item).update({ size: 7 });
    await item.using(tx).refresh();
    expect(await outcomes([tx.rollback(), db.update(item, { size: 0 })])).toEqual(["ok", REFUSED]);
    expect(item.size).toBe(1);
  });

  test("a change in place that came before it", async () => {
    const { db, item, refuse } = await openItem();
    const earlier = item.save({ n: 2 });
    item.list.push(1);
    expect(await outcomes([earlier, refuse({ list: [9] })])).toEqual(["ok", REFUSED]);
    await item.save();
    expect(await db.select(Item)).toMatchObject([{ n: 2, list: [1] }]);
  });

  test.each([0, 1])("a change in place to its own value, with %i saves between", async (saves) => {
    const { db, item, refuse } = await openItem();
    const calls = [refuse({ list: [9] })];
    item.list.push(1);
    if (saves) calls.push(item.save());
    expect(await outcomes(calls)).not.toContain("ok");
    await item.save();
    expect(await db.select(Item)).toMatchObject([{ size: 1, list: [9, 1] }]);
  });

  test("a field unwritten that was set back to its stored value meanwhile", async () => {
    const { db, item, refuse } = await openItem();
    const refused = refuse({ n: 2 });
    item.n = 1;
    expect(await outcomes([refused, db.execute("UPDATE items SET n = 50")])).toEqual([REFUSED, "ok"]);
    await item.save();
    expect(await db.select(Item)).toMatchObject([{ n: 50 }]);
  });
});

describe("using", () => {
  test.each([true, false])(
    "outlasts a rollback, whether or not a write came before it (%s)",
    async (writes) => {
      const { db } = await openItem();
      const box = new Box({ code: "a" });
      const tx = await db.begin();
      if (writes) await tx.insert(box);
      box.using(tx);
      await tx.rollback();
      await box.save();
      expect([box.dbContext === db, await db.select(Box).count()]).toEqual([true, 1]);
    },
  );

  test("is not undone by the answer to an earlier write that stores the instance after all", async () => {
    const { db, item } = await openItem();
    const box = new Box({ code: "a" });
    const tx = await db.begin();
    const calls = [tx.insert(new Item({ pk: item.pk, box })), tx.insert(new Item({ box }))];
    box.using(db);
    expect(await outcomes(calls)).toEqual(["RecordInsertionError", "ok"]);
    expect(box.dbContext === db).toBe(true);
    await tx.rollback();
  });

  test("does not let a save overtake an earlier one that waits for a savepoint", async () => {
    const { db, item } = await openItem();
    const tx = await db.begin();
    const savepoint = await tx.begin();
    await Promise.all([tx.update(item, { n: 2 }), item.using(tx).save({ n: 3 }), savepoint.rollback()]);
    await tx.commit();
    expect(await db.select(Item)).toMatchObject([{ n: 3 }]);
  });

  test("does not let a delete from outside reach a stranger that has the key of a rolled-back row", async () => {
    const { db } = await openItem();
    const tx = await db.begin();
    const box = await tx.insert(new Box({ code: "a" }));
    const calls = [db.insert(new Box({ code: "a" })), box.using(db).delete(), tx.rollback()];
    expect(await outcomes(calls)).toEqual(["ok", "DatabaseConnectionError", "ok"]);
    expect(await db.select(Box).count()).toBe(1);
  });
});
