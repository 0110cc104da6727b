import { AsyncBaseModel, AsyncForeignKey, RecordFetchError, unique } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";
import { plainFile, plainRows } from "../support/plain-sqlite";

const lazy = (schema) => z.lazy(() => schema);
const tagged = (kind, value) => `'${JSON.stringify({ $sqliter: kind, value })}'`;
const define = (fields) => AsyncBaseModel.define("Box", fields, { timestamps: false });

async function openFile(models, script) {
  const db = await open({ models });
  await db.import(plainFile(script));
  return db;
}

/** A table of one column, as the first release made it for a field that it took for JSON. */
const boxes = (values, column = "TEXT NOT NULL") => `
  CREATE TABLE "boxes" (\n  "pk" INTEGER PRIMARY KEY AUTOINCREMENT,\n  "value" ${column}\n);
  CREATE UNIQUE INDEX "_sqliter_boxes_value_unique" ON "boxes" ("value");
  INSERT INTO boxes (value) VALUES (${values.join("), (")});`;

const valuesOf = async (query) => (await query).map(({ value }) => value);

test.each([
  ["strings", lazy(z.string()), [`'"\\"a\\""'`, `'"a"'`], ['"a"', "a"]],
  ["integers", lazy(z.int()), ["'9'", "'10'"], [9, 10]],
  ["numbers", lazy(z.number()), [tagged("number", "-0"), "'1e+21'"], [0, 1e21]],
  ["booleans", lazy(z.boolean()), ["'false'", "'true'"], [false, true]],
  ["days", lazy(z.iso.date()), [`'"1999-12-31"'`, `'"2000-01-01"'`], ["1999-12-31", "2000-01-01"]],
  [
    "bigints",
    lazy(z.bigint()),
    [tagged("bigint", "9"), tagged("bigint", "9007199254740993")],
    [9n, 2n ** 53n + 1n],
  ],
  [
    "dates",
    z.instanceof(Date).describe("when"),
    [tagged("date", new Date(-1)), tagged("date", new Date(1000))],
    [new Date(-1), new Date(1000)],
  ],
  [
    "bytes",
    z.instanceof(Uint8Array).refine(() => true),
    [tagged("bytes", ""), tagged("bytes", "00ff")],
    [Uint8Array.of(), Uint8Array.of(0, 255)],
  ],
])(
  "%s that were stored as JSON are read, filtered, ordered and kept unique",
  async (_, schema, stored, values) => {
    const Box = define({ value: unique(schema) });
    const db = await openFile([Box], boxes(stored));
    // A second opening must not unwrap again.
    await db.import(await db.export());
    expect(await valuesOf(db.select(Box).order("value"))).toStrictEqual(values);
    expect(await valuesOf(db.select(Box).filter({ value__gt: values[0] }))).toEqual([values[1]]);
    await expect(db.insert(new Box({ value: values[1] }))).rejects.toThrow(/same|unique|already/i);
    expect(plainRows(await db.export(), "PRAGMA integrity_check")).toEqual([["ok"]]);
  },
);

test.each([
  [z.int().nullable(), "'null'", null, "'5'"],
  [z.string().optional(), tagged("undefined", null), undefined, `'"a"'`],
  [z.array(z.int()).nullable(), "'null'", null, "'[1]'"],
])("a missing value that was stored as JSON becomes NULL: %#", async (schema, stored, value, other) => {
  const Box = define({ value: lazy(schema) });
  const db = await openFile([Box], boxes([stored, other]));
  await db.insert(new Box({}));
  expect(await valuesOf(db.select(Box).filter({ value: null }))).toStrictEqual([value, value]);
  expect((await db.execute("SELECT count(value) AS n FROM boxes")).rows).toEqual([{ n: 1 }]);
});

