import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";

const MISTAKES = {
  'books.prefetchRelated("tgas")': "There is no relation tgas to prefetch",
  'books.prefetchRelated("tags", "author__boks")': "There is no relation author__boks to prefetch",
  'books.prefetchRelated("author")': "author has foreign keys only: use selectRelated",
  "books.prefetchRelated({ tgas: (q: never) => q })": "There is no to-many relation tgas to prefetch",
  'books.order("titel")': "There is no field or alias titel to order by",
  'books.order("-titel")': "There is no field or alias -titel to order by",
  'books.includeCount("author")': "There is no to-many relation author to count",
  'books.includeCount("tags", { alias: "title" })': "The alias title is taken by a member of the model",
  "books.include({ save: Book.c.title })": "The alias save is taken by a member of the model",
};

test("related data, order and pages are typed, and a mistake reads as a sentence", () => {
  const start = `import { Book } from "../support/library";
declare const books: import("sqliter-web").AsyncQueryBuilder<Book>;`;
  const errors = compile({
    "related.check.ts": readFileSync(new URL("related.check.ts", import.meta.url), "utf8"),
    "mistakes.ts": [start, ...Object.keys(MISTAKES)].join("\n"),
  }).errors();
  expect(errors).toEqual(Object.values(MISTAKES).map((sentence) => expect.stringContaining(sentence)));
});
