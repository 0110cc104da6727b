import { AsyncBaseModel, AsyncForeignKey, column, primary, ValidationError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open.js";

const { define } = AsyncBaseModel;
const id = primary(z.uuid().default(() => crypto.randomUUID()));
const List = define("List", { id, name: z.string() }, { sync: true, indexes: ["spaceId"] });
const Item = define("Item", { id, list: AsyncForeignKey(List) }, { sync: { with: "list" } });

test("sync: true adds spaceId, which is null unless it is given", async () => {
  const db = await open({ models: [List, Item] });
  const own = await db.insert(new List({ name: "own" }));
  await db.insert(new List({ name: "shared", spaceId: "team" }));
  expect(own.spaceId satisfies string | null).toBeNull();
  expect((await db.select(List).filter({ spaceId: "team" }).fetchOneOrThrow()).name).toBe("shared");
  // @ts-expect-error
  expect(() => new List({ name: "a", spaceId: 1 })).toThrow(ValidationError);
  // @ts-expect-error
  expect(new Item({ list: own }).spaceId).toBeUndefined();
});

test("a model that has spaceId or its column already is refused", () => {
  const text = z.string();
  for (const fields of [
    { spaceId: text },
    { space: AsyncForeignKey(List) },
    { a: column(text, { name: "SPACE_ID" }) },
  ])
    expect(() => define("A", { id, ...fields }, { sync: true })).toThrow(/sync adds the field spaceId/);
});

test("a key that SQLite numbers is refused, with the reason", () => {
  expect(() => define("A", {}, { sync: true })).toThrow(/two devices/);
  const fields = { id: primary(z.int().optional()), list: AsyncForeignKey(List) };
  expect(() => define("A", fields, { sync: { with: "list" } })).toThrow(/two devices/);
});

test("sync.with names a required foreign key", () => {
  const fields = { id, list: AsyncForeignKey(List, { null: true }) };
  // @ts-expect-error
  for (const sync of [{ with: "list" }, { with: "id" }, {}, "list"] as const)
    expect(() => define("A", fields, { sync })).toThrow(/required foreign key/);
});

test("sync.with leads to a model that has a space", async () => {
  const Local = define("Local", { id });
  const child = (target) => define("A", { id, up: AsyncForeignKey(target) }, { sync: { with: "up" } });
  expect(() => child(Local)).toThrow(/Local has none/);
  await expect(open({ models: [Local, child("Local")] })).rejects.toThrow(/Local has none/);
  await expect(open({ models: [child("A")] })).rejects.toThrow(/A has none/);
  await open({ models: [Item, child("Item")] });
});

test("an unmanaged model cannot be synced", () => {
  expect(() => define("A", { id }, { sync: true, managed: false } as never)).toThrow(/managed: false/);
});
