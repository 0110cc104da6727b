import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";

test("the right writes compile and the wrong ones do not", () => {
  const source = readFileSync(new URL("writes.check.ts", import.meta.url), "utf8");
  expect(compile({ "writes.check.ts": source }).errors()).toEqual([]);
});