test("unwrapping keeps defaults, children, other columns and triggers, and fires none", async () => {
  const Box = define({ value: lazy(z.int()), added: lazy(z.boolean()).default(true) });
  const Lid = AsyncBaseModel.define(
    "Lid",
    { box: AsyncForeignKey(Box, { onDelete: "CASCADE" }) },
    { timestamps: false },
  );
  const db = await openFile(
    [Box, Lid],
    `${boxes(["'1'"], "VARCHAR(10, 2) /* a, b */ NOT NULL CHECK (value IS NOT NULL)")}
    ALTER TABLE boxes ADD COLUMN "added" TEXT NOT NULL DEFAULT 'true';
    ALTER TABLE boxes ADD COLUMN other TEXT DEFAULT '"kept"';
    CREATE INDEX by_added ON boxes (added);
    CREATE TABLE lids (pk INTEGER PRIMARY KEY, box_id INTEGER NOT NULL REFERENCES boxes ON DELETE CASCADE);
    INSERT INTO lids VALUES (1, 1);
    CREATE TRIGGER drop_lids AFTER UPDATE ON boxes BEGIN DELETE FROM lids; END;`,
  );
  await db.execute("INSERT INTO boxes (value) VALUES (2)");
  const file = await db.export();
  expect(plainRows(file, "SELECT value, added, other FROM boxes")).toEqual([
    [1, 1, '"kept"'],
    [2, 1, '"kept"'],
  ]);
  expect(plainRows(file, "PRAGMA integrity_check")).toEqual([["ok"]]);
  expect(await db.select(Lid).count()).toBe(1);
  await db.execute("UPDATE boxes SET other = NULL");
  expect(await db.select(Lid).count()).toBe(0);
});

test("bytes from before and after a refinement was added get one spelling", async () => {
  const Box = define({ value: z.instanceof(Uint8Array).describe("data") });
  const db = await openFile([Box], boxes(["x'31'", tagged("bytes", "02")], "BLOB NOT NULL"));
  expect(await valuesOf(db.select(Box).order("value"))).toEqual([Uint8Array.of(2), Uint8Array.of(0x31)]);
});

test("a column that was written plain is left as it is", async () => {
  const Box = define({ value: lazy(z.string()) });
  const db = await openFile([Box], boxes([`'"quoted"'`, "'plain'"]));
  expect(await valuesOf(db.select(Box).order())).toEqual(['"quoted"', "plain"]);
});

test("text that looks like JSON stays as it is through an import, a rename and a rebuild", async () => {
  const [Old, New] = [define({ old: lazy(z.string()) }), define({ value: lazy(z.string()) })];
  const db = await open({ models: [Old] });
  await db.insert(new Old({ old: '"quoted"' }));
  await db.import(await db.export());
  await db.migrate(New, { rename: { old: "value" } });
  expect(await valuesOf(db.select(New))).toEqual(['"quoted"']);
});

test.each([
  ["a bigint over 64 bits", z.bigint(), tagged("bigint", String(2n ** 64n))],
  ["a lone surrogate", z.string(), `'"\\ud800"'`],
])("%s, which no plain column holds, is kept as JSON and is an error to read", async (_, schema, stored) => {
  const Box = define({ value: lazy(schema) });
  const db = await openFile([Box], boxes([stored]));
  await expect(db.get(Box, 1)).rejects.toThrow(RecordFetchError);
  expect(plainRows(await db.export(), `SELECT CAST(value AS TEXT) = ${stored} FROM boxes`)).toEqual([[1]]);
});

test("a migration meets plain columns, also one that it renames", async () => {
  const Box = define({ value: lazy(z.string()), done: lazy(z.boolean()) });
  const up = async (tx) => {
    expect(await valuesOf(tx.select(Box).only("value"))).toEqual(["a"]);
    await tx.migrate(Box, { rename: { old: "done" } });
    await tx.insert(new Box({ value: "b", done: false }));
  };
  const db = await open({ models: [Box], migrations: [{ name: "rename", up }] });
  await db.import(
    plainFile(`${boxes([`'"a"'`])} ALTER TABLE boxes ADD COLUMN old TEXT NOT NULL DEFAULT 'true'`),
  );
  expect((await db.select(Box).order()).map(({ value, done }) => [value, done])).toEqual([
    ["a", true],
    ["b", false],
  ]);
});

