// What src/worker/engine takes for granted about this build of sql.js. A new version must pass these first.
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { EffectFinder } from "../../src/worker/engine/effects";
import { Prepared } from "../../src/worker/engine/prepared";
import { loadRuntime } from "../../src/worker/engine/runtime";
import { SqliteConnection } from "../../src/worker/engine/sqlite-connection";
import { Vfs } from "../../src/worker/engine/vfs";
import { BytesFile, EMPTY_FILE, Layer } from "../../src/worker/pages/pages";

const root = new URL("../../", import.meta.url);
const runtime = await loadRuntime(readFileSync(new URL("dist/sqlite.wasm", root)));
const { sqlite } = runtime;

/** A file in memory whose calls can be watched. */
function newFile() {
  const pages = new Layer(EMPTY_FILE);
  return {
    pages,
    writable: true,
    get size() {
      return pages.size;
    },
    read: vi.fn((target, offset) => pages.read(target, offset)),
    write: vi.fn((source, offset) => pages.write(source, offset)),
    truncate: vi.fn((size) => pages.truncate(size)),
  };
}

function connect(schema = "", file = newFile()) {
  const connection = new SqliteConnection(runtime, file, 100);
  const run = (sql, ...params) => connection.runScript({ sql, params }).values;
  run(schema);
  return { file, run, command: (sql) => connection.command(sql) };
}

const headerWord = (file, offset) => new DataView(file.pages.slice(offset, offset + 4).buffer).getUint32(0);
const FILL =
  "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500) INSERT INTO t SELECT randomblob(2000) FROM n";

