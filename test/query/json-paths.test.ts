import {
  AsyncBaseModel,
  func,
  InvalidFilterError,
  InvalidOrderError,
  InvalidUpdateError,
  not,
  sql,
} from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import * as mini from "zod/mini";
import { open } from "../support/open";

async function boxesOf(schema, values) {
  const Box = AsyncBaseModel.define("Box", { meta: schema, n: z.int().default(10) });
  const db = await open({ models: [Box] });
  await db.bulkInsert(values.map((meta) => new Box({ meta })));
  const boxes = db.select(Box);
  /** Each case is a filter, and the places among `values` of those that it finds. */
  async function expectFound(...cases) {
    for (const [index, [filter, found]] of cases.entries()) {
      const places = (await boxes.filter(filter).order()).map(({ pk }) => pk - 1);
      expect(places, `case ${index}`).toEqual(found);
    }
  }
  return { Box, db, boxes, expectFound };
}

const screen = z.object({ screen: z.object({ width: z.int(), name: z.string().optional() }).nullable() });
const SCREENS = [
  { screen: { width: 1000, name: "Émile" } },
  { screen: { width: 800 } },
  { screen: null },
  { screen: { width: 90, name: "small" } },
  { screen: { width: 800, name: "" } },
];

test("a path into JSON takes every operator, and a missing value is NULL", async () => {
  const { Box, boxes, expectFound } = await boxesOf(screen, SCREENS);
  await expectFound(
    [{ meta__screen__width__gte: 800 }, [0, 1, 4]],
    [{ meta__screen__width__ne: 800 }, [0, 3]],
    [not({ meta__screen__width__lt: 800 }), [0, 1, 4]],
    [{ meta__screen__width__in: [90, null] }, [2, 3]],
    [{ meta__screen__width__range: [90, 800] }, [1, 3, 4]],
    [{ meta__screen__width__gt: Box.c.n.times(80) }, [0]],
    [{ meta__screen__name: null }, [1, 2]],
    [{ meta__screen__name__iexact: "éMILE" }, [0]],
    [{ meta__screen__name__startswith: "sm" }, [3]],
    [{ meta__screen: { name: "small", width: 90 } }, [3]],
    [{ meta__screen__width__in: boxes.filter({ n: 0 }).only("n") }, []],
  );
  await boxes.filter({ meta__screen__width: 90 }).update({ n: 800 });
  await expectFound([{ meta__screen__width__in: boxes.only("n") }, [1, 4]]);
});

test("a path into JSON orders, groups and sums by value", async () => {
  const { boxes } = await boxesOf(screen, SCREENS);
  const width = "meta__screen__width";
  expect((await boxes.order(width)).map(({ pk }) => pk)).toEqual([3, 4, 2, 5, 1]);
  expect((await boxes.order("-meta__screen__name", { ignoreCase: true })).map(({ pk }) => pk)).toEqual([
    4, 1, 5, 2, 3,
  ]);
  const groups = boxes.groupBy(width).annotate({ boxes: func.count() });
  expect(await groups.having({ [`${width}__gt`]: 90 }).fetchDicts()).toEqual([
    { [width]: 800, boxes: 2 },
    { [width]: 1000, boxes: 1 },
  ]);
  const totals = {
    least: func.min(width),
    most: func.max(width),
    sum: func.sum(width),
    mean: func.avg(width),
  };
  expect(await boxes.annotate(totals).fetchDicts()).toEqual([
    { least: 90, most: 1000, sum: 2690, mean: 672.5 },
  ]);
});

