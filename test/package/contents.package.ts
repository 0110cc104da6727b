import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "./command";
import { filesIn, installed, runTool, tarball } from "./consumer";

const read = (...path) => readFileSync(join(...path), "utf8");

test("publint has nothing to say", async () => {
  expect(await runTool(".bin/publint", "run", tarball, "--strict")).toContain("All good!");
});

test("arethetypeswrong finds nothing but that the package is ES modules only", async () => {
  const options = ["--ignore-rules", "cjs-resolves-to-esm", "--no-definitely-typed"];
  // It takes every export for code.
  options.push("--exclude-entrypoints", "sqlite.wasm");
  expect(await runTool(".bin/attw", tarball, ...options)).toContain("No problems found");
});

test("the package holds its build, manifest and notices, and nothing else", () => {
  const others = filesIn(installed).filter((file) => !/^dist\/.*\.(js|d\.ts|wasm)$|^README\.md$/.test(file));
  expect(others).toEqual(["LICENSE", "THIRD-PARTY-NOTICES.md", "package.json"]);
});

test("the notices name what is bundled, at the bundled versions, with the licences' texts", () => {
  const notices = read(installed, "THIRD-PARTY-NOTICES.md");
  const versionOf = (name) => JSON.parse(read(CHECKOUT, "node_modules", name, "package.json")).version;
  const listed = (name) => notices.match(new RegExp(`\\[${name}\\]\\S+ ([\\d.]+)`))[1];
  expect(listed("sql.js")).toBe(versionOf("sql.js"));
  expect(listed("@noble/ciphers")).toBe(versionOf("@noble/ciphers"));
  expect(listed("idb-keyval")).toBe(versionOf("idb-keyval"));
  expect(read(installed, "dist/sqlite.wasm").includes(`${listed("SQLite")}\0`)).toBe(true);
  for (const text of ["Emscripten authors", "Permission is hereby granted", "END OF TERMS AND CONDITIONS"]) {
    expect(notices).toContain(text);
  }
});

test("the worker is minified, under a line that names what it contains", () => {
  const [notice, ...code] = read(installed, "dist/worker.js").split("\n");
  expect(notice).toMatch(/^\/\*!.*sql\.js.*idb-keyval/);
  expect(code.join("").length / code.length).toBeGreaterThan(500);
});
