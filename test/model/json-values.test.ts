import fc from "fast-check";
import { AsyncBaseModel, InvalidFilterError, not, ValidationError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

async function boxesOf(schema, values = []) {
  const Box = AsyncBaseModel.define("Box", { value: schema, n: z.int().default(10) });
  const db = await open({ models: [Box] });
  await db.bulkInsert(values.map((value) => new Box({ value })));
  const find = async (filter) => (await db.select(Box).filter(filter).order()).map(({ value }) => value);
  return { Box, db, find };
}

test.each([
  ["keys", { a: 1, b: { c: 2, d: 3 } }, { b: { d: 3, c: 2 }, a: 1 }, { a: 1, b: { c: 3, d: 2 } }],
  ["set members", new Set([1, { a: 1, b: 2 }]), new Set([{ b: 2, a: 1 }, 1]), new Set([1])],
  [
    "map entries",
    new Map([
      [1n, "a"],
      [2n, "b"],
    ]),
    new Map([
      [2n, "b"],
      [1n, "a"],
    ]),
    new Map([
      [1n, "b"],
      [2n, "a"],
    ]),
  ],
  ["keys, but on that of items", [{ a: 1, b: 2 }, 3], [{ b: 2, a: 1 }, 3], [3, { a: 1, b: 2 }]],
])("equality does not depend on the order of %s", async (_, stored, same, other) => {
  const { Box, find } = await boxesOf(z.unknown(), [stored, other]);
  for (const filter of [{ value: same }, { value__in: [same, 5] }, Box.c.value.eq(same)])
    expect(await find(filter)).toEqual([stored]);
  for (const filter of [{ value__ne: same }, { value__not_in: Array(40).fill(same) }])
    expect(await find(filter)).toEqual([other]);
});

test("keys and members come back in the order in which they were given", async () => {
  const { find } = await boxesOf(z.unknown(), [{ b: new Set([2, 1]), a: 1 }]);
  const [value] = await find({});
  expect([...Object.keys(value), ...value.b]).toEqual(["b", "a", 2, 1]);
});

test("equality does not depend on how another program spelt the value", async () => {
  const { db, find } = await boxesOf(z.json());
  for (const json of ['{ "b": 1.0, "a": "\\u00e9" }', '"\\u00e9"', "2.0", "not JSON"])
    await db.execute("INSERT INTO boxes (value) VALUES (?)", [json]);
  for (const value of [{ a: "é", b: 1 }, "é", 2]) expect(await find({ value })).toEqual([value]);
});

test("null finds JSON's own null", async () => {
  const { find } = await boxesOf(z.json(), [null, "null", 0]);
  for (const filter of [{ value: null }, { value__isnull: true }, { value__in: [null] }])
    expect(await find(filter)).toEqual([null]);
  expect(await find({ value__notnull: true })).toEqual(["null", 0]);
});

test("operators on a union of scalars work on the values of the argument's type", async () => {
  const scalar = z.union([z.string(), z.number(), z.bigint(), z.boolean(), z.date()]);
  const big = 2n ** 64n + 1n;
  const values = [9, 10, -2.5, big, "10", 'a"\né', "Z", true, new Date(5)];
  const { Box, find } = await boxesOf(scalar, values);
  for (const [filter, found] of [
    [{ value__gt: 9 }, [10, big]],
    [{ value__gte: big }, [big]],
    [{ value__lt: big, value__gt: big - 1n }, []],
    [{ value__range: [-3, 9] }, [9, -2.5]],
    [{ value__lte: "Z" }, ["10", "Z"]],
    [{ value__gt: false }, [true]],
    [{ value__gt: new Date(-1) }, [new Date(5)]],
    [{ value: 10 }, [10]],
    [{ value__startswith: "1" }, ["10"]],
    [{ value__contains: '"' }, ['a"\né']],
    [{ value__iendswith: "\nÉ" }, ['a"\né']],
    [{ value__like: "_" }, ["Z"]],
    [not({ value__contains: "" }), values.filter((value) => typeof value !== "string")],
    [Box.c.value.eq(Box.c.n), [10]],
    [Box.c.n.gt(Box.c.value), [9, -2.5]],
  ])
    expect(await find(filter)).toEqual(found);
});

test("an array or object cannot be ordered against", async () => {
  const { find } = await boxesOf(z.array(z.int()));
  await expect(find({ value__gt: [1] })).rejects.toThrow(InvalidFilterError);
});

test("a lookup of a simple scalar can use an index", async () => {
  const Box = AsyncBaseModel.define("Box", { id: z.union([z.string(), z.int()]) }, { indexes: ["id"] });
  let last: { sql; params };
  const logger = {
    debug(_, statement) {
      last = statement;
    },
  };
  const db = await open({ models: [Box], logger });
  await db.select(Box).filter({ id: 7 });
  const { rows } = await db.execute(`EXPLAIN QUERY PLAN ${last.sql}`, last.params);
  expect(rows[0].detail).toContain("USING INDEX");
});

/** The text that a row holds after `edit` has been saved. */
async function edited(json, edit) {
  const { Box, db } = await boxesOf(z.any());
  await db.execute("INSERT INTO boxes (value) VALUES (?)", [json]);
  const box = await db.get(Box, 1);
  edit(box.value, box);
  await box.save();
  await box.save();
  return (await db.execute("SELECT value FROM boxes")).rows[0].value;
}

const [A, B] = ["9223372036854775806", "8223372036854775807"];
/** It reads as the same number as `A`. */
const TWIN = "9223372036854775807";

test.each([
  ["no edit", '{ "a": 1.0 }', () => {}, '{ "a": 1.0 }'],
  [
    "a changed key",
    `{"id": ${A}, "2": 1.50, "s": "\\u00e9,}", "o": {"n": 1, "e": 1e3}}`,
    (value) => value.o.n++,
    `{"id": ${A}, "2": 1.50, "s": "\\u00e9,}", "o": {"n": 2, "e": 1e3}}`,
  ],
  ["an added key", `{"id":${A}}`, (value) => Object.assign(value, { b: [] }), `{"id":${A},"b":[]}`],
  ["a deleted key", `{"a":1,"id":${A}}`, (value) => delete value.a, `{"id":${A}}`],
  [
    "an assignment",
    `{"id":${A},"n":1}`,
    (value, box) => Object.assign(box, { value: { ...value, n: 2 } }),
    `{"id":${A},"n":2}`,
  ],
  ["a moved integer", `{"id":${A}}`, (value, box) => Object.assign(box, { value: [value] }), `[{"id":${A}}]`],
  ["a removed item", `[{"id":${A},"n":1},{"id":${B},"n":2}]`, (list) => list.shift(), `[{"id":${B},"n":2}]`],
  [
    "an edited item",
    `[{"id":${A},"n":1},{"id":${B},"n":2}]`,
    (list) => list[1].n++,
    `[{"id":${A},"n":1},{"id":${B},"n":3}]`,
  ],
])("%s leaves the rest of the JSON as it was stored", async (_, json, edit, result) => {
  expect(await edited(json, edit)).toBe(result);
});

const TWINS = `{"list":[{"id":${A},"n":0},{"id":${TWIN},"n":1},{"id":${B},"n":2}],"n":0}`;
const renumbered = (list) => list.map((item, n) => ({ ...item, n }));

test.each([
  ["removes one", (list) => renumbered(list.slice(1))],
  ["reverses them", (list) => renumbered(list.toReversed())],
  ["swaps them", ([a, b, c]) => [b, a, c]],
  ["copies one", (list) => [...list, list[0]]],
  ["moves them", (list) => ({ list })],
])("an edit that %s is refused where two long integers read as one number", async (_, change) => {
  const edit = (value) => Object.assign(value, { list: change(value.list) });
  await expect(edited(TWINS, edit)).rejects.toThrow(ValidationError);
});

test("long integers that read as one number stay exact beside an edit", async () => {
  const edit = (value) => {
    value.n = 1;
    value.list.pop();
    value.list.unshift(7);
  };
  expect(await edited(TWINS, edit)).toBe(`{"list":[7,{"id":${A},"n":0},{"id":${TWIN},"n":1}],"n":1}`);
  expect(await edited(TWINS, (value) => value.list.splice(0))).toBe('{"list":[],"n":0}');
  expect(await edited(`[{"a":${A},"b":${TWIN},"n":0}]`, ([item]) => item.n++)).toBe(
    `[{"a":${A},"b":${TWIN},"n":1}]`,
  );
});

test("any value that replaces JSON of another spelling reads back exactly", async () => {
  const { Box, db } = await boxesOf(z.any());
  const key = fc.constantFrom("a", "b", "1", "0", '",:', "value");
  const before = fc.anything({ key, maxDepth: 3, values: [key, fc.nat(2), fc.constant(null)] });
  const after = fc.anything({
    key,
    maxDepth: 3,
    values: [key, fc.nat(2), fc.constant(undefined)],
    withSet: true,
  });
  const pairs = fc.sample(fc.tuple(before, after), { seed: 3, numRuns: 300 });
  for (const [value] of pairs)
    await db.execute("INSERT INTO boxes (value) VALUES (?)", [JSON.stringify(value, null, 1)]);
  const boxes = await db.select(Box).order();
  await Promise.all(boxes.map((box, at) => Object.assign(box, { value: pairs[at][1] }).save()));
  const read = (await db.select(Box).order()).map(({ value }) => value);
  expect(read).toEqual(pairs.map(([, value]) => value));
  expect(JSON.stringify(read)).toBe(JSON.stringify(pairs.map(([, value]) => value)));
});
