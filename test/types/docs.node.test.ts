import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";
import { examplesOn, GLOBALS } from "./examples";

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

const TUTORIAL = "docs/tutorial.md";

test("every TypeScript example in the docs compiles", () => {
  const examples = pages
    .filter(({ path }) => path !== TUTORIAL)
    .flatMap(({ path }) =>
      examplesOn(path).map(({ kind, code }, index) => [
        `${path.replace("docs/", "")}.${index}.${kind}`,
        code,
      ]),
    );
  expect(examples.length).toBeGreaterThan(30);
  expect(compile({ "globals.ts": GLOBALS, ...Object.fromEntries(examples) }).errors()).toEqual([]);
});

test("the tutorial's files compile as one app, with no globals", () => {
  const files = Object.fromEntries(
    examplesOn(TUTORIAL).map(({ code }) => [code.match(/^\/\/ (.+)/)[1], code]),
  );
  expect(Object.keys(files)).toContain("src/App.tsx");
  expect(compile(files).errors()).toEqual([]);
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
