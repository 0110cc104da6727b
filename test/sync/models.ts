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
  { id, name: z.string().max(100), color: z.string().default("none"), tags: AsyncManyToMany(Tag) },
  { sync: true, timestamps: false },
) {}

export class Item extends AsyncBaseModel.define(
  "Item",
  {
    id,
    title: z.string(),
    amount: z.int().default(0),
    list: AsyncForeignKey(List, { onDelete: "CASCADE", onUpdate: "CASCADE" }),
    tag: AsyncForeignKey(Tag, { null: true, onDelete: "SET NULL" }),
  },
  { sync: { with: "list" }, timestamps: false, search: ["title"] },
) {}

/** A local model that points at a synced one. */
export class Draft extends AsyncBaseModel.define(
  "Draft",
  { text: z.string(), item: AsyncForeignKey(Item, { null: true, onDelete: "CASCADE" }) },
  { timestamps: false },
) {}

export const models = [Tag, List, Item, Draft];