test("dates, days, bigints, booleans and bytes inside JSON compare as what they are", async () => {
  const schema = z.object({
    at: z.date(),
    due: z.iso.date(),
    big: z.bigint(),
    on: z.boolean(),
    raw: z.instanceof(Uint8Array),
  });
  const huge = 2n ** 70n;
  const values = [
    {
      at: new Date("2026-03-01T00:00:00.001Z"),
      due: "2025-12-31",
      big: huge,
      on: true,
      raw: Uint8Array.of(1),
    },
    { at: new Date("1969-12-31T23:59:59Z"), due: "2026-01-01", big: 9n, on: false, raw: Uint8Array.of(2) },
  ];
  const { boxes, expectFound } = await boxesOf(schema, values);
  await expectFound(
    [{ meta__at__gt: new Date("2026-03-01") }, [0]],
    [{ meta__at: values[1].at }, [1]],
    [{ meta__at__year__lt: 1970, meta__at__month: 12, meta__at__day__in: [31] }, [1]],
    [{ meta__due__year: 2025 }, [0]],
    [{ meta__big__gt: huge - 1n }, [0]],
    [{ meta__big: 9n }, [1]],
    [{ meta__on: false }, [1]],
    [{ meta__raw: Uint8Array.of(1) }, [0]],
  );
  expect(await boxes.groupBy("meta__at", "meta__big").fetchDicts()).toEqual(
    values.toReversed().map(({ at, big }) => ({ meta__at: at, meta__big: big })),
  );
  expect(
    await boxes
      .filter({ meta__on: false })
      .annotate({ sum: func.sum("meta__big") })
      .fetchDicts(),
  ).toEqual([{ sum: 9n }]);
  for (const filter of [{ meta__big: 9 }, { meta__at__gt: 5 }, { meta__on: 1 }, { meta__due__year: "2025" }])
    expect(() => boxes.filter(filter)).toThrow(TypeError);
});

test("any key of a record is bound, and finds only the record's own", async () => {
  const keys = [
    "a.b",
    '"',
    "') OR 1 --",
    "$sqliter",
    "[0]",
    "\0",
    "é",
    "",
    "constructor",
    "_id",
    "0",
    "year",
    "has",
    "iexact",
  ];
  const { boxes, expectFound } = await boxesOf(
    z.record(z.string(), z.int()),
    keys.map((key) => ({ [key]: 1 })),
  );
  await expectFound(...keys.map((key, at) => [{ [`meta__${key}`]: 1 }, [at]]), [
    { meta__toString__notnull: true },
    [],
  ]);
  const statements = keys.map(
    (key) =>
      boxes
        .filter({ [`meta__${key}`]: 1 })
        .order(`meta__${key}`)
        .toSQL().sql,
  );
  expect(new Set(statements).size).toBe(1);
});

test("a key named like an operator of the first release is reached with eq", async () => {
  const { expectFound } = await boxesOf(z.object({ contains: z.string() }), [
    { contains: "ab" },
    { contains: "a" },
  ]);
  await expectFound([{ meta__contains: "a" }, [0, 1]], [{ meta__contains__eq: "a" }, [1]]);
});

const leaf = z.object({ a: z.int() });

test.each([
  ["wrappers", leaf.readonly().optional().default({ a: 0 })],
  ["a lazy schema", z.lazy(() => leaf)],
  ["a union", z.union([z.object({ b: z.string() }), leaf])],
  ["an intersection", z.object({ b: z.string().optional() }).and(leaf)],
  ["a pipe", z.unknown().pipe(leaf)],
  ["a transform", leaf.transform((value) => value)],
  ["a loose object", z.looseObject({})],
  ["z.json", z.json()],
  ["z.unknown", z.unknown()],
  ["zod/mini", mini.object({ a: mini.int() })],
])("a path leads through %s", async (_, schema) => {
  const { expectFound } = await boxesOf(schema, [{ a: 1 }, { a: 20 }]);
  await expectFound([{ meta__a__gt: 3 }, [1]]);
});

test("a path takes an index into an array or a tuple", async () => {
  const schema = z.object({ pair: z.tuple([z.string(), z.int()]), list: z.array(leaf) });
  const { boxes, expectFound } = await boxesOf(schema, [
    { pair: ["a", 1], list: [] },
    { pair: ["b", 2], list: [{ a: 5 }] },
  ]);
  await expectFound(
    [{ meta__pair__1: 1 }, [0]],
    [{ meta__list__0__a: 5 }, [1]],
    [{ meta__list__0: null }, [0]],
  );
  for (const key of ["meta__pair__2", "meta__list__length"])
    expect(() => boxes.filter({ [key]: 1 })).toThrow(InvalidFilterError);
});

