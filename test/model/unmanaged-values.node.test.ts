import { AsyncBaseModel, column, func, RecordFetchError, ValidationError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure } from "../support/open";
import { id, ids, imported, raw, unmanaged } from "./other-files";

const fileWith = (type, values) =>
  `CREATE TABLE t (id INTEGER PRIMARY KEY, v ${type}); INSERT INTO t (v) VALUES ${values.map((value) => `(${value})`)}`;

async function opened(v, type, ...values) {
  const Row = unmanaged("t", { id, v });
  const db = await imported(fileWith(type, values), [Row]);
  return { db, Row, all: db.select(Row) };
}

test("JSON is written without tags, or not at all", async () => {
  const { db, Row, all } = await opened(z.any(), "TEXT", `'{"a": 1, "b": 2}'`);
  const row = await db.get(Row, 1);
  row.v.a = undefined;
  await row.save();
  await db.insert(new Row({ v: { a: undefined, b: [-0, "$sqliter"] } }));
  for (const value of [
    new Date(),
    1n,
    new Set(),
    new Map(),
    new Uint8Array(),
    Number.NaN,
    [undefined],
    { $sqliter: 1 },
  ]) {
    row.v.b = value;
    for (const write of [
      () => new Row({ v: { value } }),
      () => all.update({ v: { value } }),
      () => row.save(),
    ])
      expect(await failure(write)).toBeInstanceOf(ValidationError);
  }
  expect(await raw(db, "SELECT v FROM t")).toEqual(['{ "b": 2}', '{"b":[0,"$sqliter"]}']);
});

test("a JSON schema with a type that plain JSON lacks is refused", () => {
  for (const v of [
    z.object({ a: z.coerce.date() }),
    z.array(z.record(z.string(), z.bigint().nullable())),
    z.tuple([z.string(), z.lazy(() => z.instanceof(Uint8Array))]),
    z.union([z.string(), z.date()]),
    z.set(z.string()),
  ])
    expect(() => unmanaged("t", { id, v })).toThrow(/t.v: plain JSON has no .*storage/);
  const Early = unmanaged("t", { id, v: z.array(z.lazy(() => tree)) });
  const tree = z.object({ at: z.iso.datetime(), extra: z.json(), children: z.array(z.lazy(() => tree)) });
  expect(new Early({ v: [] }).v).toEqual([]);
});

test.each([
  "0000-00-00 00:00:00",
  "2023-02-30 00:00:00",
  "2023-02-30",
  "2023-03-01 24:30:00",
  "2023-03-01 or so",
])("%s fails a group or a filter as it fails a read", async (text) => {
  for (const schema of [z.date(), z.iso.date()]) {
    const { db, Row, all } = await opened(
      column(schema.nullable(), { storage: "sql" }),
      "TEXT",
      "'2023-03-02 00:00:00'",
      "NULL",
      `'${text}'`,
    );
    const { v } = await db.get(Row, 1);
    const groups = all.groupBy("v").annotate({ n: func.count() });
    for (const use of [() => db.get(Row, 3), () => groups.fetchDicts(), () => all.filter({ v }).count()]) {
      const error = await failure(use);
      expect(error).toBeInstanceOf(RecordFetchError);
      expect(error.message).toMatch(/t.v cannot read the column "v".*storage option\.$/);
    }
    await db.execute("DELETE FROM t WHERE id = 3");
    expect(await groups.fetchDicts()).toEqual([
      { v: null, n: 1 },
      { v, n: 1 },
    ]);
  }
});

test("a fraction is no integer, except in a managed model", async () => {
  const { db, Row, all } = await opened(z.int(), "INTEGER", 1, 1.5);
  await expect(db.get(Row, 2)).rejects.toThrow(/column "v".*z.number\(\)/);
  const outputs = { mean: func.avg("v"), half: func.max(Row.c.v.times(0.5)) };
  expect(await all.filter({ id: 1 }).annotate(outputs).fetchDicts()).toEqual([{ mean: 1, half: 0.5 }]);
  const Own = AsyncBaseModel.define("Own", { id, v: z.int() }, { tableName: "t", timestamps: false });
  expect((await (await imported(fileWith("INTEGER", [1.5]), [Own])).get(Own, 1)).v).toBe(1.5);
});

test("seconds are rounded to the millisecond, in reads and filters alike", async () => {
  const { db, Row, all } = await opened(z.date(), "REAL", 1709283600.123999);
  const v = new Date(1709283600124);
  expect([(await db.get(Row, 1)).v, await ids(all.filter({ v }))]).toEqual([v, [1]]);
});

test("the refusal of a column ends in one full stop", async () => {
  const { all } = await opened(column(z.date(), { storage: "unix-ms" }), "INTEGER", 1709283600);
  await expect(all.filter({ v: new Date() }).count()).rejects.toThrow(/storage: "unix"\.$/);
});
