import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";

const root = new URL("../../", import.meta.url);
const pages = [
  "README.md",
  ...readdirSync(new URL("docs", root))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
].map((path) => {
  const url = new URL(path, root);
  return { path, url, text: readFileSync(url, "utf8") };
});

const EXPORTS =
  "AsyncBaseModel AsyncForeignKey AsyncManyToMany AsyncSqliterDB and column func not or primary skip sql toPlain unique";

/** What an example may use without importing it. */
const GLOBALS = `import type * as lib from "sqliter-web";
import type * as models from "../support/library";
declare global {
  const db: lib.AsyncSqliterDB;
  const z: typeof import("zod");
  ${EXPORTS.split(" ")
    .map((name) => `const ${name}: typeof lib.${name};`)
    .join("\n")}
  ${["Publisher", "Author", "Tag", "Book"].map((name) => `const ${name}: typeof models.${name}; type ${name} = models.${name};`).join("\n")}
  ${["AsyncReverseQuery", "AsyncManyToManyManager"].map((name) => `type ${name}<T> = lib.${name}<T>;`).join("\n")}
}`;

test("every TypeScript example in the docs compiles", () => {
  const examples = pages.flatMap(({ path, text }) =>
    [...text.matchAll(/^```(tsx?)\n(.*?)^```/gms)].map(([, kind, code], index) => [
      `${path.replace("docs/", "")}.${index}.${kind}`,
      code,
    ]),
  );
  expect(examples.length).toBeGreaterThan(30);
  expect(compile({ "globals.ts": GLOBALS, ...Object.fromEntries(examples) }).errors()).toEqual([]);
});

test("every link between the pages leads somewhere", () => {
  const anchorsOf = (url) =>
    [...readFileSync(url, "utf8").matchAll(/^#+ (.*)/gm)].map(
      ([, title]) =>
        `#${title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-")}`,
    );
  const links = pages.flatMap(({ url, text }) =>
    [...text.matchAll(/\]\(([\w./#-]+)\)/g)].map(([, target]) => new URL(target, url)),
  );
  expect(links.length).toBeGreaterThan(30);
  expect(
    links.filter((url) => !existsSync(url) || (url.hash && !anchorsOf(url).includes(url.hash))).map(String),
  ).toEqual([]);
});
