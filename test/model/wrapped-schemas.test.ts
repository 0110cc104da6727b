import { AsyncBaseModel, AsyncForeignKey, column, primary, ValidationError } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import * as mini from "zod/mini";
import { open } from "../support/open";
import { basesOf, wrappersOf } from "./schema-cases";

const define = (fields) => AsyncBaseModel.define("Box", fields, { timestamps: false });

describe.each([
  ["zod", z],
  ["zod/mini", mini],
])("in %s", (_, zod) => {
  const wrappers = Object.entries(wrappersOf(zod));

  test.each(Object.entries(basesOf(zod)))("%s keeps its column under any two wrappers", async (_, base) => {
    const [schema, type, [low, high]] = base;
    const db = await open();
    for (const [outer, [wrapOuter, ...outerMissing]] of wrappers) {
      // These two are JSON, which has tests of its own.
      const isJson = (inner) =>
        [outer, inner].includes("transform") &&
        (/lazy|intersection/.test(outer + inner) ||
          (schema._zod.bag.Class && /refine|overwrite|describe|meta/.test(inner)));
      const cases = wrappers
        .filter(([inner]) => !isJson(inner))
        .map(([inner, [wrap, ...missing]], at) => ({
          name: `f${at}`,
          label: `${outer} of ${inner}`,
          schema: wrapOuter(wrap(schema, low), low),
          missing: /default|prefault|nonoptional/.test(outer)
            ? missing.filter((value) => value === null)
            : [...outerMissing, ...missing],
        }));
      const each = (valueFor) => Object.fromEntries(cases.map((one) => [one.name, valueFor(one)]));
      const Box = define(each((one) => one.schema));
      await db.createTable(Box, { force: true });
      const { rows } = await db.execute("SELECT type, \"notnull\" FROM pragma_table_info('boxes')");
      expect(cases.map(({ label }, at) => [label, rows[at + 1]])).toEqual(
        cases.map(({ label, missing }) => [label, { type, notnull: Number(missing.length === 0) }]),
      );

      const least = ({ missing }) => (missing.length === 0 ? low : missing.find((value) => value === null));
      // A default or a catch may stand in for a missing value.
      const output = (one) =>
        one.label === "exactOptional of catch"
          ? undefined
          : (one.schema.safeParse(least(one)).data ?? least(one));
      await db.bulkInsert([new Box(each(() => high)), new Box(each(least))]);
      expect((await db.select(Box).order()).map((box) => ({ ...box }))).toStrictEqual([
        { pk: 1, ...each(() => high) },
        { pk: 2, ...each(output) },
      ]);
      expect(
        await db
          .select(Box)
          .filter(each(() => high))
          .count(),
      ).toBe(1);
    }
  });
});

async function roundTrip(schema, input) {
  const Box = define({ value: schema });
  const db = await open({ models: [Box] });
  await db.insert(new Box(input));
  return (await db.get(Box, 1)).value;
}

test.each([
  [
    "undefined to null",
    z
      .string()
      .optional()
      .transform((text) => text ?? null),
    null,
  ],
  [
    "null to undefined",
    z
      .string()
      .nullable()
      .transform((text) => text ?? undefined),
    undefined,
  ],
  [
    "both to undefined",
    z
      .int()
      .nullish()
      .transform((n) => n ?? undefined),
    undefined,
  ],
  [
    "undefined to a value",
    z
      .int()
      .optional()
      .transform((n) => n ?? 3),
    3,
  ],
])("a transform from %s reads back as it gave it", async (_, schema, value) => {
  expect(await roundTrip(schema, {})).toBe(value);
});

test.each([
  ["an array to a set", z.array(z.string()).transform((list) => new Set(list)), ["a"], new Set(["a"])],
  ["a lazy string to a number", z.lazy(() => z.string()).transform(Number), "7", 7],
  ["a string to a number inside lazy", z.lazy(() => z.string().transform(Number)), "7", 7],
  ["success", z.success(z.string()), "a", true],
])("%s is stored as its output", async (_, schema, value, output) => {
  expect(await roundTrip(schema, { value })).toStrictEqual(output);
});

test("a transform to null of a required field is refused, with the remedy", async () => {
  const emptyToNull = z.string().transform((text) => text || null);
  expect(() => new (define({ value: emptyToNull }))({ value: "" })).toThrow(".pipe()");
  expect(await roundTrip(emptyToNull.pipe(z.string().nullable()), { value: "" })).toBeNull();
});

test("a lazy schema may refer to one that is defined after the model", async () => {
  const Box = define({ value: z.lazy(() => later) });
  const later = z.int().nullable();
  const db = await open({ models: [Box] });
  await db.bulkInsert([new Box({ value: 10 }), new Box({})]);
  expect((await db.execute("SELECT value FROM boxes")).rows).toEqual([{ value: 10 }, { value: null }]);
});

test("a wrapped schema can be a key, be searched, and have a storage", async () => {
  const Parent = AsyncBaseModel.define(
    "Parent",
    {
      id: primary(z.instanceof(Uint8Array).refine((id) => id.length === 1)),
      name: z.lazy(() => z.string()),
      at: column(
        z.lazy(() => z.date()),
        { storage: "iso" },
      ),
    },
    { search: ["name"] },
  );
  const Child = AsyncBaseModel.define("Child", { parent: AsyncForeignKey(Parent) });
  const db = await open({ models: [Parent, Child] });
  await db.insert(new Child({ parent: new Parent({ id: Uint8Array.of(7), name: "Ada", at: new Date(0) }) }));
  expect((await (await db.get(Child, 1)).parent.fetch()).at).toEqual(new Date(0));
  expect(await db.select(Parent).search("ada").count()).toBe(1);
});

const lazyTree = (item) => z.object({ item, children: z.array(z.lazy(() => lazyTree(item))) });
const getterTree = z.object({
  item: z.int(),
  get children() {
    return z.array(getterTree);
  },
});

test.each([
  ["recursive", getterTree],
  ["generic", lazyTree(z.int())],
])("a %s schema is stored, and its edits are validated", async (_, schema) => {
  const Box = define({ value: schema });
  const db = await open({ models: [Box] });
  const box = await db.insert(new Box({ value: { item: 1, children: [{ item: 2, children: [] }] } }));
  box.value.children[0].item = 3;
  await box.save();
  box.value.children[0].item = "4";
  await expect(box.save()).rejects.toThrow(ValidationError);
  expect((await db.get(Box, 1)).value.children[0].item).toBe(3);
});
