import { describe, expect, test } from "vitest";
import { compile } from "./compiler.mjs";

/** What every mistake may use. */
const PRELUDE = `import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, type AsyncSqliterDB, column } from "sqliter-web";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
declare const db: AsyncSqliterDB, jane: Author, book: Book;`;

const NO_FIELD = "The model has no field of this name";

/** By subject: a line with one mistake, and what the last line of the compiler's message must say. */
const MISTAKES = {
  "constructing an instance": [
    ['new Book({ title: "x", yaer: 1815 })', NO_FIELD],
    ['new Book({ titel: "x" })', NO_FIELD],
    ["new Book({ ...book, pk: 0, yaer: 1815 })", NO_FIELD],
    ["new Book({ author: jane })", "Property 'title' is missing"],
    ['new Book({ title: "x", year: "1815" })', "Type 'string' is not assignable to type 'number'"],
    [
      'new Book({ title: "x", author: book })',
      "Type 'Book' is missing the following properties from type 'Author'",
    ],
    ['new Book({ title: "x", tags: ["classic"] })', "Type 'string' is not assignable to type 'Tag'"],
    ['new Book({ title: "x", autor: jane })', NO_FIELD],
    ["book.pk = 1", "it is a read-only property"],
  ],
  "defining a model": [
    ['AsyncBaseModel.define("A", { name: z.string })', "type 'ZodSchema | ColumnOrRelation'"],
    ['AsyncBaseModel.define("A", { author: Author })', "type 'ZodSchema | ColumnOrRelation'"],
    ['AsyncBaseModel.define("A", { title: z.string() }, { search: ["titel"] })', `Did you mean '"title"'`],
    ['AsyncBaseModel.define("A", {}, { tablename: "a" })', "Did you mean to write 'tableName'"],
    ['AsyncForeignKey(Author, { ondelete: "CASCADE" })', "Did you mean to write 'onDelete'"],
    ['AsyncForeignKey(Author, { onDelete: "cascade" })', `Did you mean '"CASCADE"'`],
    ['AsyncManyToMany(Tag, { relatedname: "a" })', "Did you mean to write 'relatedName'"],
    ["column(z.date(), { uniqe: true })", "Did you mean to write 'unique'"],
  ],
};

const lines = [
  ...PRELUDE.split("\n"),
  ...Object.values(MISTAKES).flatMap((list) => list.map(([code]) => `${code};`)),
];
const messages = compile({ "mistakes.ts": lines.join("\n") }).messages("mistakes.ts");

describe.each(Object.entries(MISTAKES))("the compiler names a mistake in %s", (_, list) => {
  test.each(list)("%s", (code, expected) => {
    const own = messages.filter(({ line }) => lines[line] === `${code};`).map(({ message }) => message);
    expect(own).toHaveLength(1);
    const last = own[0].split("\n").at(-1);
    expect(last).toContain(expected);
    expect(last).not.toMatch(/~\w|\bnever\b/);
  });
});
