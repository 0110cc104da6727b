import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "../types/compiler.mjs";

const FILES = [
  "frameworks/react",
  "frameworks/vue",
  "frameworks/svelte",
  "frameworks/live-state",
  "session/executor",
];
const GLOBALS = `import type { AsyncSqliterDB } from "sqliter-web";
import type * as models from "../support/library";
declare global {
  const db: AsyncSqliterDB;
  const Book: typeof models.Book;
  type Book = models.Book;
}`;

test("the examples in the doc comments of the bindings and of LiveQuery compile", () => {
  const examples = FILES.flatMap((file) => {
    const source = readFileSync(new URL(`../../src/${file}.ts`, import.meta.url), "utf8");
    return [...source.matchAll(/@example\n(.*?)\*\//gs)].map(([, code], at) => [
      `${file.replace("/", "-")}.${at}.ts`,
      code.replace(/^ *\* ?/gm, ""),
    ]);
  });
  expect(examples.length).toBeGreaterThan(15);
  expect(compile({ "globals.ts": GLOBALS, ...Object.fromEntries(examples) }).errors()).toEqual([]);
});
