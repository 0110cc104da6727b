import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, primary, unique } from "sqliter-web";
import * as z from "zod";

export const id = primary(z.uuid().default(() => crypto.randomUUID()));

export class Tag extends AsyncBaseModel.define(
  "Tag",
  { id, name: unique(z.string()) },
  { sync: true, timestamps: false },
) {}
export class List extends AsyncBaseModel.define(
  "List",
  { id, name: z.string().max(100), tags: AsyncManyToMany(Tag) },
  { sync: true, timestamps: false },
) {}
export class Item extends AsyncBaseModel.define(
  "Item",
  {
    id,
    title: z.string(),
    done: z.int().default(0),
    total: z.int().default(10),
    list: AsyncForeignKey(List, { onDelete: "CASCADE" }),
    tag: AsyncForeignKey(Tag, { null: true, onDelete: "SET NULL" }),
  },
  {
    sync: { with: "list" },
    timestamps: false,
    checks: ["done >= 0"],
    validate: ({ done, total }) => done <= total,
  },
) {}
export class Note extends AsyncBaseModel.define(
  "Note",
  { id, text: z.string(), item: AsyncForeignKey(Item) },
  { sync: { with: "item" }, timestamps: false },
) {}
export class Draft extends AsyncBaseModel.define("Draft", { text: z.string() }) {}

export const models = [Tag, List, Item, Note, Draft];
