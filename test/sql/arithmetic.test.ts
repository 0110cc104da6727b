import fc from "fast-check";
import { AsyncBaseModel, column, func, InvalidUpdateError, RecordFetchError, sql } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";

const Row = AsyncBaseModel.define("Row", {
  n: z.int().default(5),
  big: z.bigint().default(5n),
  real: z.number().default(2.5),
  done: z.boolean().default(false),
  text: z.string().default("soon"),
  day: z.iso.date().default("2020-01-01"),
  at: column(z.date().nullable(), { storage: "iso" }),
  list: z.array(z.int()).default([]),
  bytes: z.instanceof(Uint8Array).nullable(),
});
const { n, big, real, text } = Row.c;

async function rowsOf(...inputs) {
  const db = await open({ models: [Row] });
  await db.bulkInsert(inputs.map((input) => new Row(input)));
  return { rows: db.select(Row).order() };
}

const read = async (rows, value) => (await rows.values({ value }).fetchDicts())[0].value;

test.each([
  ["a fraction in a bigint", { big: big.times(1.5) }],
  ["a fraction in an integer", { n: n.times(0.5) }],
  ["a real in an integer", { n: real }],
  ["an integer beyond 53 bits", { n: n.plus(Number.MAX_SAFE_INTEGER - 4) }],
  ["a bigint in an integer", { n: n.plus(2n ** 60n) }],
  ["a rounded real in a bigint", { big: sql`1e18` }],
  ["a bigint that a real would round", { real: big.plus(2n ** 53n) }],
  ["digits that a real would round", { real: sql`'9007199254740993'` }],
  ["infinity", { real: real.times(1e308) }],
  ["2 in a boolean", { done: sql`2` }],
  ["any text in a day", { day: text }],
  ["any text in a date", { at: sql`text` }],
  ["a date beyond its storage", { at: sql`1e12` }],
  ["an object in an array", { list: sql`'{}'` }],
  ["text in bytes", { bytes: sql`text` }],
  ["NULL in a required field", { n: sql`nullif(n, 5)` }],
])("an update that would store %s changes no row, and names the field", async (_, values) => {
  const { rows } = await rowsOf({ n: 2, big: 2n, real: 1 }, {});
  const before = await rows;
  const error = await failure(() => rows.update(values));
  expect(error).toMatchObject({ name: "RecordUpdateError", fields: Object.keys(values) });
  expect(await rows).toEqual(before);
});

test("an update stores every result that fits", async () => {
  const { rows } = await rowsOf({ n: 4, big: 10n ** 18n });
  await rows.update({
    n: n.times(1.5),
    big: big.times(1.1).plus(1n),
    real: n,
    done: n.gt(1),
    text: sql`n + 1`,
    day: sql`date(day, '+1 day')`,
    at: sql`datetime(86400, 'unixepoch')`,
    list: sql`json_array(n)`,
    bytes: sql`x'01'`,
  });
  expect(await rows.fetchOne()).toMatchObject({
    n: 6,
    big: 11n * 10n ** 17n + 1n,
    real: 4,
    done: true,
    text: "5",
    day: "2020-01-02",
    at: new Date(86_400_000),
    list: [4],
    bytes: new Uint8Array([1]),
  });
});

test("text is not copied into a field that would read it as JSON", async () => {
  const Cell = AsyncBaseModel.define("Cell", { text: z.string(), value: z.json() });
  const db = await open({ models: [Cell] });
  await expect(db.select(Cell).update({ value: Cell.c.text })).rejects.toThrow(InvalidUpdateError);
});

test("integers read exactly beyond 2^53, and what cannot be exact is refused", async () => {
  const { rows } = await rowsOf({ n: 2 ** 31 - 1, big: 2n ** 53n + 1n });
  expect(await read(rows, n.times(n))).toBe((2n ** 31n - 1n) ** 2n);
  expect(await read(rows, n.times(2 ** 30))).toBe((2 ** 31 - 1) * 2 ** 30);
  expect(await read(rows, n.plus(big).minus(n))).toBe(2n ** 53n + 1n);
  expect(await read(rows, big.plus(1e18))).toBe(2n ** 53n + 1n + 10n ** 18n);
  expect(await read(rows, func.sum(big.times(3)).minus(func.count()))).toBe(3n * 2n ** 53n + 2n);
  expect(await read(rows, n.times(0.5))).toBe(2 ** 30 - 0.5);
  expect(await rows.filter(n.plus(big).gt(2n ** 53n)).count()).toBe(1);
  for (const inexact of [big.times(0.5), big.times(big).minus(big.times(big)), func.sum(n.times(n).times(n))])
    await expect(read(rows, inexact)).rejects.toThrow(RecordFetchError);
  await expect(rows.filter(big.times(big).eq(big.times(big).plus(1)))).rejects.toThrow(/overflow/);
});

test("random calculations are read and stored exactly, or refused where they leave 64 bits", async () => {
  const { rows } = await rowsOf({});
  const value = fc.oneof(...[4n, 31n, 53n, 63n].map((bits) => fc.bigInt(-(2n ** bits), 2n ** bits - 1n)));
  const steps = fc.array(fc.tuple(fc.constantFrom("plus", "minus", "times"), value), {
    minLength: 1,
    maxLength: 3,
  });
  const property = fc.asyncProperty(value, steps, async (first, steps) => {
    await rows.update({ big: first });
    let [expression, wanted, fits] = [big, first, true];
    for (const [method, by] of steps) {
      expression = expression[method](by);
      wanted = { plus: wanted + by, minus: wanted - by, times: wanted * by }[method];
      fits &&= BigInt.asIntN(64, wanted) === wanted;
    }
    const named = ({ name }) => name;
    expect(await read(rows, expression).catch(named)).toBe(fits ? wanted : "RecordFetchError");
    expect(await rows.update({ big: expression }).catch(named)).toBe(fits ? 1 : "RecordUpdateError");
    expect((await rows.fetchOne()).big).toBe(fits ? wanted : first);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test("a number field takes a large bigint that it holds exactly", async () => {
  const { rows } = await rowsOf({ big: 2n ** 60n });
  await rows.update({ real: big });
  expect(await read(rows, real)).toBe(2 ** 60);
});
