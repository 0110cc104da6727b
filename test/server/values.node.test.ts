import { randomUUID } from "node:crypto";
import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  AsyncSqliterDB,
  column,
  primary,
} from "sqliter-web";
import { expect, onTestFinished, test } from "vitest";
import * as z from "zod";
import { insert, remove, serve, shapeFrom, update, useServer } from "./device";
import { id } from "./models";
import { openPool } from "./postgres";

const options = { sync: true, timestamps: false };
const Sample = AsyncBaseModel.define(
  "Sample",
  {
    id,
    text: z.string().nullable(),
    uuid: z.uuid().optional(),
    int: z.int().nullable(),
    real: z.union([z.number(), z.literal([Infinity, -Infinity])]).nullable(),
    big: z.bigint().nullable(),
    flag: z.boolean().nullable(),
    bytes: z.instanceof(Uint8Array).nullable(),
    date: z.date().nullable(),
    isoDate: column(z.date().nullable(), { storage: "iso" }),
    day: z.iso.date().nullable(),
    unixDay: column(z.iso.date().nullable(), { storage: "unix" }),
    msDate: column(z.date().nullable(), { storage: "unix-ms" }),
    sqlDate: column(z.date().nullable(), { storage: "sql" }),
    letter: column(z.boolean().nullable(), {
      storage: { type: "TEXT", encode: (on) => (on ? "t" : "f"), decode: (text) => text === "t" },
    }),
    packed: column(z.array(z.int().max(9)).nullable(), {
      storage: { type: "BLOB", encode: (list) => Uint8Array.from(list), decode: (bytes) => [...bytes] },
    }),
    json: z.any().optional(),
  },
  { sync: true },
);
const Ruled = AsyncBaseModel.define(
  "Ruled",
  {
    id,
    size: z.enum(["s", "m"]).nullable(),
    unnamed: z
      .string()
      .min(3)
      .transform((text) => text[0])
      .nullable(),
    named: z.string().transform(Number).pipe(z.int().max(9)).nullable(),
    blank: z.string().min(1).default(""),
    nested: z.object({ name: z.string().min(1).default(""), count: z.int() }).nullable(),
  },
  { ...options, tableName: "ruled" },
);
const Slot = AsyncBaseModel.define(
  "Slot",
  {
    day: primary(z.iso.date()),
    at: primary(z.number()),
    code: primary(z.instanceof(Uint8Array)),
    name: primary(z.string()),
    big: primary(z.bigint()),
  },
  options,
);
const Loan = AsyncBaseModel.define(
  "Loan",
  {
    reader: primary(AsyncForeignKey("Reader")),
    ruled: primary(AsyncForeignKey(Ruled)),
    renewals: z.int().default(0),
    note: z.string().default(""),
  },
  { sync: { with: "reader" }, timestamps: false, validate: ({ reader }) => reader.name !== "" },
);
const Reader = AsyncBaseModel.define(
  "Reader",
  { id, name: z.string(), borrowed: AsyncManyToMany(Ruled, { through: Loan }) },
  options,
);
const Odd = AsyncBaseModel.define(
  "Odd",
  {
    key: primary(z.string()),
    ...Object.fromEntries(
      ["select", "n", "state", "space", "found", "new", "target", `it's "$$\\`].map((name, at) => [
        `f${at}`,
        column(z.string().default("'$$\\"), { name }),
      ]),
    ),
  },
  { ...options, tableName: `User's "$$ table\\` },
);
const models = [Sample, Ruled, Slot, Reader, Loan, Odd];
const server = useServer(models);

const SAMPLES = {
  id: "text TEXT",
  created_at: "integer INTEGER",
  text: "text TEXT",
  uuid: "text TEXT",
  int: "integer INTEGER",
  real: "real REAL",
  big: "bigint INTEGER",
  flag: "boolean INTEGER",
  bytes: "bytes BLOB",
  date: "date 86400",
  iso_date: "date 1970-01-02T00:00:00.000Z",
  day: "day 1970-01-02",
  unix_day: "day 86400",
  ms_date: "date 86400000",
  sql_date: "date 1970-01-02 00:00:00",
  letter: "custom TEXT",
  packed: "custom BLOB",
  json: "json TEXT",
};
const deviceFor = (tables, from = server) => from.device(undefined, shapeFrom(tables));

function toWire(value) {
  if (value instanceof Uint8Array) return { blob: Buffer.from(value).toString("hex") };
  if (typeof value === "bigint") return { int: String(value) };
  return typeof value === "number" && !Number.isFinite(value) ? { real: String(value) } : value;
}

/** Pushes the rows that SQLite stores for these values, and gives them as they were sent. */
async function pushStored(device, values) {
  const db = await AsyncSqliterDB.create({ memory: true, models: [Sample] });
  onTestFinished(() => db.close());
  for (const [field, list] of Object.entries(values))
    for (const value of list) await db.insert(new Sample({ [field]: value }));
  const { rows } = await db.execute(`select "${Object.keys(SAMPLES).join('", "')}" from samples order by id`);
  const sent = rows.map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, toWire(value)])),
  );
  expect(await device.push(...sent.map((row) => insert("samples", row)))).toBe("ok");
  return sent;
}

