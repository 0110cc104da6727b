import { basename } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { compile } from "./compiler.mjs";
import { readEntryPoints } from "./entry-points";
import { GLOBALS } from "./examples";

const { checker, symbols, files } = readEntryPoints();

const examplesAt = (node) =>
  (node.jsDoc ?? [])
    .flatMap(({ tags = [] }) => tags)
    .filter(({ tagName }) => tagName.text === "example")
    .map(({ comment }) => ts.getTextOfJSDocComment(comment) ?? "");

test("every export, and every member of one, has a doc comment", () => {
  expect(symbols.length).toBeGreaterThan(300);
  expect(
    symbols
      .filter(([, symbol]) => symbol.getDocumentationComment(checker).length === 0)
      .map(([name]) => name),
  ).toEqual([]);
});

test("every exported function and public method has an example", () => {
  const functions = symbols.filter(
    ([, symbol]) => checker.getTypeOfSymbol(symbol).getCallSignatures().length > 0,
  );
  // An editor shows an overload's own comment, or else the first one's.
  const hasExamples = ({ declarations }) => {
    const commented = declarations
      .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
      .filter((node) => node.jsDoc?.length);
    return commented.length > 0 && commented.every((node) => examplesAt(node).some(Boolean));
  };
  expect(functions.length).toBeGreaterThan(200);
  expect(functions.filter(([, symbol]) => !hasExamples(symbol)).map(([name]) => name)).toEqual([]);
});

test("every example in a doc comment compiles", () => {
  const examples = [];
  const visit = (node) => {
    for (const code of examplesAt(node))
      examples.push([`${basename(node.getSourceFile().fileName, ".d.ts")}.${examples.length}.ts`, code]);
    ts.forEachChild(node, visit);
  };
  files.forEach(visit);
  expect(examples.length).toBeGreaterThan(150);
  expect(compile({ "globals.ts": GLOBALS, ...Object.fromEntries(examples) }).errors()).toEqual([]);
});
