import fc from "fast-check";
import { AsyncBaseModel, column, SchemaMismatchError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const FIELDS = {
  text: z.string(),
  int: z.int(),
  number: z.number(),
  bigint: z.bigint(),
  boolean: z.boolean(),
  bytes: z.instanceof(Uint8Array),
  date: z.date(),
  isoDate: column(z.date(), { storage: "iso" }),
  day: z.iso.date(),
  unixDay: column(z.iso.date(), { storage: "unix" }),
  json: z.json(),
};
const modelOf = (field) => AsyncBaseModel.define("Cell", { v: field }, { timestamps: false });
const REFUSED = Symbol("refused");

/** What the new field reads for each value, or `REFUSED`. */
async function convert(from, to, values, shared = undefined) {
  const [Old, New] = [modelOf(from), modelOf(to)];
  const db = shared ?? (await open());
  await db.createTable(Old, { force: true });
  await db.bulkInsert(values.map((v) => new Old({ v })));
  try {
    await db.migrate(New);
  } catch (error) {
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.fields).toEqual(["v"]);
    return REFUSED;
  }
  return (await db.select(New).order()).map(({ v }) => v);
}

const MARCH = new Date("2024-03-01");
const NOON = new Date("2024-03-01T12:30:15.123Z");
const dates = (date) => ({ date, isoDate: date });
const MARCH_FIRST = { ...dates(MARCH), day: "2024-03-01", unixDay: "2024-03-01" };
const numbers = (n) => ({ text: String(n), int: n, number: n, bigint: BigInt(n), json: n });
const ONE = { ...numbers(1), boolean: true };
const BYTES = new Uint8Array([49]);

// Each value goes to every field. Those that are not listed must refuse it.
test.each([
  ["text", "words", { text: "words" }],
  ["text", "", { text: "" }],
  ["text", "1", ONE],
  ["text", "007", { text: "007", int: 7, number: 7, bigint: 7n }],
  ["text", "1.50", { text: "1.50", number: 1.5 }],
  ["text", "1e3", { text: "1e3", int: 1000, number: 1000, bigint: 1000n }],
  ["text", "12 kg", { text: "12 kg" }],
  ["text", "0x10", { text: "0x10" }],
  ["text", "1e999", { text: "1e999" }],
  ["text", "1e-999", { text: "1e-999" }],
  ["text", "1.00000000000000000001", { text: "1.00000000000000000001" }],
  ["text", "12345678901234567891", { text: "12345678901234567891" }],
  ["text", "9007199254740993", { text: "9007199254740993", bigint: 9007199254740993n }],
  ["text", "20240301", numbers(20240301)],
  ["text", "2024030112", numbers(2024030112)],
  ["text", "1709251200", { ...numbers(1709251200), ...MARCH_FIRST }],
  ["text", "2024-03-01", { text: "2024-03-01", ...MARCH_FIRST }],
  ["text", "2024-02-30", { text: "2024-02-30" }],
  ["text", "2024-03-01T02:00+02:00", { text: "2024-03-01T02:00+02:00", ...dates(MARCH) }],
  ["text", "2024-03-01 12:30:15.123456", { text: "2024-03-01 12:30:15.123456", isoDate: NOON }],
  ["int", 1, { ...ONE, ...dates(new Date(1000)) }],
  ["int", 1709251200000, numbers(1709251200000)],
  ["number", 12, { ...numbers(12), ...dates(new Date(12_000)) }],
  ["number", 0.1 + 0.2, { text: "0.30000000000000004", number: 0.1 + 0.2, json: 0.1 + 0.2 }],
  ["number", 2 ** 60, { text: String(2 ** 60), number: 2 ** 60, bigint: 2n ** 60n, json: 2 ** 60 }],
  ["number", 1e300, { text: "1e+300", number: 1e300, json: 1e300 }],
  ["bigint", 9007199254740993n, { text: "9007199254740993", bigint: 9007199254740993n }],
  ["bigint", 2n ** 63n - 1n, { text: "9223372036854775807", bigint: 2n ** 63n - 1n }],
  ["boolean", true, { ...ONE, ...dates(new Date(1000)) }],
  ["bytes", BYTES, { bytes: BYTES }],
  ["date", MARCH, { ...numbers(1709251200), ...MARCH_FIRST }],
  ["date", NOON, { text: "1709296215.123", number: 1709296215.123, json: 1709296215.123, ...dates(NOON) }],
  ["date", new Date(8.64e15), { ...numbers(8.64e12), date: new Date(8.64e15) }],
  ["isoDate", MARCH, { text: MARCH.toISOString(), ...MARCH_FIRST }],
  ["isoDate", NOON, { text: NOON.toISOString(), ...dates(NOON) }],
  ["day", "2024-03-01", { text: "2024-03-01", ...MARCH_FIRST }],
  ["unixDay", "2024-03-01", { ...numbers(1709251200), ...MARCH_FIRST }],
  ["json", [1], { text: "[1]", json: [1] }],
])("migrate keeps the value of the %s %s, or refuses", async (from, value, expected) => {
  const converted = {};
  const db = await open();
  for (const [to, field] of Object.entries(FIELDS)) {
    const values = await convert(FIELDS[from], field, [value], db);
    if (values !== REFUSED) converted[to] = values[0];
  }
  expect(converted).toEqual(expected);
});

