import { describe, expect, test } from "vitest";
import { compile } from "./compiler.mjs";

/** What every mistake may use. */
const PRELUDE = `import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, type AsyncSqliterDB, column, func, or } from "sqliter-web";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
declare const db: AsyncSqliterDB, jane: Author, book: Book, year: number | undefined;
const books = db.select(Book), authors = db.select(Author);`;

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
  "a filter": [
    ["books.filter({ yaer: 1815 })", "There is no field yaer"],
    ['books.filter({ author__nmae: "x" })', "There is no field nmae"],
    ["books.filter({ year__gtt: 1815 })", "There is no operator or JSON key gtt"],
    ['books.filter({ year__contains: "18" })', "contains needs a text field"],
    ['books.filter({ year: "1815" })', "year takes a number"],
    ["books.filter({ year__in: 1815 })", "year__in takes an array"],
    ["books.filter({ author: book })", "author takes an instance of the related model"],
    ["books.filter({ title: null })", "title cannot be null"],
    ["books.filter({ year })", "year may be undefined. Write: value ?? skip"],
    ['books.filter(or({ yaer: 1815 }, { title: "x" }))', "There is no field yaer"],
    ['authors.filter({ books__some: { titel: "x" } })', "There is no field titel"],
    ["books.filter({ author__in: db.select(Tag) })", "The subquery must select the keys, or only one field"],
  ],
  "shaping a query": [
    ['books.order("yaer")', "There is no field or alias yaer to order by"],
    ['books.order("year", "desc")', "no properties in common with type 'OrderOptions'"],
    ['books.only("titel")', NO_FIELD],
    ['books.fields(["year", "titel"])', NO_FIELD],
    ['books.exclude(["titel"])', NO_FIELD],
    ['books.groupBy("yaer")', "There is no field yaer"],
    ['books.annotate({ n: func.sum("yaer") })', "There is no field yaer"],
    ['books.groupBy("year").having({ n: 1 })', "There is no grouped field or alias n"],
    ["books.update({ yaer: 1815 })", "'yaer' does not exist in type 'Changes<Book>'"],
  ],
  "loading relations": [
    ['authors.prefetchRelated("books__tgas")', "There is no relation books__tgas to prefetch"],
    ['books.prefetchRelated("author")', "author has foreign keys only: use selectRelated"],
    ["authors.prefetchRelated({ boks: () => books })", "There is no to-many relation boks to prefetch"],
    [
      'books.selectRelated("tags")',
      "There is no foreign key tags. For a to-many relation, use prefetchRelated",
    ],
    ['authors.includeCount("boks")', "There is no to-many relation boks to count"],
    ['authors.includeCount("books", { where: { yaer: 1815 } })', "There is no field yaer"],
    ['books.withCount("author")', "There is no to-many relation author to count"],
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
