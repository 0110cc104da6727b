import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, column, primary, unique } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Book, Tag } from "../support/library";
import { failure, openLibrary } from "../support/open";
import { collectWarnings } from "../support/warnings";

const { define } = AsyncBaseModel;

test("validate can put its issues on fields", async () => {
  const construct = (verdict) =>
    new (define("Sale", { price: z.int() }, { validate: () => verdict }))({ price: 1 });
  expect(await failure(() => construct({ path: "price", message: "Too high" }))).toMatchObject({
    name: "ValidationError",
    message: "Sale.price: Too high",
    fields: ["price"],
    issues: [{ code: "custom", path: ["price"], message: "Too high" }],
  });
  for (const verdict of [new RangeError("Too high"), { message: "Too high" }])
    expect((await failure(() => construct(verdict))).issues).toMatchObject([
      { path: [], message: "Too high" },
    ]);
  expect((await failure(() => construct({ path: "price" }))).fields).toEqual(["price"]);
  const several = [{ path: ["meta", 0], message: "a" }, null, { path: "price", message: "b" }];
  expect((await failure(() => construct(several))).issues.map(({ path }) => path)).toEqual([
    ["meta", 0],
    ["price"],
  ]);
  for (const verdict of [[], null, true, { success: true }]) expect(construct(verdict).price).toBe(1);
});

test("a validate that returns its instance does not object, whatever the fields are called", () => {
  const Log = define("Log", { path: z.string(), message: z.string() }, { validate: (log) => log });
  expect(new Log({ path: "/", message: "hello" }).message).toBe("hello");
});

test("a spread instance is an unsaved copy, with its keys and without its links", async () => {
  const { db, emma, austen } = await openLibrary();
  const copy = new Book({ ...emma, pk: 0 });
  expect(copy.dbContext).toBeUndefined();
  await db.insert(copy);
  expect(copy).toMatchObject({ pk: 5, title: "Emma", authorId: austen.pk });
  expect([await copy.tags.count(), await emma.tags.count()]).toEqual([0, 1]);
});

test.each([
  ["an automatic key", {}, {}],
  ["a key of its own", { id: primary(z.int().default(1)) }, {}],
  ["no built-in field", { id: primary(z.int().default(1)) }, { timestamps: false }],
])("a copy shares no mutable value, in a model with %s", (_, key, options) => {
  const Item = define(
    "Item",
    { ...key, at: z.date(), data: z.instanceof(Uint8Array), any: z.unknown() },
    options,
  );
  const values = () => ({ at: new Date(1), data: Uint8Array.of(1), any: { list: [new Set([1])] } });
  const original = new Item(values());
  const copy = new Item({ ...original });
  expect(copy.toJSON()).toEqual(original.toJSON());
  copy.at.setTime(2);
  copy.data[0] = 2;
  copy.any.list[0].add(2);
  expect(original.toJSON()).toMatchObject(values());
});

test.each([
  [() => define("A", {}, { tablename: "a" }), 'define has no option "tablename"'],
  [() => define("A", {}, { timestamps: "no" }), '"timestamps" of define must be a boolean'],
  [() => define("A", {}, "table"), "define takes its options as an object"],
  [() => column(z.int(), { default: 1 }), 'column has no option "default"'],
  [() => column(AsyncForeignKey(Tag), { storage: "iso" }), 'column has no option "storage"'],
  [() => column(AsyncManyToMany(Tag), { name: "a" }), 'column has no option "name"'],
  [() => unique(z.int(), { name: "a" }), "unique takes no argument 2"],
  [() => AsyncForeignKey(Tag, { nullable: true }), 'AsyncForeignKey has no option "nullable"'],
  [() => AsyncManyToMany(Tag, { symmetrical: 1 }), '"symmetrical" of AsyncManyToMany must be a boolean'],
])("a mistake in a definition's options gets one warning: %#", (call, message) => {
  const warnings = collectWarnings();
  call();
  call();
  expect(warnings).toEqual([expect.stringContaining(message)]);
});