test("any number comes through text, and any date through the other storage, as it was", async () => {
  const sample = (arbitrary) => fc.sample(arbitrary, { seed: 1, numRuns: 2000 });
  const reals = sample(fc.double({ noNaN: true, noDefaultInfinity: true })).map((n) => n + 0);
  expect(await convert(FIELDS.number, FIELDS.text, reals)).toEqual(reals.map(String));
  expect(await convert(FIELDS.text, FIELDS.number, reals.map(String))).toEqual(reals);
  const range = { min: new Date("0000-01-01"), max: new Date("9999-12-31"), noInvalidDate: true };
  const times = sample(fc.date(range));
  expect(await convert(FIELDS.date, FIELDS.isoDate, times)).toEqual(times);
  expect(await convert(FIELDS.isoDate, FIELDS.date, times)).toEqual(times);
});

test("one bad value among many is found", async () => {
  const values = Array.from({ length: 5000 }, (_, n) => (n === 4000 ? "9007199254740993" : String(n)));
  expect(await convert(FIELDS.text, FIELDS.number, values)).toBe(REFUSED);
});

test("a default is not changed by the type of the old column", async () => {
  expect(await convert(z.int().nullable(), z.string().default("007"), [1, null])).toEqual(["1", "007"]);
  expect(await convert(z.string().nullable(), z.date().default(new Date(0)), [null])).toEqual([new Date(0)]);
  let count = 0;
  const drawn = z.string().default(() => `0${++count}`);
  const codes = await convert(z.number().nullable(), drawn, Array(50).fill(null));
  expect(new Set(codes.filter((code) => /^0\d+$/.test(code))).size).toBe(50);
});

test("a column that holds its bytes as JSON text is unwrapped, not refused", async () => {
  const New = modelOf(FIELDS.bytes.describe("An image"));
  const db = await open();
  await db.execute(
    `CREATE TABLE cells (pk INTEGER PRIMARY KEY, v TEXT NOT NULL); INSERT INTO cells VALUES (1, '{"$sqliter":"bytes","value":"31"}')`,
  );
  await db.migrate(New);
  expect((await db.get(New, 1)).v).toEqual(BYTES);
});

const stringOr = (other) => z.union([z.string(), other]);

test.each([
  ["numerals", z.string(), ["123", "1.50"], stringOr(z.number()), REFUSED],
  ["numerals", z.string(), ["123"], stringOr(z.boolean()), REFUSED],
  ["words of JSON", z.string(), ["true", "null"], stringOr(z.boolean()), REFUSED],
  ["booleans", z.boolean(), [true, false], stringOr(z.boolean()), REFUSED],
  ["dates", z.date(), [NOON], stringOr(z.date()), REFUSED],
  ["bigints", z.bigint(), [5n], stringOr(z.bigint()), REFUSED],
  ["numbers", z.number(), [1.5, 2], stringOr(z.number()), [1.5, 2]],
  ["members", stringOr(z.number()), ["1", 1], stringOr(z.number()).or(z.boolean()), ["1", 1]],
  ["members", stringOr(z.number()), [1], stringOr(z.number()), [1]],
])("%s keep their value in a union, or are refused: %#", async (_, from, values, to, expected) => {
  expect(await convert(from, to, values)).toEqual(expected);
});
