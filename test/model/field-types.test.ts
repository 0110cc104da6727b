import fc from "fast-check";
import { AsyncBaseModel, column, LimitExceededError, RecordFetchError, ValidationError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure } from "../support/open";
import { open } from "../support/shared-worker";

async function boxOf(schema) {
  const Box = AsyncBaseModel.define("Box", { value: schema });
  const db = await open({ models: [Box] });
  const roundTrip = async (value) => (await db.get(Box, (await db.insert(new Box({ value }))).pk)).value;
  return { Box, db, roundTrip };
}

const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 1);

test.each([
  ["string", z.string(), "TEXT", ["", "a\0b", "\uFEFFbom", "😀 é", "007", "x".repeat(100_000)]],
  ["enum", z.enum(["a", "b"]), "TEXT", ["b"]],
  ["literal", z.literal("only"), "TEXT", ["only"]],
  ["numeric literal", z.literal([1, 2]), "INTEGER", [2]],
  ["union of strings", z.union([z.email(), z.literal("")]), "TEXT", [""]],
  ["int", z.int(), "INTEGER", [0, -1, 2 ** 31, Number.MAX_SAFE_INTEGER]],
  ["number().int()", z.number().int(), "INTEGER", [2 ** 40]],
  ["number", z.number(), "REAL", [0.1, 3, 1e300, 5e-324, 2 ** 60]],
  ["bigint", z.bigint(), "INTEGER", [0n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)]],
  ["boolean", z.boolean(), "INTEGER", [true, false]],
  [
    "date",
    z.date(),
    "INTEGER",
    [new Date(0), new Date(1_700_000_000_123), new Date(-1), new Date(8.64e15 - 1)],
  ],
  [
    "date as text",
    column(z.date(), { storage: "iso" }),
    "TEXT",
    [new Date(1_700_000_000_123), new Date("0044-03-15")],
  ],
  ["day", z.iso.date(), "TEXT", ["2024-02-29"]],
  ["day as seconds", column(z.iso.date(), { storage: "unix" }), "INTEGER", ["1969-12-31"]],
  ["bytes", z.instanceof(Uint8Array), "BLOB", [new Uint8Array(), Uint8Array.of(0, 255)]],
  [
    "object",
    z.object({ at: z.date(), n: z.bigint(), gone: z.undefined() }),
    "TEXT",
    [{ at: new Date(5), n: 2n ** 70n, gone: undefined }],
  ],
  ["tuple", z.tuple([z.string(), z.set(z.date())]), "TEXT", [["a", new Set([new Date(1)])]]],
  ["map", z.map(z.bigint(), z.instanceof(Uint8Array)), "TEXT", [new Map([[1n, Uint8Array.of(1)]])]],
  [
    "record",
    z.record(z.string(), z.unknown()),
    "TEXT",
    [
      { $sqliter: "date", value: "not one" },
      { a: Number.NaN, b: -0 },
    ],
  ],
  ["json", z.json(), "TEXT", [null, 1, "1", "\ud800", [{}], nested(150)]],
  ["mixed union", z.union([z.string(), z.int()]), "TEXT", [1, "1"]],
  ["pipe", z.unknown().transform(Number).pipe(z.int()), "INTEGER", [7]],
])(
  "%s has its column type, and its values come back exactly and can be found",
  async (_, schema, type, values) => {
    const { db, Box, roundTrip } = await boxOf(schema);
    const { rows } = await db.execute(
      "SELECT type, \"notnull\" FROM pragma_table_info('boxes') WHERE name = 'value'",
    );
    expect(rows).toEqual([{ type, notnull: 1 }]);
    for (const value of values) expect(await roundTrip(value)).toStrictEqual(value);
    for (const value of values.filter((each) => each !== null)) {
      expect(await db.select(Box).filter({ value }).count()).toBe(1);
      // A list this long travels as JSON.
      expect(
        await db
          .select(Box)
          .filter({ value__in: Array(40).fill(value) })
          .count(),
      ).toBe(1);
    }
  },
);

