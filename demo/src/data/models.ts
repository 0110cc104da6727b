import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  type AsyncManyToManyManager,
  type AsyncReverseQuery,
  primary,
  unique,
} from "sqliter-web";
import * as z from "zod";
import { newId } from "./ids.ts";

const id = primary(z.uuid().default(newId));
const name = unique(z.string().trim().min(1, "Enter a name.").max(60, "Use at most 60 characters."));

export class Author extends AsyncBaseModel.define("Author", { id, name }, { sync: true }) {
  declare readonly books: AsyncReverseQuery<Book>;
}

export class Tag extends AsyncBaseModel.define("Tag", { id, name }, { sync: true }) {
  declare readonly books: AsyncManyToManyManager<Book>;
}

export class Book extends AsyncBaseModel.define(
  "Book",
  {
    id,
    title: z.string().trim().min(1, "Enter a title.").max(200, "Use at most 200 characters."),
    blurb: z.string().trim().max(300, "Use at most 300 characters.").default(""),
    year: z.int("Enter a year from 1 to 2100.").min(1).max(2100).nullable(),
    author: AsyncForeignKey(Author, { relatedName: "books", onDelete: "CASCADE" }),
    tags: AsyncManyToMany(Tag, { relatedName: "books" }),
  },
  { indexes: ["year"], search: ["title", "blurb"], sync: { with: "author" } },
) {}

export const models = [Author, Tag, Book];
