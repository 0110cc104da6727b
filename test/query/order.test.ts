import { AsyncBaseModel, func, InvalidOrderError } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Book } from "../support/library";
import { names, open, openLibrary, titles } from "../support/open";

const Item = AsyncBaseModel.define("Item", {
  name: z.string().nullable(),
  n: z.int().default(0),
  "-n": z.int().default(0),
});
const keys = async (query) => (await query).map(({ pk }) => pk);

async function openItems(rows) {
  const db = await open({ models: [Item] });
  await db.bulkInsert(rows.map((row) => new Item(row)));
  return { items: db.select(Item) };
}

test("a minus reverses a field, a path or an alias, and cancels reverse", async () => {
  const { db } = await openLibrary();
  const books = db.select(Book);
  expect(await titles(books.order("-year"))).toEqual(["Middlemarch", "Persuasion", "Emma", "Sanditon"]);
  expect(await keys(books.order("-author__name").order("-pk"))).toEqual([4, 3, 2, 1]);
  expect(await keys(books.order("-year", { reverse: true }))).toEqual([3, 1, 2, 4]);
  expect(
    await books
      .groupBy("authorId")
      .annotate({ n: func.min("year") })
      .order("-n")
      .fetchDicts(),
  ).toMatchObject([{ n: 1871 }, { n: 1815 }]);
  for (const key of ["-", "--year", "-yaer"]) expect(() => books.order(key)).toThrow(InvalidOrderError);
});

test("a field whose name starts with a minus wins over the sign", async () => {
  const { items } = await openItems([
    { n: 1, "-n": 1 },
    { n: 2, "-n": 2 },
  ]);
  expect([await keys(items.order("-n")), await keys(items.order("--n"))]).toEqual([
    [1, 2],
    [2, 1],
  ]);
});

test("ignoreCase ignores case and accents, and leaves numbers alone", async () => {
  const sorted = [
    null,
    "adam",
    "Åsa",
    "Bob",
    "E\u0301mile",
    "Émile",
    "emma",
    "Łukasz",
    "Muller Anna",
    "Müller Bob",
    "Muller Carl",
    "Øystein",
    "Zoe",
    "αβ",
    "Άγ",
  ];
  const { items } = await openItems(sorted.map((name, n) => ({ name, n })).reverse());
  expect(await names(items.order("name", { ignoreCase: true }).order("n"))).toEqual(sorted);
  expect(await names(items.order("-name", { ignoreCase: true }).order("-n"))).toEqual(sorted.toReversed());
  expect(await names(items.order("n", { ignoreCase: true }))).toEqual(sorted);
});

test("a reversed order by a built-in timestamp puts the newest of one second first", async () => {
  const { items } = await openItems([{}, {}, {}]);
  await items.update({ createdAt: 5, updatedAt: 5 });
  for (const query of [
    items.order("-createdAt"),
    items.order(Item.c.updatedAt, { reverse: true }),
    items.order("n").order("-updatedAt"),
  ]) {
    expect(await keys(query)).toEqual([3, 2, 1]);
    expect((await query.fetchLast()).pk).toBe(1);
  }
  for (const query of [items.order("createdAt"), items.order("-name"), items.order("-createdAt").order("pk")])
    expect(await keys(query)).toEqual([1, 2, 3]);
});

describe("JSON values", () => {
  const Doc = AsyncBaseModel.define("Doc", { data: z.json() });
  async function openDocs() {
    const db = await open({ models: [Doc] });
    await db.bulkInsert([{ a: 1, b: 2 }, 10, { b: 2, a: 1 }, 9].map((data) => new Doc({ data })));
    return { docs: db.select(Doc) };
  }

  test("sort by value", async () => {
    expect(await keys((await openDocs()).docs.order("data"))).toEqual([4, 2, 1, 3]);
  });

  test("are one group, and one distinct row, however they are spelt", async () => {
    const { docs } = await openDocs();
    const values = docs.values({ data: Doc.c.data });
    const rows = [{ data: 9 }, { data: 10 }, { data: { a: 1, b: 2 } }];
    const groups = rows.map((row, at) => ({ ...row, n: at === 2 ? 2 : 1 }));
    for (const query of [docs.groupBy("data"), values, values.groupBy("data").distinct().order("data")])
      expect(await query.annotate({ n: func.count() }).fetchDicts()).toEqual(groups);
    expect(
      await docs
        .groupBy("data")
        .having({ data: { b: 2, a: 1 } })
        .fetchDicts(),
    ).toEqual([rows[2]]);
    expect(await values.distinct().order("data").fetchDicts()).toEqual(rows);
    expect(await values.distinct().fetchDicts()).toHaveLength(3);
  });
});
