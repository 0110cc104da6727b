import {
  AsyncBaseModel,
  AsyncForeignKey,
  column,
  func,
  RecordFetchError,
  sql,
  ValidationError,
} from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";
import { id, ids, imported, raw, unmanaged } from "./other-files";

const { define } = AsyncBaseModel;
const letter = { type: "TEXT", encode: (on) => (on ? "t" : "f"), decode: (text) => text === "t" } as const;
const cents = {
  type: "INTEGER",
  encode: (price) => Math.round(price * 100),
  decode: (n) => n / 100,
} as const;
const commas = { type: "TEXT", encode: (list) => list.join(), decode: (text) => text.split(",") } as const;
const fields = {
  active: column(z.boolean().default(true), { storage: letter }),
  price: column(z.number().nullable(), { storage: cents }),
  tags: column(z.array(z.string()).max(3).default(["new"]), { storage: commas }),
  count: z.int().default(0),
};
const Item = define("Item", fields);

async function items() {
  const db = await open({ models: [Item] });
  const inputs = [{ price: 2.5 }, { active: false, price: 10, tags: ["a", "b"] }, {}];
  await db.bulkInsert(inputs.map((input) => new Item(input)));
  return db;
}

test("values are stored, compared, sorted and grouped as encoded, and read as decoded", async () => {
  const db = await items();
  const all = db.select(Item);
  expect(await raw(db, "SELECT concat_ws(' ', active, price, tags) FROM items")).toEqual([
    "t 250 new",
    "f 1000 a,b",
    "t new",
  ]);
  expect(await db.get(Item, 2)).toMatchObject({ active: false, price: 10, tags: ["a", "b"] });
  expect(await ids(all.filter({ active: true, price__lt: 3, price__in: [2.5], tags: ["new"] }))).toEqual([1]);
  expect(await ids(all.order("-price"))).toEqual([2, 1, 3]);
  expect(
    await all
      .groupBy("active")
      .annotate({ most: func.max("price") })
      .fetchDicts(),
  ).toEqual([
    { active: false, most: 10 },
    { active: true, most: 2.5 },
  ]);
  await all.update({ active: false, price: sql`price + 1` });
  expect(await all.order("pk")).toMatchObject([
    { active: false, price: 2.51 },
    { price: 10.01 },
    { price: null },
  ]);
});

test("an edit in place is validated and saved", async () => {
  const db = await items();
  const item = await db.get(Item, 2);
  item.tags.push("c");
  await item.save();
  item.tags.push("d");
  await expect(item.save()).rejects.toThrow(ValidationError);
  expect(await raw(db, "SELECT tags FROM items WHERE pk = 2")).toEqual(["a,b,c"]);
});

test("what would mix encoded and plain values is refused", async () => {
  const all = (await items()).select(Item);
  for (const use of [
    () => all.annotate({ total: func.sum("price") }),
    () => all.update({ price: Item.c.price.plus(1) }),
    () => all.update({ price: Item.c.count }),
    () => all.update({ count: Item.c.price }),
    () => all.filter(Item.c.price.gt(Item.c.count)),
    () => all.filter({ count__in: all.only("price") }),
    () => all.filter({ active: "f" }),
  ])
    expect(await failure(use)).toBeInstanceOf(TypeError);
  await expect(all.update({ price: sql`'dear'` })).rejects.toThrow(/price/);
});

test("a function that throws or gives the wrong type is an error on its field", async () => {
  const cause = new Error("secret");
  const fail = () => {
    throw cause;
  };
  const boxOf = (storage) => define("Box", { v: column(z.string(), { storage }) });
  for (const encode of [fail, () => 1, () => undefined])
    expect(() => new (boxOf({ type: "TEXT", encode, decode: String }))({ v: "a" })).toThrow(
      /Box.v.*TEXT storage/,
    );
  const Box = boxOf({ type: "TEXT", encode: String, decode: fail });
  const db = await open({ models: [Box] });
  await db.insert(new Box({ v: "a" }));
  const error = await failure(() => db.get(Box, 1));
  expect(error).toBeInstanceOf(RecordFetchError);
  expect(error).toMatchObject({ fields: ["v"], cause, message: expect.not.stringContaining("secret") });
  for (const storage of [{ type: "DATE", encode: String, decode: String }, { type: "TEXT" }, "sql", null])
    expect(() => boxOf(storage)).toThrow(/storage is/);
});

test("a key may have one, and its foreign keys follow it", async () => {
  const bytes = {
    type: "BLOB",
    encode: (hex) => Buffer.from(hex, "hex"),
    decode: (b) => Buffer.from(b).toString("hex"),
  } as const;
  const User = define("User", { id: column(z.string(), { primary: true, storage: bytes }) });
  const Post = define("Post", {
    user: AsyncForeignKey(User),
    editor: AsyncForeignKey("User", { relatedName: "edits" }),
  });
  const db = await open({ models: [User, Post] });
  const user = new User({ id: "0aff" });
  await db.insert(new Post({ user, editorId: "0aff" }).using(db));
  const post = await db.select(Post).filter({ user, editorId: "0aff" }).fetchOneOrThrow();
  expect([post.userId, (await post.editor.fetch()).id, await user.posts.count()]).toEqual([
    "0aff",
    "0aff",
    1,
  ]);
  expect(await raw(db, "SELECT typeof(user_id) || typeof(editor_id) FROM posts")).toEqual(["blobblob"]);
});

