import { gzipSync } from "node:zlib";
import { AsyncBaseModel, DatabaseCorruptError, SqlExecutionError, TransactionError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Book } from "../support/library";
import { failure, open, openLibrary } from "../support/open";
import { plainFile, plainRows } from "../support/plain-sqlite";

const SQL = { format: "sql" };

/** In the words of the sqlite3 shell, old and new. The child comes before its parent, and one has none. */
const DUMP = String.raw`/* WARNING: Script requires that SQLITE_DBCONFIG_DEFENSIVE be disabled */
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE child (parent REFERENCES "pa;rent");
INSERT INTO child VALUES(1);
INSERT INTO child VALUES(99);
CREATE TABLE IF NOT EXISTS "pa;rent" (
  id INTEGER PRIMARY KEY AUTOINCREMENT, -- it's; the key
  value
);
INSERT INTO "pa;rent" VALUES(1,'é😀; -- it''s');
INSERT INTO "pa;rent" VALUES(2,replace(replace('a\r\nb','\r',char(13)),'\n',char(10)));
INSERT INTO "pa;rent" VALUES(3,unistr('c\u000ad'));
INSERT INTO "pa;rent" VALUES(4,'two
COMMIT;
lines');
INSERT INTO "pa;rent" VALUES(5,X'00ff');
INSERT INTO "pa;rent" VALUES(6,9223372036854775807);
PRAGMA writable_schema=ON;
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','f','f',0,'CREATE VIRTUAL TABLE f USING fts5(a, tokenize=''porter'')');
CREATE TABLE IF NOT EXISTS 'f_data'(id INTEGER PRIMARY KEY, block BLOB);
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES('child',NULL,'2');
INSERT INTO sqlite_stat4 VALUES('child','i','1','0','0',X'02');
CREATE TABLE IF NOT EXISTS sqlite_sequence(name,seq);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('pa;rent',41);
CREATE TRIGGER adopt AFTER INSERT ON "pa;rent" BEGIN
  SELECT CASE WHEN new.id < 0 THEN RAISE(ABORT, 'no') END;
  INSERT INTO child VALUES (new.id);
END;
PRAGMA writable_schema=OFF;
COMMIT;
`;
const crlf = (text) => text.replaceAll("\n", "\r\n");
const utf16 = (text) => Buffer.from(text, "utf16le");
const valuesOf = async (db, sql) => (await db.execute(sql)).rows.flatMap(Object.values);

test.each([
  ["as it was written", Buffer.from(DUMP)],
  ["as a Blob", new Blob([DUMP])],
  ["with a byte-order mark", Buffer.from(`\uFEFF${DUMP}`)],
  ["with CRLF", Buffer.from(crlf(DUMP))],
  ["with CR", Buffer.from(DUMP.replaceAll("\n", "\r"))],
  ["without its last semicolon", Buffer.from(DUMP.slice(0, -2))],
  ["by PowerShell", utf16(`\uFEFF${crlf(DUMP)}`)],
  ["in UTF-16BE", utf16(`\uFEFF${DUMP}`).swap16()],
  ["in UTF-16LE without a mark", utf16(DUMP)],
  ["in UTF-16BE without a mark", utf16(DUMP).swap16()],
])("a dump saved %s replaces the database", async (_, file) => {
  const db = await open();
  await db.execute("CREATE TABLE earlier (x)");
  await db.import(file, SQL);
  expect(await db.getTableNames()).toEqual(["child", "f", "f_data", "pa;rent"]);
  expect(await valuesOf(db, 'SELECT value FROM "pa;rent"')).toEqual([
    "é😀; -- it's",
    "a\r\nb",
    "c\nd",
    "two\nCOMMIT;\nlines",
    new Uint8Array([0, 255]),
    2n ** 63n - 1n,
  ]);
  await db.execute('INSERT INTO "pa;rent" DEFAULT VALUES');
  expect(await valuesOf(db, "SELECT parent FROM child")).toEqual([1, 99, 42]);
  await expect(db.execute("INSERT INTO child VALUES (98)")).rejects.toThrow(/FOREIGN KEY/);
  await expect(db.execute("SELECT * FROM f")).rejects.toThrow(/no such module: fts5/);
});

test("a CRLF inside a string stays where the file's own lines end in LF", async () => {
  const db = await open();
  await db.import(Buffer.from("CREATE TABLE t (x);\nINSERT INTO t VALUES ('a\r\nb');\n"), SQL);
  expect(await valuesOf(db, "SELECT x FROM t")).toEqual(["a\r\nb"]);
});

