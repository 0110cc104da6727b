import { AsyncBaseModel, ValidationError } from "sqliter-web";
import { expect, test } from "vitest";
import { reactive } from "vue";
import * as z from "zod";
import { open } from "../support/open";

const define = (value) => AsyncBaseModel.define("Box", { value });

test.each([
  ["a default that breaks its rule", z.array(z.string()).min(1).default([]), undefined, []],
  ["a nested one", z.object({ email: z.email().default("") }), {}, { email: "" }],
  ["an early date", z.date().min(new Date(5)).default(new Date(0)), undefined, new Date(0)],
  ["a caught value", z.array(z.int().positive().catch(0)), [-1], [0]],
  [
    "an overwrite",
    z.array(
      z
        .int()
        .max(100)
        .overwrite((n) => n * 100),
    ),
    [5],
    [500],
  ],
])("output that is not valid input is stored: %s", async (_, schema, value, output) => {
  const Box = define(schema);
  const [db, other] = [await open({ models: [Box] }), await open({ models: [Box] })];
  const box = await db.insert(reactive(new Box({ value })));
  box.value = value;
  await box.save();
  await db.upsert(box);
  await other.upsert(await db.get(Box, 1));
  expect((await other.get(Box, 1)).value).toEqual(output);
});

test("a value is parsed once, until it is edited", async () => {
  let runs = 0;
  const Box = define(z.array(z.int()).refine(() => ++runs));
  const db = await open({ models: [Box] });
  const box = await db.insert(new Box({ value: [1] }));
  box.value = [2];
  await box.save();
  await box.save();
  expect(runs).toBe(2);
  box.value.push(0.5);
  await expect(box.save()).rejects.toThrow(ValidationError);
});

test("an edit is refused for its own faults only", async () => {
  const contact = z.object({ email: z.email().default(""), age: z.int() });
  const Box = define(z.array(contact));
  const db = await open({ models: [Box] });
  const fresh = new Box({ value: [{ age: 1 }] });
  fresh.value[0].age = 2;
  const box = await db.get(Box, (await db.insert(fresh)).pk);
  box.value.unshift({ email: "a@example.com", age: 3 });
  await box.save();
  box.value[1].email = "nonsense";
  await expect(box.save()).rejects.toMatchObject({ issues: [{ path: ["value", 1, "email"] }] });
  expect((await db.get(Box, 1)).value.map(({ age }) => age)).toEqual([3, 2]);
});

const sample = () => ({
  list: [[1]],
  at: new Date(0),
  bytes: Uint8Array.of(1),
  set: new Set([[1]]),
  map: new Map([["key", [1]]]),
});

test.each([
  ["default", (shared) => z.any().default(shared), undefined],
  ["default function", (shared) => z.any().default(() => shared), undefined],
  ["prefault", (shared) => z.any().prefault(shared), undefined],
  ["catch", (shared) => z.object({}).catch(shared), 1],
  ["transform", (shared) => z.any().transform(() => shared), 1],
  ["lazy default", (shared) => z.lazy(() => z.any().default(shared)), undefined],
])("no two instances share any part of a %s", (_, schemaOf, given) => {
  for (const isNested of [false, true]) {
    const schema = schemaOf(sample());
    const Box = define(isNested ? z.array(z.object({ inner: schema })) : schema);
    const make = () =>
      isNested ? new Box({ value: [{ inner: given }] }).value[0].inner : new Box({ value: given }).value;
    const first = make();
    first.list[0].push(2);
    first.at.setTime(1);
    first.bytes[0] = 2;
    [...first.set][0].push(2);
    first.map.get("key").push(2);
    expect(make()).toStrictEqual(sample());
  }
});

test("a default of bytes or a date is copied, and an object that was given is not", () => {
  for (const [schema, value] of [
    [z.date(), new Date(0)],
    [z.instanceof(Uint8Array), Uint8Array.of(1)],
  ]) {
    const Box = define(schema.default(value));
    expect(new Box({}).value).not.toBe(new Box({}).value);
    expect(new Box({ value }).value).toBe(value);
  }
});
