import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AsyncBaseModel } from "sqliter-web";
import { afterAll, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";
import { plainFile } from "../support/plain-sqlite";
import { cli, generate } from "./generated";

const folder = mkdtempSync(join(tmpdir(), "sqliter-cli-"));
afterAll(() => rmSync(folder, { recursive: true }));

function save(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
const contents = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "latin1")]);
const NOTES = "CREATE TABLE notes (id INTEGER PRIMARY KEY, body_text TEXT NOT NULL)";
const app = save("app.db", plainFile(NOTES));

test("--out writes the module to a file", () => {
  const out = join(folder, "models.ts");
  expect(cli("models", app, "--out", out)).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(
    readFileSync(out, "utf8"),
  ).toBe(`// Models for "app.db", printed by sqliter-web. They never change its schema.

import { AsyncBaseModel, primary } from "sqliter-web";
import * as z from "zod";

export class Note extends AsyncBaseModel.define(
  "Note",
  {
    id: primary(z.int().optional()),
    bodyText: z.string(),
  },
  { tableName: "notes", managed: false },
) {}

export const models = [Note];
`);
});

test("--help prints the usage", () => {
  expect(cli("--help")).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Usage: .*--out/) });
});

symlinkSync(app, join(folder, "link.ts"));
save("busy.db-journal", Buffer.from("d9d505f920a163d7", "hex"));

test.each([
  ["no file", [], 2, /Name the database file/],
  ["an unknown option", [app, "--output=x"], 2, /no option --output/],
  ["a missing file", [join(folder, "none.db")], 1, /Cannot read ".*none.db": there is no such file/],
  ["another kind of file", [save("a.csv", "a,b\n1,2\n")], 1, /a.csv": it is not a SQLite database[^.]*\.\n$/],
  ["a write that has not ended", [save("busy.db", plainFile(NOTES))], 1, /-journal/],
  ["a link to the input as the output", [app, "--out", join(folder, "link.ts")], 1, /it is the input/],
])("%s is an error in words, and changes no file", (_, args, status, message) => {
  const before = contents();
  expect(cli("models", ...args)).toMatchObject({
    status,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
  expect(contents()).toEqual(before);
});

test("the commits in a -wal file count, a torn one does not, and neither file changes", () => {
  const fixture = (name) => readFileSync(new URL(`../fixtures/sqlite-files/${name}`, import.meta.url));
  const path = save("open.db", fixture("open.db"));
  const log = fixture("open.db-wal");
  log[log.length - 1] ^= 1;
  save("open.db-wal", log);
  const before = contents();
  expect(generate(path)).toContain("export const models = [Checkpointed, Logged];");
  expect(contents()).toEqual(before);
});

test("a dump gets models too", () => {
  expect(generate(save("app.sql", `${NOTES};`))).toContain("bodyText: z.string()");
});

test("a file of this library's gets no models for its migrations or search index", async () => {
  const Note = AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] });
  const db = await open({ models: [Note], migrations: [{ name: "first", up() {} }] });
  const code = generate(save("own.db", await db.export()));
  expect(code).toContain("export const models = [Note];");
  expect(code).not.toContain("_sqliter_");
});