const lines = (...statements) => Buffer.from(["CREATE TABLE t (x UNIQUE);", "", ...statements].join("\r\n"));

test.each([
  [
    "a mistake",
    lines("-- a comment", "INSERT INTO", "u VALUES (1);"),
    SqlExecutionError,
    /line 4: no such table: u/,
  ],
  ["a broken rule", lines("INSERT INTO t VALUES (1), (1);"), SqlExecutionError, /line 3: UNIQUE/],
  ["a parameter", lines("INSERT INTO t VALUES (?);"), SqlExecutionError, /line 3: a parameter/],
  ["a shell command", lines(".mode csv"), SqlExecutionError, /line 3: a command of the sqlite3 shell/],
  ["ATTACH", lines("ATTACH ':memory:' AS other;"), SqlExecutionError, /line 3: ATTACH/],
  ["a closed pragma", lines("PRAGMA ignore_check_constraints = ON;"), SqlExecutionError, /line 3: PRAGMA/],
  ["a savepoint", lines("SAVEPOINT s;"), TransactionError, /line 3: SAVEPOINT/],
  [
    "an edit of the schema table",
    lines("PRAGMA writable_schema=ON;", "UPDATE sqlite_schema SET rootpage = 1;"),
    SqlExecutionError,
    /line 4: table sqlite_master may not be modified/,
  ],
  [
    "no COMMIT",
    lines("BEGIN;", "INSERT INTO t VALUES (1);"),
    DatabaseCorruptError,
    /line 4: it is truncated/,
  ],
  ["a ROLLBACK", lines("BEGIN;", "ROLLBACK; -- due to errors"), DatabaseCorruptError, /line 4: .*damaged/],
  ["an open string", lines("INSERT INTO t VALUES ('secret"), SqlExecutionError, /^(?!.*secret).*line 3/s],
  [
    "a stray string",
    lines("INSERT INTO t VALUES (1 'secret');"),
    SqlExecutionError,
    /^(?!.*secret).*line 3/s,
  ],
  [
    "a legacy code page",
    Buffer.concat([lines("-- \uFFFD", ""), Buffer.from("INSERT INTO t VALUES ('é');\n\n", "latin1")]),
    DatabaseCorruptError,
    /line 4: it is not valid UTF-8/,
  ],
  ["a NUL", lines("\0"), DatabaseCorruptError, /line 3: .*NUL/],
  ["no bytes", new Uint8Array(), DatabaseCorruptError, /empty/],
  [
    "only its first line",
    Buffer.from("PRAGMA foreign_keys=OFF;\n"),
    DatabaseCorruptError,
    /creates no table/,
  ],
  ["the bytes of a database", plainFile("CREATE TABLE t (x)"), DatabaseCorruptError, /is a database file/],
  ["gzip around it", gzipSync(DUMP), DatabaseCorruptError, /gzipped/],
])("a dump with %s is refused, and the current data stays", async (_, file, type, message) => {
  const { db } = await openLibrary();
  const before = await db.export();
  const error = await failure(() => db.import(file, SQL));
  expect(error).toBeInstanceOf(type);
  expect(error.message).toMatch(message);
  expect([await db.export(), await db.select(Book).count()]).toEqual([before, 4]);
});

test("a dump is brought up to date with the models, and keeps its place among the writes", async () => {
  const Note = AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] });
  const db = await open({ models: [Note] });
  const dump =
    "CREATE TABLE notes (pk INTEGER PRIMARY KEY, text TEXT); INSERT INTO notes VALUES (7, 'a cat')";
  await Promise.all([
    db.insert(new Note({ text: "cat before" })),
    db.import(new Blob([dump]), SQL),
    db.insert(new Note({ text: "cat after" })),
  ]);
  expect((await db.select(Note).search("cat").order("pk")).map(({ pk }) => pk)).toEqual([7, 8]);
});

test("the dump of an empty database imports, and an unknown format does not", async () => {
  const db = await open();
  await db.execute("CREATE TABLE earlier (x)");
  const dump = Buffer.from("PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;\nCOMMIT;\n");
  await expect(db.import(dump, { format: "csv" })).rejects.toThrow(TypeError);
  await db.import(dump, SQL);
  expect(plainRows(await db.export(), "SELECT count(*) FROM sqlite_schema")).toEqual([[0]]);
});