test("migrate keeps, validates and computes such values, and converts none by itself", async () => {
  const db = await items();
  await db.migrate(Item, {
    validate: true,
    values: (old) => ({ active: !old.active, tags: [...old.tags, "x"] }),
  });
  expect(await db.get(Item, 2)).toMatchObject({ active: true, price: 10, tags: ["a", "b", "x"] });
  const Next = define("Item", { ...fields, count: column(z.boolean(), { storage: letter }) });
  await expect(db.migrate(Next)).rejects.toThrow(/"count".*not TEXT/);
  await db.migrate(Next, { drop: ["count"], values: (old) => ({ count: old.count === 0 }) });
  expect(await raw(db, "SELECT DISTINCT count FROM items")).toEqual(["t"]);
});

test("booleans as letters need one, and the error says so", async () => {
  const file =
    "CREATE TABLE item (id INTEGER PRIMARY KEY, active boolean NOT NULL); INSERT INTO item VALUES (1, 't'), (2, 'f')";
  const Plain = unmanaged("item", { id, active: z.boolean() });
  const plain = await imported(file, [Plain]);
  for (const use of [
    () => plain.select(Plain).filter({ active: true }).count(),
    () => plain.insert(new Plain({ active: true })),
  ])
    expect((await failure(use)).message).toMatch(/column "active".*storage: \{ type, encode, decode \}/);
  const Lettered = define("Item", { id, active: fields.active }, { tableName: "item", timestamps: false });
  const db = await imported(file, [Lettered]);
  await db.insert(new Lettered({}));
  expect(await ids(db.select(Lettered).filter({ active: true }))).toEqual([1, 3]);
});

test("a BLOB storage passes values of any type, and an INTEGER one all 64 bits", async () => {
  const same = (value) => value;
  const Row = unmanaged("t", {
    id,
    any: column(z.custom(), { storage: { type: "BLOB", encode: same, decode: same } }),
    ticks: column(z.string(), { storage: { type: "INTEGER", encode: BigInt, decode: String } }),
  });
  const db = await imported("CREATE TABLE t (id INTEGER PRIMARY KEY, any, ticks INT)", [Row]);
  const values = [1.5, "1", new Uint8Array([1])].map((any) => ({ any, ticks: "638448804000000001" }));
  await db.bulkInsert(values.map((input) => new Row(input)));
  expect(await db.select(Row)).toMatchObject(values);
});

test("a value that its storage does not give back unchanged is neither read nor written", async () => {
  const storage = { type: "TEXT", encode: String, decode: (text) => text.toLowerCase() } as const;
  const Row = unmanaged("t", { id, v: column(z.string(), { storage }) });
  const db = await imported(
    "CREATE TABLE t (id INTEGER PRIMARY KEY, v TEXT); INSERT INTO t VALUES (1, 'a'), (2, 'B')",
    [Row],
  );
  expect((await db.get(Row, 1)).v).toBe("a");
  await expect(db.get(Row, 2)).rejects.toThrow(/column "v".*give back unchanged/);
  expect(() => new Row({ v: "C" })).toThrow(ValidationError);
});

test("with a scale, numbers are read, filtered and grouped as rounded, and stay as they are", async () => {
  const storage = { type: "REAL", scale: 10, encode: Number, decode: Number } as const;
  const Row = unmanaged("t", { id, v: column(z.number(), { storage }), n: z.int().nullable() });
  const db = await imported(
    "CREATE TABLE t (id INTEGER PRIMARY KEY, v NUMERIC, n INT); INSERT INTO t (v) VALUES (0.96), (1), (1.04), (-0.25), (-0.01)",
    [Row],
  );
  const all = db.select(Row);
  const rows = await all.order("pk");
  expect(rows.map(({ v }) => v + 0)).toEqual([1, 1, 1, -0.3, 0]);
  expect(await Promise.all(rows.map(({ v }) => all.filter({ v }).count()))).toEqual([3, 3, 3, 1, 1]);
  expect(await all.groupBy("v").annotate({ n2: func.count() }).fetchDicts()).toHaveLength(3);
  await rows[0].save({ n: 1 });
  expect(await raw(db, "SELECT v FROM t WHERE n = 1")).toEqual([0.96]);
  for (const scale of [0, 0.5, "1"])
    expect(() => unmanaged("t", { v: column(z.number(), { storage: { ...storage, scale } }) })).toThrow(
      /storage is/,
    );
});