test.each([
  ["ASCII", ["a", "", "b\0c", "x".repeat(200_000)]],
  ["other scripts", ["é", "😀😀", "\uFEFF", "", "日本語".repeat(30), null]],
  ["replacement characters", ["\uFFFD", "é"]],
])("a long result of texts in %s comes back cell for cell", async (_, texts) => {
  const { db, Box } = await boxOf(z.string().nullable());
  const values = Array.from(
    { length: 3000 },
    (_, n) => texts[n % texts.length]?.slice(0, n < 100 ? undefined : 100) ?? null,
  );
  await db.bulkInsert(values.map((value) => new Box({ value })));
  expect((await db.select(Box).order()).map(({ value }) => value)).toEqual(values);
});

test("invalid UTF-8 in a long result does not spill into other rows", async () => {
  const { db, Box } = await boxOf(z.string());
  await db.bulkInsert(Array.from({ length: 100 }, () => new Box({ value: "ok" })));
  await db.execute(
    "INSERT INTO boxes (value) VALUES (CAST(x'61c3' AS TEXT)), (CAST(x'a962' AS TEXT)), ('last')",
  );
  expect((await db.select(Box).order()).slice(-3).map(({ value }) => value)).toEqual([
    "a\uFFFD",
    "\uFFFDb",
    "last",
  ]);
});

test("large integers and whole seconds are stored as integers", async () => {
  const Row = AsyncBaseModel.define("Row", { n: z.int(), at: z.date(), exact: z.date() });
  const db = await open({ models: [Row] });
  await db.insert(new Row({ n: 2 ** 40, at: new Date(4e12), exact: new Date(1500) }));
  expect((await db.execute("SELECT typeof(n) AS n, typeof(at) AS at, exact FROM rows")).rows).toEqual([
    { n: "integer", at: "integer", exact: 1.5 },
  ]);
});

test("any number, date and JSON value comes back exactly, and is found in a long list", async () => {
  const Row = AsyncBaseModel.define("Row", { n: z.number(), at: z.date(), any: z.unknown() });
  const db = await open({ models: [Row] });
  const arbitrary = fc.record(
    {
      n: fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => n !== 0),
      at: fc.date({ noInvalidDate: true }),
      any: fc.anything({ withBigInt: true, withMap: true, withSet: true, stringUnit: "binary" }),
    },
    { noNullPrototype: true },
  );
  const samples = fc.sample(arbitrary, { seed: 7, numRuns: 1000 });
  await db.bulkInsert(samples.map((sample) => new Row(sample)));
  expect((await db.select(Row).order()).map(({ n, at, any }) => ({ n, at, any }))).toEqual(samples);
  expect(
    await db
      .select(Row)
      .filter({ n__in: samples.map(({ n }) => n), at__in: samples.map(({ at }) => at) })
      .count(),
  ).toBe(1000);
});

test.each([
  ["a lone surrogate", z.string(), "a\ud800"],
  ["a bigint over 64 bits", z.bigint(), 2n ** 63n],
  ["a class instance in JSON", z.unknown(), { url: new URL("http://localhost") }],
  ["a function in JSON", z.unknown(), [() => {}]],
  ["a transform to another kind", z.string().transform((text) => text.length), "abc"],
])("%s is refused", async (_, schema, value) => {
  const Box = AsyncBaseModel.define("Box", { value: schema });
  expect(await failure(() => new Box({ value }))).toSatisfy(
    (error) => error instanceof ValidationError && error.fields[0] === "value",
  );
});

test("a __proto__ key in stored JSON reaches no prototype", async () => {
  const { roundTrip } = await boxOf(z.unknown());
  const read = await roundTrip({ ...JSON.parse('{"__proto__":{"polluted":true}}'), at: new Date(0) });
  expect(Object.keys(read)).toEqual(["__proto__", "at"]);
  expect(read.polluted).toBeUndefined();
});

