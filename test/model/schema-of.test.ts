import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, column, primary, schemaOf } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import * as mini from "zod/mini";
import { Author, Book, Tag } from "../support/library";
import { openLibrary } from "../support/open";

const { define } = AsyncBaseModel;
const pathsOf = ({ issues }) => issues.map(({ path }) => path.join("."));

describe.each([
  ["zod", z],
  ["zod/mini", mini],
])("for a model written in %s", (_, zod) => {
  const Offer = define(
    "Offer",
    {
      price: zod.int().check(zod.gte(1)),
      salePrice: zod.nullable(zod.int()),
      stock: zod._default(zod.int(), 5),
      day: column(zod.iso.date(), { defaultSql: "CURRENT_DATE" }),
      seller: AsyncForeignKey(Author),
      tags: AsyncManyToMany(Tag),
    },
    {
      validate: ({ price, salePrice, sellerId }) => [
        salePrice > price && { path: "salePrice", message: "Too high" },
        sellerId === 13 && { path: "seller", message: "Unlucky" },
      ],
    },
  );
  const schema = schemaOf(Offer);

  test("the schema gives the fields and ids as the constructor would", () => {
    expect(schema.parse({ price: 2, sellerId: 1, pk: 7 })).toEqual({
      price: 2,
      salePrice: null,
      stock: 5,
      sellerId: 1,
    });
    expect(pathsOf(schema.safeParse({ price: 0 }).error)).toEqual(["price", "sellerId"]);
  });

  test("a Standard Schema's user gets validate's issues by field, once the fields are valid", async () => {
    const { validate } = schema["~standard"];
    expect((await validate({ price: 2, salePrice: 3, sellerId: 13 })).issues).toMatchObject([
      { path: ["salePrice"], message: "Too high" },
      { path: ["sellerId"], message: "Unlucky" },
    ]);
    expect(pathsOf(await validate({ price: 0, salePrice: 3, sellerId: 1 }))).toEqual(["price"]);
  });

  test("JSON Schema describes it", () => {
    const { properties, required } = zod.toJSONSchema(schema, { io: "input" });
    expect(Object.keys(properties)).toEqual(["price", "salePrice", "stock", "day", "sellerId"]);
    expect(properties).toMatchObject({
      price: { minimum: 1 },
      stock: { default: 5 },
      sellerId: { type: "integer" },
    });
    expect(required).toEqual(["price", "sellerId"]);
  });
});

test("the output can be stored, and the schema can be narrowed", async () => {
  const { db, eliot } = await openLibrary();
  const book = await db.insert(new Book(schemaOf(Book).parse({ title: "Romola", authorId: eliot.pk })));
  expect((await book.author.fetch()).name).toBe("Eliot");
  expect(schemaOf(Book).pick({ title: true }).parse({ title: "x", year: 1 })).toEqual({ title: "x" });
});

test("an id is of its target's kind, without the target's default", () => {
  const Device = define("Device", { id: primary(z.string().default("new")) });
  const schema = schemaOf(
    define("Part", {
      device: AsyncForeignKey(Device),
      spare: AsyncForeignKey(Device, { default: () => "a" }),
      parent: AsyncForeignKey("Part", { null: true }),
      maker: AsyncForeignKey("Maker"),
    }),
  );
  expect(schema.parse({ deviceId: "d", makerId: 1n })).toEqual({
    deviceId: "d",
    spareId: "a",
    parentId: null,
    makerId: 1n,
  });
  expect(pathsOf(schema.safeParse({ parentId: "1" }).error)).toEqual(["deviceId", "parentId", "makerId"]);
  expect(z.toJSONSchema(schema).properties.makerId).toEqual({ type: ["string", "number"] });
});

test("validate sees the subclass's members, and each transform's output once", () => {
  const fields = { cents: z.number().transform((euros) => euros * 100) };
  class Price extends define("Price", fields, { validate: (price) => price.isCheap || "Too dear" }) {
    get isCheap() {
      return this.cents <= 200;
    }
  }
  expect(schemaOf(Price).parse({ cents: 2 })).toEqual({ cents: 200 });
  expect(schemaOf(Price).safeParse({ cents: 3 }).error.issues).toMatchObject([
    { path: [], message: "Too dear" },
  ]);
  expect(() => schemaOf({})).toThrow(TypeError);
});

test("an edit of the output does not reach the model's default", () => {
  const Note = define("Note", { meta: z.object({ tags: z.array(z.int()) }).default({ tags: [] }) });
  schemaOf(Note).parse({}).meta.tags.push(5);
  expect(new Note({}).meta).toEqual({ tags: [] });
});
