import fc from "fast-check";
import { AsyncBaseModel, func, InvalidFilterError, primary } from "sqliter-web";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { open, titles } from "../support/open";

const FIELDS = { title: z.string(), blurb: z.string().nullable(), year: z.int().default(2000) };
const SEARCH = { search: ["title", "blurb"] };
const Novel = AsyncBaseModel.define("Novel", FIELDS, SEARCH);

async function shelf(Model = Novel) {
  const db = await open({ models: [Model] });
  await db.bulkInsert([
    new Model({
      title: "Harbour",
      blurb: "a long tale of ships and ropes and sails in which one whale is seen",
      year: 1990,
    }),
    new Model({ title: "The Whale", blurb: "whale meets whale" }),
    new Model({ title: "Crème Brûlée", blurb: null }),
    new Model({ title: "This OR That", blurb: "the well-known whaler" }),
  ]);
  return { db, find: (text) => titles(db.select(Model).search(text)) };
}

test("search ranks by relevance, ignores case and accents, and takes the last word as a prefix", async () => {
  const { find } = await shelf();
  expect(await find("WHALE")).toEqual(["The Whale", "This OR That", "Harbour"]);
  expect(await find("creme bru")).toEqual(["Crème Brûlée"]);
  expect(await find("cre\u0300me")).toEqual(["Crème Brûlée"]);
  expect(await find("wha ships")).toEqual([]);
  expect(await find("harbour whale")).toEqual(["Harbour"]);
});

test("the text is never query syntax", async () => {
  const { find } = await shelf();
  expect(await find("this OR")).toEqual(["This OR That"]);
  expect(await find('-well "known')).toEqual(["This OR That"]);
  expect(await find("  ")).toHaveLength(4);
  expect(await find('*"(')).toEqual([]);
  const parts = fc.constantFrom(
    '"',
    "*",
    "-",
    "(",
    ")",
    " OR ",
    " NOT ",
    "NEAR/2",
    "c0:",
    "^",
    "\0",
    "\ud800",
    "\u0301",
    "whale",
    " ",
    "日本",
  );
  for (const text of [
    ...fc.sample(fc.string({ unit: parts }), { seed: 4, numRuns: 300 }),
    "a b ".repeat(5000),
  ]) {
    expect(await find(text)).toBeInstanceOf(Array);
  }
});

test("it combines with filters, order, paging, counts, bulk writes and live", async () => {
  const { db } = await shelf();
  const whales = db.select(Novel).search("whale");
  expect(await titles(whales.filter({ year: 2000 }).page(2, 1))).toEqual(["This OR That"]);
  expect(await titles(whales.order("year"))).toEqual(["Harbour", "The Whale", "This OR That"]);
  expect([await whales.count(), (await whales.fetchLast()).title]).toEqual([3, "Harbour"]);
  expect(await whales.groupBy("year").annotate({ n: func.count() }).fetchDicts()).toEqual([
    { year: 1990, n: 1 },
    { year: 2000, n: 2 },
  ]);
  const seen = [];
  for await (const novel of whales.iterate({ batchSize: 1 })) seen.push(novel.title);
  expect(seen).toEqual(await titles(whales));
  let latest = [];
  whales.live().subscribe((rows) => {
    latest = rows;
  });
  await vi.waitFor(() => expect(latest).toHaveLength(3), 10_000);
  expect(await whales.update({ year: 1 })).toBe(3);
  expect(await whales.limit(1).delete()).toBe(1);
  await vi.waitFor(() => expect(latest).toHaveLength(2), 10_000);
});

test.each([
  ["an integer", Novel],
  [
    "a string",
    AsyncBaseModel.define(
      "Novel",
      { ...FIELDS, id: primary(z.string().default(() => String(Math.random()))) },
      SEARCH,
    ),
  ],
])("with %s key the index follows raw writes, REPLACE, VACUUM and a rebuild", async (_, Model) => {
  const { db, find } = await shelf(Model);
  const key = Model.getPrimaryKey();
  await db.execute("DELETE FROM novels WHERE title = 'Harbour'");
  await db.execute("UPDATE novels SET blurb = 'dessert' WHERE blurb IS NULL");
  await db.execute(
    `REPLACE INTO novels (${key}, title) SELECT ${key}, 'Squid' FROM novels WHERE title = 'The Whale'`,
  );
  for (const step of [() => db.execute("VACUUM"), () => db.migrate(Model)]) {
    await step();
    expect([await find("whale"), await find("dessert"), await find("squid")]).toEqual([
      ["This OR That"],
      ["Crème Brûlée"],
      ["Squid"],
    ]);
  }
  await db.execute("DELETE FROM novels");
  expect((await db.execute("SELECT count(*) AS n FROM _sqliter_novels_search_v2")).rows).toEqual([{ n: 0 }]);
});

test("adding search to a model indexes its rows, and changing it indexes them again", async () => {
  const Plain = AsyncBaseModel.define("Novel", FIELDS);
  const ByTitle = AsyncBaseModel.define("Novel", FIELDS, { search: ["title"] });
  const { db } = await shelf(Plain);
  expect(() => db.select(Plain).search("whale")).toThrow(InvalidFilterError);
  await db.createTable(ByTitle);
  expect(await db.select(ByTitle).search("whale").count()).toBe(1);
  await db.createTable(Novel);
  expect(await db.select(Novel).search("whale").count()).toBe(3);
  expect(await db.getTableNames()).toEqual(["novels"]);
});
