import { AsyncBaseModel, DatabaseCorruptError, SqlExecutionError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";
import { plainFile, plainRows } from "../support/plain-sqlite";

const Note = AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] });
const NOTES = "CREATE TABLE notes (pk INTEGER PRIMARY KEY, text TEXT); INSERT INTO notes VALUES (1, 'cat');";

/** Makes the schema name something that this build lacks. */
const swap = (known, unknown) =>
  `; PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, '${known}', '${unknown}')`;
const FILL = "; INSERT INTO t (a) VALUES ('x y')";
const indexOver = (options) => `CREATE TABLE old (a, b); INSERT INTO old VALUES ('x y', 1);
  CREATE VIRTUAL TABLE t USING fts4(${options}); INSERT INTO t (t) VALUES ('rebuild');`;
const LOCALIZED = swap("RTRIM", "LOCALIZED");
const READ = "SELECT * FROM t";
const WRITE = "INSERT INTO t (a) VALUES ('z')";

test.each([
  [
    "a collation in an index",
    `CREATE TABLE t (a COLLATE RTRIM UNIQUE)${FILL}${LOCALIZED}`,
    WRITE,
    "LOCALIZED",
  ],
  [
    "a collation in its key",
    `CREATE TABLE t (a COLLATE RTRIM PRIMARY KEY) WITHOUT ROWID${FILL}${LOCALIZED}`,
    READ,
    'LOCALIZED, which the table "t" needs',
  ],
  ["a function in a check", `CREATE TABLE t (a CHECK (hex(a)))${FILL}${swap("hex", "mine")}`, WRITE, "mine"],
  ["a function in a column", `CREATE TABLE t (a, b AS (hex(a)))${FILL}${swap("hex", "mine")}`, READ, "mine"],
  ["a function in a view", "CREATE VIEW t AS SELECT mine(text) FROM notes", READ, "mine"],
  ["a module", `CREATE VIRTUAL TABLE t USING fts4(a)${swap("fts4", "rtree")}`, READ, "module: rtree"],
  [
    "a tokenizer",
    `CREATE VIRTUAL TABLE t USING fts4(a, tokenize=porter)${swap("porter", "icu")}`,
    READ,
    "tokenizer: icu",
  ],
  [
    "a function that unpacks it",
    `CREATE VIRTUAL TABLE t USING fts4(a, compress=hex, uncompress=unhex)${FILL}${swap("unhex", "unzip")}`,
    READ,
    "function: unzip",
  ],
  ["its content table", `${indexOver("a, content='old'")} DROP TABLE old`, READ, "no such table: old, which"],
  ["the table that gives its columns", `${indexOver("content=old")} DROP TABLE old`, READ, "old"],
  ["a column of its content", `${indexOver('a, content="old"')} ALTER TABLE old DROP a`, READ, "old.a"],
  ["a shadow table", `CREATE VIRTUAL TABLE t USING fts4(a)${FILL}; DROP TABLE t_content`, READ, "t_content"],
  ["the index that it lists", "CREATE VIRTUAL TABLE t USING fts4aux(gone)", READ, "gone"],
  ["any content", "CREATE VIRTUAL TABLE t USING fts4(a, content='')", READ, '"t" has no content'],
  [
    "a sound index",
    `CREATE VIRTUAL TABLE t USING fts4(a)${FILL}; UPDATE t_segdir SET root = x'00ffffffff01'`,
    "SELECT * FROM t WHERE t MATCH 'x'",
    "'rebuild'",
  ],
])("a table that lacks %s fails only the statements that need it", async (_, script, statement, missing) => {
  const file = plainFile(NOTES + script);
  const db = await open({ models: [Note], cacheEnabled: true });
  await db.import(file);
  await db.transaction(async (tx) => {
    await tx.insert(new Note({ text: "dog" }));
    const error = await failure(() => tx.execute(statement));
    expect(error).toBeInstanceOf(SqlExecutionError);
    expect(error.message).toContain(missing);
  });
  await db.migrate(Note);
  expect([await db.select(Note).count(), await db.select(Note).search("dog").count()]).toEqual([2, 1]);
  const definition = "SELECT sql FROM sqlite_schema WHERE tbl_name = 't'";
  expect(plainRows(await db.export(), definition)).toEqual(plainRows(file, definition));
  await db.import(await db.export());
});

test("a full-text index that is behind its content imports, and can be rebuilt", async () => {
  const db = await open();
  await db.import(plainFile(`${indexOver("a, content=old")} UPDATE old SET a = 'new'`));
  await db.execute("INSERT INTO t (t) VALUES ('rebuild')");
  expect((await db.execute("SELECT a FROM t WHERE t MATCH 'new'")).rows).toEqual([{ a: "new" }]);
});

test.each(["notes", "t"])(
  "damage in the table %s is found although a collation is missing",
  async (table) => {
    const file = plainFile(`${NOTES} CREATE TABLE t (a COLLATE RTRIM UNIQUE)${FILL}${LOCALIZED}`);
    const [[page]] = plainRows(file, `SELECT rootpage FROM sqlite_schema WHERE name = '${table}'`);
    const db = await open();
    await expect(db.import(file.fill(255, (page - 1) * 4096, (page - 1) * 4096 + 16))).rejects.toThrow(
      DatabaseCorruptError,
    );
  },
);
