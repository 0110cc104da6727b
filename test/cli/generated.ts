// Runs the generator, and checks its module against a plain SQLite.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import * as library from "sqliter-web";
import ts from "typescript";
import { expect } from "vitest";
import * as zod from "zod";
import { open } from "../support/open";
import { plainRows } from "../support/plain-sqlite";

const CLI = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));

export const cli = (...args) => spawnSync(process.execPath, [CLI, ...args], { encoding: "utf8" });

export function generate(path) {
  const { status, stdout, stderr } = cli("models", path);
  expect([status, stderr]).toEqual([0, ""]);
  return stdout;
}

/** The module's exports, and a database that has its models and the file. */
export async function openGenerated(code, file) {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const exports = {};
  const run = new Function("require", "exports", ts.transpileModule(code, { compilerOptions }).outputText);
  run((name) => ({ "sqliter-web": library, zod })[name], exports);
  const db = await open({ models: exports.models });
  await db.import(file);
  return { db, ...exports };
}

export const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
export const schemaOf = (file) => plainRows(file, "SELECT * FROM sqlite_schema");

/** No public API says which column a field has. */
export function definitionOf(Model) {
  const base = Object.getPrototypeOf(Model);
  return base[Object.getOwnPropertySymbols(base).find(({ description }) => description === "definition")];
}

/** Every model's rows have the values of a plain `SELECT`, where `expected` turns a stored value into the field's. */
export async function expectSameRows(db, models, file, expected) {
  for (const Model of models) {
    const { fields, key, tableName } = definitionOf(Model);
    const list = (some) => some.map(({ column }) => `t.${quoted(column)}`).join(", ");
    const plain = plainRows(
      file,
      `SELECT ${list(fields)} FROM ${quoted(tableName)} AS t ORDER BY ${list(key)}`,
    );
    const rows = (await db.select(Model).order("pk")).map((row) => fields.map(({ name }) => row[name]));
    expect(rows, tableName).toEqual(
      plain.map((row, at) => row.map((stored, index) => expected(stored, rows[at]?.[index]))),
    );
  }
}

/** Each foreign key loads the parents that a plain join finds, from both of its sides. Returns how many there are. */
export async function expectRelations(db, models, file) {
  let count = 0;
  for (const Model of models) {
    const { foreignKeys, tableName } = definitionOf(Model);
    for (const { name, column, foreignKey } of foreignKeys) {
      const { target, options } = foreignKey;
      const Parent = models.find((model) => model === target || model.name === target);
      const parent = definitionOf(Parent);
      const to = options.toField ? parent.byName.get(options.toField) : parent.key[0];
      const [[joined]] = plainRows(
        file,
        `SELECT count(*) FROM ${quoted(tableName)} AS c JOIN ${quoted(parent.tableName)} AS p ON p.${quoted(to.column)} = c.${quoted(column)}`,
      );
      const children = await db.select(Model).selectRelated(foreignKey.name);
      const linked = children.filter(
        (child) => child[name] !== null && child[foreignKey.name][to.name] === child[name],
      );
      const parents = await db.select(Parent).prefetchRelated(options.relatedName);
      const listed = parents.flatMap((row) => row[options.relatedName].loaded);
      expect([linked.length, listed.length], `${Model.name}.${name}`).toEqual([joined, joined]);
      count++;
    }
  }
  return count;
}
