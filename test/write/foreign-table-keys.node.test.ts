import { expect, test } from "vitest";
import * as z from "zod";
import { id, imported, raw, unmanaged } from "../model/other-files";

const Item = unmanaged("items", { id, v: z.string() });
const withKey = (key) =>
  imported(`CREATE TABLE items (id ${key}, v TEXT); INSERT INTO items VALUES (2, 'a')`, [Item]);

test.each(["BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY DESC", "INT"])(
  "an insert without a key is refused if the column is %s",
  async (key) => {
    const db = await withKey(key);
    await expect(db.insert(new Item({ v: "b" }))).rejects.toThrow(/no value to the key "id"/);
    await expect(db.upsert(new Item({ v: "b" }))).rejects.toThrow(/no value to the key "id"/);
    await db.insert(new Item({ id: 7, v: "c" }));
    expect(await raw(db, "SELECT v FROM items ORDER BY v")).toEqual(["a", "c"]);
  },
);

test.each([
  ["INTEGER PRIMARY KEY", 3],
  ["BIGINT PRIMARY KEY DEFAULT 40", 40],
])("an instance gets the key that a column of %s gives it", async (key, given) => {
  const db = await withKey(key);
  expect((await db.insert(new Item({ v: "b" }))).id).toBe(given);
});

test("an instance whose key several rows have changes none of them", async () => {
  const db = await withKey("INT");
  await db.execute("INSERT INTO items VALUES (2, 'b')");
  const [item] = await db.select(Item);
  await expect(item.save({ v: "z" })).rejects.toThrow(/several rows.*rowid/);
  await expect(item.delete()).rejects.toThrow(/several rows.*rowid/);
  expect(await raw(db, "SELECT v FROM items ORDER BY v")).toEqual(["a", "b"]);
});