describe("the build", () => {
  test("is pinned to the version that is installed", () => {
    const manifest = (path) => JSON.parse(readFileSync(new URL(path, root), "utf8"));
    expect(manifest("package.json").devDependencies["sql.js"]).toBe(
      manifest("node_modules/sql.js/package.json").version,
    );
  });

  test("exports each C function that the worker calls, under its own name", () => {
    const folder = new URL("src/worker/engine/", root);
    const sources = readdirSync(folder).map((file) => readFileSync(new URL(file, folder), "utf8"));
    const called = new Set(
      Array.from(sources.join().matchAll(/\bc\.(_\w+|addFunction)\(/g), ([, name]) => name),
    );
    expect(called.size).toBeGreaterThan(20);
    expect([...called].filter((name) => typeof sqlite.c[name] !== "function")).toEqual([]);
  });

  test("has FTS4 with unicode61 and the JSON functions, and takes 32,766 variables", () => {
    const { run } = connect(
      "CREATE VIRTUAL TABLE f USING fts4(a, tokenize=unicode61); INSERT INTO f VALUES ('É')",
    );
    expect(run("SELECT json_array(a) FROM f WHERE f MATCH 'e'")).toEqual(['["É"]']);
    expect(run("SELECT ?32766", ...Array(32_766).fill(1))).toEqual([1]);
    expect(() => run("SELECT ?32767")).toThrow("32766");
  });
});

describe("memory", () => {
  test("a sqlite3 starts with a pointer to the VFS, whose name is at byte 16", () => {
    const vfs = sqlite.word(runtime.open(newFile()));
    expect(sqlite.readText(sqlite.word(vfs + 16))).toBe("unix");
  });

  test("a build with another layout is refused before anything is overwritten", () => {
    const other = new Proxy(sqlite, {
      get: (real, key) => (key === "readText" ? () => "other" : (real[key].bind?.(real) ?? real[key])),
    });
    expect(() => new Vfs(other)).toThrow("not the build");
  });

  test("growth empties the old views, and new ones reach the new memory", () => {
    const old = sqlite.bytes;
    const size = old.length;
    const address = sqlite.allocate(size);
    expect(old.length).toBe(0);
    expect(sqlite.bytes.length).toBeGreaterThanOrEqual(address + size);
    sqlite.c._free(address);
  });
});

describe("the file", () => {
  test("is the only one that transactions, savepoints, sorts, temporary tables and VACUUM need", () => {
    const { run, command } = connect("CREATE TABLE t (a)");
    for (const sql of [
      "BEGIN",
      FILL,
      "SAVEPOINT s",
      "UPDATE t SET a = randomblob(2001)",
      "ROLLBACK TO s",
      "COMMIT",
    ])
      command(sql);
    run("CREATE TEMP TABLE sorted AS SELECT a FROM t ORDER BY a; CREATE INDEX i ON t (a); VACUUM");
    expect(run("SELECT count(*), max(length(a)) FROM sorted")).toEqual([500, 2000]);
    expect(run("PRAGMA integrity_check")).toEqual(["ok"]);
  });

  test("holds the whole of a commit when COMMIT returns", () => {
    const { file } = connect(`CREATE TABLE t (a); ${FILL}`);
    const copy = newFile();
    copy.pages.replace(new BytesFile(file.pages.slice(0, file.size)));
    expect(connect("", copy).run("SELECT count(*) FROM t")).toEqual([500]);
  });

  test("gets two pages for one small insert, and none for a write that changes nothing", () => {
    const { file, run } = connect(`CREATE TABLE t (a); ${FILL}; INSERT INTO t VALUES (1)`);
    file.write.mockClear();
    run("INSERT INTO t VALUES (2); DELETE FROM t WHERE a = 3");
    expect(file.write.mock.calls.map(([, offset]) => offset % 4096)).toEqual([0, 0]);
  });

  test("gets pages of a large transaction before it commits", () => {
    const { file, command } = connect("CREATE TABLE t (a)");
    file.write.mockClear();
    command("BEGIN");
    command(FILL);
    expect(file.write).toHaveBeenCalled();
  });

  test("is cut short by VACUUM", () => {
    const { file } = connect(`CREATE TABLE t (a); ${FILL}; DELETE FROM t; VACUUM`);
    expect(file.truncate).toHaveBeenLastCalledWith(8192);
  });

  test("is left alone by a connection that may not write", () => {
    const { file, run } = connect("CREATE TABLE t (a)");
    file.writable = false;
    file.write.mockClear();
    expect(() => run("INSERT INTO t VALUES (1)")).toThrow("readonly");
    expect(file.write).not.toHaveBeenCalled();
  });

  test("has a change counter, by which another connection notices each commit and nothing else", () => {
    const { file, run } = connect("CREATE TABLE t (a); INSERT INTO t VALUES ('old')");
    const reader = connect("SELECT a FROM t", file);
    const counter = file.pages.slice(24, 28);
    run("UPDATE t SET a = 'new'");
    expect(reader.run("SELECT a FROM t")).toEqual(["new"]);

    counter.set(file.pages.slice(24, 28));
    run("UPDATE t SET a = 'not'");
    file.pages.write(counter, 24);
    expect(reader.run("SELECT a FROM t")).toEqual(["new"]);
  });

  test("has a schema cookie at byte 40, which only a change of schema moves", () => {
    const { file, run } = connect("CREATE TABLE t (a)");
    const cookie = headerWord(file, 40);
    run("INSERT INTO t VALUES (1)");
    expect(headerWord(file, 40)).toBe(cookie);
    run("ALTER TABLE t ADD b");
    expect(headerWord(file, 40)).toBe(cookie + 1);
  });
});

describe("statements", () => {
  test("a null pointer binds NULL, while an empty text or blob stays what it is", () => {
    expect(connect().run("SELECT typeof(?), typeof(?), typeof(?)", null, "", new Uint8Array())).toEqual([
      "null",
      "text",
      "blob",
    ]);
  });

  test("64-bit integers go in as bigint and come out as their digits", () => {
    expect(connect().run("SELECT ? - 1, typeof(?)", 2n ** 63n - 1n, 2 ** 40)).toEqual([
      2n ** 63n - 2n,
      "integer",
    ]);
  });

  test("binding past the last parameter tells how many there are, and compiling tells where the text ends", () => {
    const prepared = new Prepared(sqlite, runtime.open(newFile()), "SELECT ?, 'é'; SELECT 2");
    expect([prepared.takes(1), prepared.takes(2), prepared.rest]).toEqual([true, false, " SELECT 2"]);
  });

  test("a pragma acts when it is compiled", () => {
    const db = runtime.open(newFile());
    new Prepared(sqlite, db, "PRAGMA cache_size = 7").finalize();
    expect(new Prepared(sqlite, db, "PRAGMA cache_size").run([])).toEqual([7]);
  });

  test("a compiled statement follows a change of schema", () => {
    const { run } = connect("CREATE TABLE t (a); INSERT INTO t VALUES (1)");
    expect(run("SELECT * FROM t")).toEqual([1]);
    run("ALTER TABLE t ADD b DEFAULT 2");
    expect(run("SELECT * FROM t")).toEqual([1, 2]);
  });

  test("some failures end the whole transaction, which ROLLBACK TO then reveals", () => {
    const { command } = connect("CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES (1)");
    command("BEGIN");
    command("SAVEPOINT s");
    expect(() => command("INSERT OR ROLLBACK INTO t VALUES (1)")).toThrow("UNIQUE");
    expect(() => command("ROLLBACK TO s")).toThrow("no such savepoint");
  });

  test("result codes are the primary ones: full, too big, damaged and not a database are told apart", () => {
    const { file, run, command } = connect("CREATE TABLE t (a)");
    expect(() => run("SELECT zeroblob(2e9)")).toThrow("over a limit of SQLite");
    command("PRAGMA max_page_count = 2");
    expect(() => run(FILL)).toThrow("over the limit of 4 GiB");
    file.pages.write(new Uint8Array(100).fill(255), 4096);
    expect(() => connect("SELECT * FROM t", file)).toThrow("damaged: database disk image is malformed");
    file.pages.write(new Uint8Array(16), 0);
    expect(() => connect("SELECT * FROM t", file)).toThrow("damaged: file is not a database");
  });

  test("the library's functions can be called, but not built into a schema", () => {
    const { run } = connect("CREATE TABLE t (a)");
    expect(run("SELECT sqliter_upper('é')")).toEqual(["É"]);
    expect(() => run("CREATE INDEX i ON t (sqliter_upper(a))")).toThrow("unsafe use");
  });
});

describe("bytecode", () => {
  const { command } = connect(`
    CREATE TABLE parent (id INTEGER PRIMARY KEY, name); CREATE INDEX by_name ON parent (name);
    CREATE TABLE child (parent REFERENCES parent ON DELETE CASCADE);
    CREATE TABLE plain (a); CREATE TABLE keyed (a PRIMARY KEY) WITHOUT ROWID;
    CREATE TRIGGER copy AFTER INSERT ON plain BEGIN INSERT INTO keyed VALUES (new.a); END;
    CREATE VIEW shown AS SELECT a FROM keyed; CREATE VIRTUAL TABLE words USING fts4(a)`);
  const finder = new EffectFinder(command);

  test.each([
    [
      "an index that covers a query",
      "SELECT name FROM parent WHERE name = 1",
      { reads: ["parent"], isWrite: false },
    ],
    ["the table behind a view", "SELECT * FROM shown", { reads: ["keyed"] }],
    ["a virtual table that is read", "SELECT * FROM words", { reads: ["words"] }],
    ["a virtual table that is written", "INSERT INTO words VALUES (1)", { writes: ["words"] }],
    [
      "a DELETE without WHERE",
      "DELETE FROM keyed",
      { writes: ["keyed"], isWrite: true, changesSchema: false },
    ],
    ["a cascade", "DELETE FROM parent WHERE id = 1", { writes: ["parent", "child"] }],
    ["a trigger", "INSERT INTO plain VALUES (1)", { writes: ["plain", "keyed"] }],
    ["a change of schema", "ALTER TABLE plain ADD b", { changesSchema: true }],
    ["a pragma that writes", "PRAGMA user_version = 1", { isWrite: true }],
  ])("shows %s", (_, sql, effects) => {
    expect(finder.of(sql)).toMatchObject(effects);
  });
});
