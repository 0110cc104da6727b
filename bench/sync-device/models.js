import * as z from "zod";
import { AsyncBaseModel, AsyncForeignKey, primary } from "../../dist/index.js";

/** The same two models, with sync or without. Both have UUID keys, so that only sync's own cost differs. */
export function defineModels(isSynced) {
  const id = primary(z.uuid().default(() => crypto.randomUUID()));
  const Author = AsyncBaseModel.define("Author", { id, name: z.string() }, { sync: isSynced });
  const Book = AsyncBaseModel.define(
    "Book",
    { id, title: z.string(), blurb: z.string(), year: z.int(), author: AsyncForeignKey(Author) },
    { indexes: ["year"], sync: isSynced && { with: "author" } },
  );
  return { Author, Book };
}
