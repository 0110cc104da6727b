import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";
import { checkLargeSchema } from "./large-schema.mjs";

test.each([
  "models.check.ts",
  "migrate.check.ts",
  "columns.check.ts",
  "generic.check.ts",
  "schema-of.check.ts",
  "queries.check.ts",
  "writes.check.ts",
])("in %s the right programs compile and the wrong ones do not", (name) => {
  expect(compile({ [name]: readFileSync(new URL(name, import.meta.url), "utf8") }).errors()).toEqual([]);
});

test("an editor completes keys and paths two relations deep", () => {
  const source = `import { Book } from "../support/library";
declare const db: import("sqliter-web").AsyncSqliterDB;
db.select(Book).filter({ });
db.select(Book).order("");
db.select(Book).selectRelated("");
db.select(Book).prefetchRelated("");
db.select(Book).groupBy("");
db.select(Book).withCount("");
new Book({ });`;
  const { completions } = compile({ "editor.ts": source });
  const offers = (marker, ...names) =>
    expect(completions("editor.ts", marker), marker).toEqual(expect.arrayContaining(names));
  offers("filter({", "title", "year__gte", "author__publisher__name__icontains", "tags__books__year");
  offers('order("', "title", "author__publisher__name");
  offers('selectRelated("', "author__publisher");
  offers('prefetchRelated("', "tags__books__tags");
  offers('groupBy("', "author__publisher__name");
  offers('withCount("', "author__books__tags");
  offers("new Book({", "title", "authorId", "tags");
  expect(completions("editor.ts", "filter({")).not.toContain("year__icontains");
});

test("50 related models and 200 queries compile", () => {
  expect(checkLargeSchema().errors).toEqual([]);
});
