import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { filesIn, installed, newFolder, runTool } from "./consumer";

const types = join(installed, "dist/types");

describe.for(["typescript", "typescript-latest"])("with %s", (compiler) => {
  test.for([
    ["bundler", "esnext", "esnext,dom"],
    ["nodenext", "nodenext", "es2022,dom"],
  ])(
    "a strict app that exports its models compiles: resolution %s, module %s, lib %s",
    async ([resolution, module, lib]) => {
      const folder = newFolder();
      const options = [
        "--moduleResolution",
        resolution,
        "--module",
        module,
        "--lib",
        lib,
        "--outDir",
        folder,
      ];
      expect(await runTool(`${compiler}/bin/tsc`, "-p", "types", ...options)).toBe("");
      const emitted = readFileSync(join(folder, "library.d.ts"), "utf8");
      expect(emitted).toContain("export declare class Book");
      expect(emitted).not.toMatch(/\bany\b|node_modules/);
    },
  );
});

test("no declaration uses any", () => {
  const found = [];
  for (const file of filesIn(types)) {
    const source = ts.createSourceFile(
      file,
      readFileSync(join(types, file), "utf8"),
      ts.ScriptTarget.Latest,
      true,
    );
    const visit = (node) => {
      if (node.kind === ts.SyntaxKind.AnyKeyword) found.push(`${file}: ${node.parent.getText()}`);
      ts.forEachChild(node, visit);
    };
    visit(source);
  }
  expect(found).toEqual([]);
});

test("the declarations keep their doc comments", () => {
  expect(readFileSync(join(types, "api/database.d.ts"), "utf8")).toMatch(/\*\/\s+close\(\)/);
});