test("a plain column is recorded as a migration, which stops code that would write JSON into it", async () => {
  const db = await openFile([define({ value: lazy(z.string()) })], boxes([`'"a"'`]));
  expect(plainRows(await db.export(), "SELECT name FROM _sqliter_migrations")).toEqual([
    ["_sqliter_plain_columns"],
  ]);
});

test("a model that is not listed is refused until its column is converted, and reads no quotes", async () => {
  const Box = define({ value: lazy(z.string()) });
  const db = await openFile([], boxes([`'"a"'`]));
  for (const use of [
    () => db.get(Box, 1),
    () => db.select(Box).filter({ value: "a" }).count(),
    () => db.select(Box).update({ value: "b" }),
    () => db.insert(new Box({ value: "b" })),
  ]) {
    const error = await failure(use);
    expect(error).toMatchObject({ name: "SchemaMismatchError", fields: ["value"] });
    expect(error.message).toContain("List Box in the models option");
  }
  await db.createTable(Box);
  expect(await valuesOf(db.select(Box))).toEqual(["a"]);

  const other = await open();
  await other.import(await db.export());
  await other.insert(new Box({ value: "b" }));
  expect(await valuesOf(other.select(Box).order())).toEqual(["a", "b"]);
});

test("SQL can drop a converted column, and its neighbour stays plain", async () => {
  const [Both, One] = [{ gone: lazy(z.int()) }, {}].map((more) =>
    define({ ...more, value: lazy(z.string()) }),
  );
  const db = await open({ models: [Both] });
  await db.insert(new Both({ gone: 1, value: '"quoted"' }));
  await db.execute("ALTER TABLE boxes DROP COLUMN gone");
  await db.migrate(define({ value: z.string() }));
  await db.createTable(One);
  expect(await valuesOf(db.select(One))).toEqual(['"quoted"']);

  const converted = await openFile([One], boxes([`'"a"'`]).replace(/CREATE UNIQUE.*/, ""));
  await converted.execute("ALTER TABLE boxes DROP COLUMN value");
  expect((await converted.execute("SELECT * FROM boxes")).rows).toEqual([{ pk: 1 }]);
});

test.each([z.any(), z.unknown(), z.custom(() => true), z.json()])(
  "an intersection with a schema that takes anything keeps its missing values: %#",
  async (anything) => {
    const Nullable = define({ value: z.string().nullable().and(anything) });
    const db = await openFile([Nullable], boxes(["'null'", `'"a"'`]));
    await db.insert(new Nullable({ value: null }));
    expect(await valuesOf(db.select(Nullable).order())).toStrictEqual([null, "a", null]);

    const Optional = define({ value: anything.and(z.int().optional()) });
    const other = await openFile([Optional], boxes([tagged("undefined", null), "'1'"]));
    expect(await valuesOf(other.select(Optional).order())).toStrictEqual([undefined, 1]);
  },
);

test.each([z.any().optional(), z.any().nullable()])(
  "a field of any JSON keeps its stored null apart from undefined: %#",
  async (schema) => {
    const Box = define({ value: lazy(schema) });
    const db = await openFile([Box], boxes(["'null'", tagged("undefined", null), `'"a"'`]));
    expect(await valuesOf(db.select(Box).order())).toStrictEqual([null, undefined, "a"]);
  },
);

test("a model that createTable makes known can be used at once, and in a transaction", async () => {
  const Box = define({ value: lazy(z.string()) });
  const db = await openFile([], boxes([`'"a"'`]));
  const [, values] = await Promise.all([db.createTable(Box), valuesOf(db.select(Box))]);
  expect(values).toEqual(["a"]);

  const other = await openFile([], boxes([`'"a"'`]));
  await other.transaction(async (tx) => {
    await tx.createTable(Box);
    await tx.insert(new Box({ value: "b" }));
  });
  expect(await valuesOf(other.select(Box).order())).toEqual(["a", "b"]);
});