test("has finds a member of an array or set by value", async () => {
  const members = ["x", 1, 1n, true, null, new Date(1), { a: 1, b: 2 }, [1]];
  const lists = await boxesOf(z.json().or(z.any()), [
    ...members.map((member) => ["other", member]),
    "x",
    { x: "x" },
  ]);
  await lists.expectFound(
    ...members.map((member, at) => [{ meta__has: member }, [at]]),
    [{ meta__has: { b: 2, a: 1 } }, [6]],
    [{ meta__has: "1" }, []],
  );
  const sets = await boxesOf(z.object({ ids: z.set(z.int()).optional() }), [
    { ids: new Set([10]) },
    { ids: new Set() },
    {},
  ]);
  await sets.expectFound(
    [{ meta__ids__has: 10 }, [0]],
    [{ meta__ids__has: sets.Box.c.n }, [0]],
    [not({ meta__ids__has: 10 }), [1]],
  );
  expect(() => sets.boxes.filter({ meta__ids__has: "10" })).toThrow(TypeError);
  for (const key of ["meta__has", "n__has"])
    expect(() => sets.boxes.filter({ [key]: 1 })).toThrow(InvalidFilterError);
});

test("a row that holds another type than the schema's, or no JSON, is no match", async () => {
  const { db, boxes } = await boxesOf(leaf, [{ a: 900 }]);
  for (const json of ['{"a":"900"}', '{"a":[900]}', "not JSON"])
    await db.execute("INSERT INTO boxes (meta) VALUES (?)", [json]);
  expect(await boxes.filter({ meta__a__gte: 800 }).count()).toBe(1);
  await expect(boxes.annotate({ sum: func.sum("meta__a") }).fetchDicts()).rejects.toThrow("another type");
});

test("a key that the schema lacks is refused, and so is a path where a whole field is meant", async () => {
  const { boxes } = await boxesOf(z.strictObject({ a: z.int() }), [{ a: 1 }]);
  for (const key of ["meta__b", "meta__constructor", "meta__a__b", "meta__a__year"])
    expect(() => boxes.filter({ [key]: 1 })).toThrow(InvalidFilterError);
  expect(() => boxes.order("meta__b")).toThrow(InvalidOrderError);
  expect(() => boxes.only("meta__a")).toThrow(InvalidFilterError);
  await expect(boxes.update({ meta__a: { a: 2 } })).rejects.toThrow(InvalidUpdateError);
});

test("calculations on a JSON scalar work on its value, and refuse a value of another type", async () => {
  const { Box, boxes } = await boxesOf(z.union([z.string(), z.number()]), [9, -10.5, 'é"\n']);
  const { meta, n } = Box.c;
  const [numbers, texts] = [boxes.filter({ meta__lt: 100 }), boxes.filter({ meta__gte: "" })];
  expect(await texts.values({ length: meta.length(), upper: meta.upper() }).fetchDicts()).toEqual([
    { length: 3, upper: 'É"\n' },
  ]);
  expect(
    await numbers.values({ sum: meta.plus(1), product: n.times(meta), abs: meta.abs() }).fetchDicts(),
  ).toEqual([
    { sum: 10, product: 90, abs: 9 },
    { sum: -9.5, product: -105, abs: 10.5 },
  ]);
  expect(await numbers.annotate({ sum: func.sum(meta), most: func.max(meta) }).fetchDicts()).toEqual([
    { sum: -1.5, most: 9 },
  ]);
  for (const value of [meta.upper(), meta.plus(1)])
    await expect(boxes.update({ meta: value })).rejects.toThrow("another type");
  await texts.update({ meta: meta.upper() });
  await numbers.update({ meta: meta.plus(1) });
  expect((await boxes).map((box) => box.meta)).toEqual([10, -9.5, 'É"\n']);
});

test("a text in JSON sorts before those that it starts, whatever character follows", async () => {
  const texts = ["", "\0", "a", "a\0", "a\0b", "a\x01", "a\x01\0", "a\x02", "a\x020", "a\x03", "a "];
  const { boxes, expectFound } = await boxesOf(
    z.object({ s: z.string() }),
    texts.map((s) => ({ s })).reverse(),
  );
  expect((await boxes.order("meta__s")).map(({ meta }) => meta.s)).toEqual(texts);
  const groups = await boxes.groupBy("meta__s").fetchDicts();
  expect(groups.map(({ meta__s }) => meta__s)).toEqual(texts);
  await expectFound([{ meta__s__range: ["a\0b", "a\x02"] }, [3, 4, 5, 6]]);
});

test("a text operator passes over the numbers of a union, unless SQL takes its stored text", async () => {
  const { Box, expectFound } = await boxesOf(z.union([z.string(), z.number()]), [150, "15a", 7]);
  await expectFound([{ meta__contains: "15" }, [1]], [sql`${Box.c.meta} ->> '$'`.contains("15"), [0, 1]]);
});