test("every kind of value comes back as SQLite stored it, whatever the settings of the pool's sessions", async () => {
  const settings =
    "-c timezone=Asia/Kathmandu -c datestyle=German -c extra_float_digits=-3 -c bytea_output=escape";
  const pool = openPool(server.url, {
    options: settings,
    types: { getTypeParser: (oid) => (oid === 25 ? String : () => "parsed") },
  });
  onTestFinished(() => pool.end());
  const a = deviceFor({ samples: SAMPLES }, serve(pool, models));
  const dates = [
    0,
    -1,
    1_700_000_000_123,
    Date.parse("0000-02-29T01:02:03.004Z"),
    Date.parse("9999-12-31T23:59:59.999Z"),
  ].map((ms) => new Date(ms));
  const days = ["2024-02-29", "1969-12-31", "0000-01-01", "9999-12-31"];
  const sent = await pushStored(a, {
    text: ["", "NULL", ' "a", \\b {c}\n', "\ufeff😀é"],
    uuid: [randomUUID()],
    int: [0, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
    real: [0.1 + 0.2, 5e-324, Number.MAX_VALUE, 1e21, Infinity, -Infinity],
    big: [1n, 2n ** 63n - 1n, -(2n ** 63n)],
    flag: [true, false],
    bytes: [new Uint8Array(), Uint8Array.from({ length: 256 }, (_, at) => at)],
    date: [...dates, new Date(8.64e15), new Date(8.64e15 - 1), new Date("-004000-03-01T00:00:00.999Z")],
    isoDate: dates,
    msDate: dates,
    sqlDate: dates,
    letter: [true, false],
    packed: [[1, 2]],
    day: days,
    unixDay: days,
    json: [null, "a b", 1.5, [" ", '\\"', "1e999"], { a: { b: [] } }],
  });
  await a.pull();
  expect(a.rows("samples").sort((x, y) => (x.id < y.id ? -1 : 1))).toEqual(sent);
});

test("JSON keeps its tagged values and its large integers, though not the order of its keys", async () => {
  const a = deviceFor({ samples: { id: "text TEXT", json: "json TEXT" } });
  await a.push(insert("samples", { json: '{"zz":9007199254740993,"a":{"$sqliter":"bigint","value":"5"}}' }));
  expect(await a.see("samples", "json")).toEqual([
    '{"a":{"value":"5","$sqliter":"bigint"},"zz":9007199254740993}',
  ]);
});

test("columns have native types, which plain SQL reads and writes", async () => {
  const a = deviceFor({ samples: SAMPLES });
  const [{ id: key }] = await server.sql(
    `insert into samples (space_id, created_at, flag, bytes, date, day, json) values
    (sqliter_sync.own_space($1), '2001-09-09 01:46:40.9Z', true, '\\x01ff', '1970-01-01 02:00:01.234567+02', '2024-05-06', '{"a": [1]}') returning id`,
    [a.user],
  );
  await a.pull();
  expect(a.rows("samples")).toMatchObject([
    {
      id: key,
      created_at: 1e9,
      flag: 1,
      bytes: { blob: "01ff" },
      date: 1.234,
      day: "2024-05-06",
      json: '{"a":[1]}',
    },
  ]);
  const types = await server.sql(
    "select column_name, udt_name from information_schema.columns where table_name = 'samples'",
  );
  expect(Object.fromEntries(types.map(Object.values))).toMatchObject({
    id: "uuid",
    uuid: "uuid",
    space_id: "uuid",
    updated_at: "timestamptz",
    date: "timestamptz",
    day: "date",
    flag: "bool",
    json: "jsonb",
    bytes: "bytea",
    int: "int8",
    real: "float8",
    text: "text",
  });
  for (const unreadable of [
    "date = 'infinity'",
    "iso_date = '10000-01-01'",
    "day = '-infinity'",
    "real = 'NaN'",
    "int = 2 ^ 60",
  ])
    await expect(server.sql(`update samples set ${unreadable} where id = $1`, [key])).rejects.toThrow(
      /check constraint/,
    );
});

test("a value of the wrong kind, or one that PostgreSQL cannot hold, rejects its transaction and is not quoted", async () => {
  const a = deviceFor({ samples: SAMPLES });
  const wrong = Object.entries({
    id: [null, 7, "SECRET"],
    text: [1, { blob: "00" }, "SECRET\0", "SECRET\ud800"],
    uuid: [randomUUID().replace(/./, "A"), "SECRET"],
    int: ["1", 1.5, { int: "9007199254740993" }, { real: "Infinity" }],
    real: ["SECRET", "1.5"],
    big: [1.5, { int: "9223372036854775808" }],
    flag: [2, "true", "1"],
    bytes: ["00"],
    letter: [1],
    packed: [{ blob: "0a" }, "", 7],
    date: ["SECRET", 1e300, -8e12],
    day: ["2023-02-30"],
    created_at: [0.5, "1", null],
    space_id: ["SECRET"],
    json: [
      "{SECRET",
      '"SECRET\\u0000"',
      '"\\ud800"',
      "1e100000",
      `[${Array(110_000).fill("1e308")}]`,
      '{"$sqliter":"date","value":"SECRET"}',
      `${"[".repeat(201)}${"]".repeat(201)}`,
      `${"[".repeat(100_000)}${"]".repeat(100_000)}`,
    ],
  }).flatMap(([name, values]) => values.map((value) => ({ [name]: value })));
  const transactions = [...wrong, { text: "after" }].map((values) => a.write(insert("samples", values)));
  const { rejections } = await a.ask("push", { transactions });
  expect(rejections.map(({ n, reason }) => [wrong[n - 1], reason])).toEqual(
    wrong.map((values) => [values, "invalid"]),
  );
  expect(JSON.stringify(rejections)).not.toContain("SECRET");
  expect(await a.see("samples", "text")).toEqual(["after"]);
});

test("a row cannot grow past 32 MiB", async () => {
  const a = deviceFor({});
  const [{ id: key }] = await server.sql(
    "insert into samples (space_id, text) values (sqliter_sync.own_space($1), repeat(repeat('x', 1024), 32767)) returning id",
    [a.user],
  );
  expect(await a.push(update("samples", key, { bytes: { blob: "00".repeat(1024) } }))).toBe("tooLarge");
  expect(await a.push(remove("samples", key))).toBe("ok");
});

test.for([
  [{ size: "m" }, "ok"],
  [{ size: "xl" }, "invalid"],
  [{ unnamed: "a" }, "ok"],
  [{ named: 9 }, "ok"],
  [{ named: 10 }, "invalid"],
  [{ blank: "" }, "ok"],
  [{ nested: '{"count":1,"name":""}' }, "ok"],
  [{ nested: '{"count":"1","name":""}' }, "invalid"],
  [{ nested: '{"count":1,"name":7}' }, "invalid"],
  [{ nested: "[]" }, "invalid"],
])("a value is judged as an output of its schema: %j is %s", async ([values, outcome]) => {
  expect(await deviceFor({}).push(insert("ruled", values))).toBe(outcome);
});

test("a composite key of every kind finds its row, and names it when it is gone", async () => {
  const types = {
    day: "day 1970-01-02",
    at: "real REAL",
    code: "bytes BLOB",
    name: "text TEXT",
    big: "bigint INTEGER",
  };
  const a = deviceFor({ slots: types });
  const values = {
    day: "2024-02-29",
    at: 0.1 + 0.2,
    code: { blob: "00ff" },
    name: '", \\',
    big: { int: "9007199254740993" },
  };
  const key = Object.values(values);
  await a.push({ op: "insert", table: "slots", values });
  expect((await a.pull()).tables).toEqual([{ table: "slots", rows: [key], gone: [] }]);
  await server.sql(
    "set local extra_float_digits = -3; set local datestyle = German; update slots set name = 'renamed'",
  );
  expect((await a.pull()).tables).toEqual([{ table: "slots", rows: [key.with(3, "renamed")], gone: [key] }]);
  expect(await a.push(update("slots", key, { name: "late" }), remove("slots", key.with(3, "renamed")))).toBe(
    "ok",
  );
  expect(await server.sql("select from slots")).toEqual([]);
});

test("a link with a model may be added twice, and keeps the columns that the second device does not know", async () => {
  const a = deviceFor({
    loans: { reader_id: "text TEXT", ruled_id: "text TEXT", renewals: "integer INTEGER", note: "text TEXT" },
  });
  const [reader, ruled] = [insert("readers", { name: "reader" }), insert("ruled", {})];
  const loan = (values) => ({
    op: "insert",
    table: "loans",
    values: { reader_id: reader.id, ruled_id: ruled.id, ...values },
  });
  expect(await a.push(reader, ruled, loan({ renewals: 1, note: "kept" }))).toBe("ok");
  expect(await a.push(loan({ renewals: 2 }))).toBe("ok");
  await a.pull();
  expect(a.rows("loans")).toMatchObject([{ renewals: 2, note: "kept" }]);
});

test("any name of a table or column stays a name", async () => {
  const table = Odd.getTableName();
  const names = ["key", "select", "n", "state", "space", "found", "new", "target", `it's "$$\\`];
  const a = deviceFor({ [table]: Object.fromEntries(names.map((name) => [name, "text TEXT"])) });
  await server.sql(
    `insert into "${table.replaceAll('"', '""')}" (key, space_id) values ('plain', sqliter_sync.own_space($1))`,
    [a.user],
  );
  const pushed = { op: "insert", table, values: Object.fromEntries(names.map((name) => [name, name])) };
  expect(await a.push(pushed, pushed, update(table, "key", { n: "changed" }), remove(table, "none"))).toBe(
    "ok",
  );
  expect((await a.pull()).tables[0].rows).toEqual([
    ["plain", ...Array(8).fill("'$$\\")],
    names.with(2, "changed"),
  ]);
});