test("NULL reads as null, or as undefined in an optional field", async () => {
  expect(await (await boxOf(z.int().nullable())).roundTrip(null)).toBeNull();
  expect(await (await boxOf(z.int().optional())).roundTrip(undefined)).toBeUndefined();
});

test("a constant default is the column's, and a function's is not", async () => {
  const Row = AsyncBaseModel.define(
    "Row",
    {
      text: z.string().default("it's"),
      flag: z.boolean().default(true),
      list: z.array(z.int()).default([]),
      id: z.string().default(() => String(Math.random())),
      at: z.date().default(() => new Date()),
    },
    { timestamps: false },
  );
  const db = await open({ models: [Row] });
  const { rows } = await db.execute("SELECT dflt_value FROM pragma_table_info('rows') WHERE name <> 'pk'");
  expect(rows.map((row) => row.dflt_value)).toEqual(["'it''s'", "1", "'[]'", null, null]);
});

test.each([
  ["text in a number column", z.int(), "'secret'"],
  ["a Python pickle", z.array(z.int()), "x'8004950b00000000000000'"],
  ["text that is not JSON", z.json(), "'secret'"],
  ["an object in an array field", z.array(z.int()), "'{}'"],
  ["2 in a boolean", z.boolean(), "2"],
  ["an integer that a number cannot hold", z.int(), "9007199254740993"],
  ["a day that does not exist", z.date(), "'2023-02-30'"],
  ["a blob in a text field", z.string(), "x'00'"],
])("%s is an error that names the column", async (_, schema, stored) => {
  const { db, Box } = await boxOf(schema);
  await db.execute(`INSERT INTO boxes (value) VALUES (${stored})`);
  const error = await failure(() => db.select(Box));
  expect(error).toBeInstanceOf(RecordFetchError);
  expect(error.message).toContain('column "value" of "boxes"');
  expect(error.message).not.toContain("secret");
});

test.each([
  ["1700000000", "2023-11-14T22:13:20.000Z"],
  ["'2023-11-14 22:13:20'", "2023-11-14T22:13:20.000Z"],
  ["'2023-11-14T22:13'", "2023-11-14T22:13:00.000Z"],
  ["'2023-11-14'", "2023-11-14T00:00:00.000Z"],
  ["'2023-11-14T22:13:20.123000+02:00'", "2023-11-14T20:13:20.123Z"],
])("the stored date %s reads as %s, and is found by it", async (stored, iso) => {
  const { db, Box } = await boxOf(column(z.date(), { storage: "iso" }));
  await db.execute(`INSERT INTO boxes (value) VALUES (${stored})`);
  expect(
    (
      await db
        .select(Box)
        .filter({ value: new Date(iso) })
        .fetchOne()
    ).value.toISOString(),
  ).toBe(iso);
});

test("JSON that is too deep or contains itself, and a value that is too large, are over the limits", async () => {
  const { Box, db } = await boxOf(z.json());
  const cycle = [];
  cycle.push(cycle);
  for (const value of [nested(100_000), cycle]) expect(() => new Box({ value })).toThrow(LimitExceededError);
  const Blob = AsyncBaseModel.define("Blob", { value: z.instanceof(Uint8Array) });
  const huge = new Uint8Array(2 ** 27 + 1);
  expect(await failure(() => new Blob({ value: huge }))).toMatchObject({
    name: "LimitExceededError",
    fields: ["value"],
  });
  await expect(db.execute("SELECT ?", [huge])).rejects.toThrow(LimitExceededError);
});

test("an optional JSON field tells null from undefined", async () => {
  const { roundTrip } = await boxOf(z.json().optional());
  expect([await roundTrip(null), await roundTrip(undefined)]).toEqual([null, undefined]);
});
