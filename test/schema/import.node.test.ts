import { createCipheriv } from "node:crypto";
import { gzipSync } from "node:zlib";
import { AsyncBaseModel, DatabaseCorruptError, LimitExceededError, SchemaMismatchError } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Book } from "../support/library";
import { failure, open, openLibrary } from "../support/open";
import { plainFile, plainRows } from "../support/plain-sqlite";
import { SAMPLE_FILES } from "./sample-files";

const good = plainFile(
  "CREATE TABLE t (x); INSERT INTO t WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 99) SELECT zeroblob(500) FROM n",
);
const encrypt = (bytes) => createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(bytes);
const DUMP = "PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;\nCREATE TABLE t (x);\n";

test.each([
  ["empty", new Uint8Array(), /empty/],
  ["cut within its header", good.slice(0, 10), /truncated/],
  ["cut at a page", good.slice(0, 8192), /truncated/],
  ["cut within a page", good.slice(0, -1), /truncated/],
  ["encrypted", encrypt(good), /encrypted/],
  [
    "encrypted behind a plain header",
    Buffer.concat([good.slice(0, 32), encrypt(good.slice(32))]),
    /encrypted/,
  ],
  ["closed to writing", good.slice().fill(3, 18, 19), /forbids/],
  ["gzipped", gzipSync(good), /gzipped/],
  ["SQL text", Buffer.from(`-- a dump\n${DUMP}`), /SQL text/],
  ["SQL text in UTF-16", Buffer.from(`\uFEFF${DUMP}`, "utf16le"), /SQL text/],
  ["damaged in the middle", good.slice().fill(255, 16_384, 16_400), /damaged/],
])("a file that is %s is refused by name, and the current data stays", async (_, bytes, cause) => {
  const { db } = await openLibrary();
  const before = await db.export();
  const error = await failure(() => db.import(bytes));
  expect(error).toBeInstanceOf(DatabaseCorruptError);
  expect(error.message).toMatch(cause);
  expect([await db.export(), await db.select(Book).count()]).toEqual([before, 4]);
});

test("a file that the models do not fit, one over the limit and a string are refused too", async () => {
  const { db } = await openLibrary();
  await expect(db.import(plainFile("CREATE TABLE books (isbn)"))).rejects.toThrow(SchemaMismatchError);
  await expect(
    db.import(Object.defineProperty(new Blob([]), "size", { value: 2 ** 32 + 1 })),
  ).rejects.toThrow(LimitExceededError);
  await expect(db.import("library.db")).rejects.toThrow(TypeError);
  expect(await db.select(Book).count()).toBe(4);
});

test("import reports its progress, leaves the caller's bytes alone, and adds the models' tables", async () => {
  const { db } = await openLibrary();
  const bytes = SAMPLE_FILES["WAL mode"];
  const copy = Buffer.from(bytes);
  const progress = [];
  await db.import(bytes, { onProgress: (...numbers) => progress.push(numbers) });
  expect([bytes, progress]).toEqual([copy, [[bytes.length, bytes.length]]]);
  expect([await db.select(Book).count(), await db.getTableNames()]).toEqual([
    0,
    expect.arrayContaining(["notes"]),
  ]);
});

test("a table whose module is missing is left intact, even by a rebuild beside it", async () => {
  const Note = AsyncBaseModel.define("Note", { body: z.string() });
  const db = await open();
  const bytes = SAMPLE_FILES["an FTS5 table"];
  await db.import(bytes);
  await db.migrate(Note, { rename: { text: "body" } });
  await expect(db.execute("SELECT * FROM pages")).rejects.toThrow(/no such module: fts5/);
  for (const text of ["SELECT * FROM pages_data", "SELECT * FROM pages_content"])
    expect(plainRows(await db.export(), text)).toEqual(plainRows(bytes, text));
});

test("an automatic key is refused on a table that cannot number its rows", async () => {
  const db = await open({ models: [AsyncBaseModel.define("Note", { text: z.string() })] });
  await expect(db.import(SAMPLE_FILES["WITHOUT ROWID"])).rejects.toThrow(/column "pk"/);
});

test("an empty database exports as a file that imports", async () => {
  const db = await open();
  await db.import(await db.export());
  expect(await db.getTableNames()).toEqual([]);
});

test("an exported file with a search index can be written to by a plain SQLite", async () => {
  const db = await open({
    models: [AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] })],
  });
  const script = "INSERT INTO notes (text) VALUES ('Café'); SELECT k0 FROM _sqliter_notes_search_v2_pending";
  expect(plainRows(await db.export(), script)).toEqual([[1]]);
});

test("a write that would pass the limit on the database's size is refused, and reads go on", async () => {
  const db = await open();
  await db.execute("CREATE TABLE t (x)");
  const fill =
    "INSERT INTO t WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 1100) SELECT zeroblob(1000000) FROM n";
  await expect(db.execute(fill)).rejects.toThrow(LimitExceededError);
  expect((await db.execute("INSERT INTO t VALUES (1) RETURNING rowid")).rows).toEqual([{ rowid: 1 }]);
});

test("exporting an empty database writes nothing, and does not wait for its first transaction", async () => {
  const db = await open({ busyTimeoutMs: 50 });
  const file = await db.transaction(async (tx) => {
    await tx.execute("CREATE TABLE uncommitted (x)");
    return db.export();
  });
  expect([file.length, plainRows(file, "SELECT count(*) FROM sqlite_schema")]).toEqual([4096, [[0]]]);
});

test("a page size that is set beside an open transaction is the next VACUUM's", async () => {
  const { db } = await openLibrary();
  await db.transaction(() => db.execute("PRAGMA page_size = 1024"));
  await db.execute("VACUUM");
  expect(plainRows(await db.export(), "PRAGMA page_size")).toEqual([[1024]]);
});
