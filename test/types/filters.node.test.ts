import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";

const SETUP = `import { AsyncBaseModel, or } from "sqliter-web";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
declare const db: import("sqliter-web").AsyncSqliterDB;
declare const year: number | undefined;
class Task extends AsyncBaseModel.define("Task", {
  kind: z.enum(["bug", "idea"]), due: z.iso.date(), meta: z.object({ width: z.int() }),
}) {}
`;

/** Each wrong filter, with the sentence that its error holds. */
const MISTAKES = [
  ["Book", '{ titel: "a" }', "There is no field titel"],
  ["Book", "{ year__gtee: 1 }", "There is no operator or JSON key gtee"],
  ["Book", '{ year: "1815" }', "year takes a number"],
  ["Book", "{ year }", "year may be undefined. Write: value ?? skip"],
  ["Book", "{ title: null }", "title cannot be null"],
  ["Book", "{ year__in: 1 }", "year__in takes an array of values of its type"],
  ["Book", '{ year__iexact: "a" }', "iexact needs a text field"],
  ["Book", "{ title__year: 1 }", "year needs a date or a day"],
  ["Book", '{ title__has: "a" }', "has needs an array or a set"],
  ["Book", "{ author__some: {} }", "some needs a to-many relation"],
  ["Book", "{ tags__some: 1 }", "some, none and every take a filter"],
  ["Book", "or({ author__in: db.select(Tag) })", "The subquery must select the keys, or only one field"],
  ["Book", 'or({ year: 1 }, { titel: "a" })', "There is no field titel"],
  ["Book", "or({ title: 1 })", "title takes a string"],
  ["Author", '{ books__some: { titel: "a" } }', "There is no field titel"],
  ["Author", "{ books__some: { title: 1 } }", "title takes a string"],
  ["Task", "{ meta__widht__gt: 1 }", "There is no operator or JSON key widht"],
  ["Task", '{ kind: "task" }', "kind takes one of its listed strings"],
];

const sources = {
  "filters.check.ts": readFileSync(new URL("filters.check.ts", import.meta.url), "utf8"),
  "wrong.ts": SETUP + MISTAKES.map(([model, filter]) => `db.select(${model}).filter(${filter});`).join("\n"),
};

test("the right filters compile, and the error for a wrong one holds a sentence", () => {
  const errors = compile(sources).errors();
  expect(errors.filter((error) => !error.startsWith("wrong.ts"))).toEqual([]);
  for (const [, filter, sentence] of MISTAKES)
    expect(errors.find((error) => error.includes(`.filter(${filter});`)) ?? filter).toContain(
      `Problem<"${sentence}`,
    );
});

test("an editor completes paths into fields, and nested filters", () => {
  const { completions } = compile({
    "editor.ts": `${SETUP}
db.select(Task).filter({ });
db.select(Task).order("");
db.select(Author).filter({ books__some: { } });`,
  });
  const offers = (marker, ...names) =>
    expect(completions("editor.ts", marker), marker).toEqual(expect.arrayContaining(names));
  offers("Task).filter({", "meta__width__gte", "due__year", "kind__iexact");
  offers('order("', "meta__width", "due__month");
  offers("books__some: {", "title", "tags__none");
});
