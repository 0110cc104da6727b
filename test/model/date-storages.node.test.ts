import { AsyncBaseModel, column, func, not, SchemaMismatchError } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";
import { fileOf, id, ids, imported, raw, unmanaged } from "./other-files";

const { define } = AsyncBaseModel;
const logOf = (storage, schema = z.date()) =>
  unmanaged("log", { id, at: column(schema.nullable(), { storage }) });
const logSql = (type, values, options = "") =>
  `CREATE TABLE log (id INTEGER PRIMARY KEY, at ${type}) ${options}; CREATE INDEX by_time ON log (at);
   ${values.map((value) => `INSERT INTO log (at) VALUES (${typeof value === "string" ? `'${value}'` : value});`).join("")}`;
const plan = async (query) => (await query.explain()).join("; ");

/** Checks every way to query the column against the values that reading gives. */
async function expectOneMeaning(db, Log) {
  const logs = db.select(Log);
  const rows = (await logs.order("pk")).filter(({ at }) => at !== null);
  const time = (value) => +new Date(value);
  const where = (test) => rows.filter(({ at }) => test(time(at))).map(({ pk }) => pk);
  const found = (filter) => ids(logs.filter(filter).order("pk"));
  for (const { at } of rows) {
    const now = time(at);
    expect(await found({ at })).toEqual(where((other) => other === now));
    expect(await found({ at__in: [at] })).toEqual(where((other) => other === now));
    expect(await found({ at__range: [at, at] })).toEqual(where((other) => other === now));
    expect(await found({ at__gt: at })).toEqual(where((other) => other > now));
    expect(await found({ at__lte: at })).toEqual(where((other) => other <= now));
    expect(await found(not({ at__gte: at }))).toEqual(where((other) => other < now));
    const year = new Date(at).getUTCFullYear();
    expect(await found({ at__year: year })).toEqual(
      where((other) => new Date(other).getUTCFullYear() === year),
    );
  }
  const sorted = rows.map(({ at }) => time(at)).sort((a, b) => a - b);
  const present = logs.filter({ at__isnull: false });
  const times = (list) => list.map(({ at }) => time(at));
  expect(times(await present.order("at"))).toEqual(sorted);
  expect(times(await present.groupBy("at").order("at").fetchDicts())).toEqual([...new Set(sorted)]);
  const [{ last }] = await logs.annotate({ last: func.max("at") }).fetchDicts();
  expect(time(last)).toBe(sorted.at(-1));
  const paged = [];
  let after: string | undefined;
  do {
    const { items, next } = await present.order("-at").paginate({ size: 2, after });
    paged.push(...items);
    after = next ?? undefined;
  } while (after);
  expect(times(paged)).toEqual(sorted.toReversed());
}

const WHOLE = new Date("2024-03-01T09:00:00Z");
const PART = new Date("2024-03-01T10:00:00.250Z");

describe.each([
  ["unix", [1709283600, 1709287200.25]],
  ["unix-ms", [1709283600000, 1709287200250]],
  ["iso", ["2024-03-01T09:00:00.000Z", "2024-03-01T10:00:00.250Z"]],
  ["sql", ["2024-03-01 09:00:00", "2024-03-01 10:00:00.250"]],
])("the storage %s", (storage, stored) => {
  const modelOf = (schema) => define("Log", { at: column(schema, { storage }) }, { indexes: ["at"] });

  test("writes its spelling, and has an index find and sort dates", async () => {
    const Log = modelOf(z.date());
    const db = await open({ models: [Log] });
    const dates = [WHOLE, PART, new Date(-1), new Date("0001-01-01"), new Date("9999-12-31T23:59:59.999Z")];
    await db.bulkInsert(dates.map((at) => new Log({ at })));
    expect(await raw(db, "SELECT at FROM logs ORDER BY pk LIMIT 2")).toEqual(stored);
    expect((await db.select(Log).order("pk")).map(({ at }) => at)).toEqual(dates);
    await expectOneMeaning(db, Log);
    await db.import(await db.export());
    for (const filter of [{ at__range: [WHOLE, PART] }, { at__gt: WHOLE }, { at: PART }])
      expect(await plan(db.select(Log).filter(filter))).toMatch(/SEARCH logs USING INDEX/);
    expect(await plan(db.select(Log).order("at").limit(3))).toMatch(/^SCAN logs USING INDEX \w+$/);
  });

  test("holds days too", async () => {
    const Log = modelOf(z.iso.date());
    const db = await open({ models: [Log] });
    await db.bulkInsert(["2024-03-01", "1969-12-31", "2024-02-29"].map((at) => new Log({ at })));
    await expectOneMeaning(db, Log);
    expect(await plan(db.select(Log).filter({ at__gte: "2024-01-01" }).order("at"))).toMatch(
      /^SEARCH [^;]*$/,
    );
  });

  test("takes a default in SQL, and another field's value", async () => {
    const fields = { at: column(z.date(), { storage, defaultSql: "'2024-03-01 09:00:00'" }), from: z.date() };
    const Log = define("Log", fields);
    const db = await open({ models: [Log] });
    expect((await db.insert(new Log({ from: PART }))).at).toEqual(WHOLE);
    expect(await raw(db, "SELECT at FROM logs")).toEqual([stored[0]]);
    await db.select(Log).update({ at: Log.c.from });
    expect(await raw(db, "SELECT at FROM logs")).toEqual([stored[1]]);
  });

  test.each(["unix", "unix-ms", "iso", "sql"])("is what migrate makes of %s", async (before) => {
    const Old = define("Log", { at: column(z.date(), { storage: before }) });
    const Log = modelOf(z.date());
    const db = await open({ models: [Old] });
    const dates = [WHOLE, PART, new Date(86_400_000), new Date("1950-01-01")];
    await db.bulkInsert(dates.map((at) => new Old({ at })));
    if (before !== storage && `${before}${storage}`.match(/unix/g)?.length === 2)
      await expect(db.createTable(Log)).rejects.toThrow(/has storage: "unix.*migrate/s);
    await db.migrate(Log);
    expect((await db.select(Log).order("pk")).map(({ at }) => at)).toEqual(dates);
    await db.createTable(Log);
    await expectOneMeaning(db, Log);
  });
});

describe("another program's dates", () => {
  test.each([
    [
      "Django",
      "datetime",
      "sql",
      ["2024-03-01 10:00:00.123789", "2024-03-01 10:00:00.123001", "2023-12-31 23:59:59"],
      ["2024-03-01 09:00:00", "2024-03-01 10:00:00.250000"],
    ],
    [
      "Django, declared as iso",
      "datetime",
      "iso",
      ["2024-03-01 10:00:00.999999", "2024-03-01 10:00:01"],
      ["2024-03-01 09:00:00", "2024-03-01 10:00:00.250000"],
    ],
    [
      "Laravel, with no option",
      "datetime",
      undefined,
      ["2024-03-01 18:00:00"],
      ["2024-03-01 09:00:00", "2024-03-01 10:00:00.250"],
    ],
    [
      "EF Core",
      "TEXT",
      "sql",
      ["2024-03-01 10:00:00.1234567", "2024-03-01 10:00:00.5"],
      ["2024-03-01 09:00:00", "2024-03-01 10:00:00.25"],
    ],
    [
      "SQLAlchemy",
      "DATETIME",
      "sql",
      ["2024-03-01 10:00:00.000000"],
      ["2024-03-01 09:00:00.000000", "2024-03-01 10:00:00.250000"],
    ],
    [
      "calibre",
      "TIMESTAMP",
      "sql",
      ["2024-03-01 10:00:00+00:00", "0101-01-01 00:00:00.500000+00:00"],
      ["2024-03-01 09:00:00+00:00", "2024-03-01 10:00:00.250000+00:00"],
    ],
    [
      "JavaScript",
      "VARCHAR(30)",
      "sql",
      ["2024-03-01T10:00:00.100Z"],
      ["2024-03-01T09:00:00.000Z", "2024-03-01T10:00:00.250Z"],
    ],
    [
      "Northwind",
      "VARCHAR(8000)",
      "iso",
      ["2024-03-01", "2024-03-02"],
      ["2024-03-01T09:00:00", "2024-03-01T10:00:00.250"],
    ],
    ["Prisma", "DATETIME", "unix-ms", [1700000000000, -5, null], [1709283600000, 1709287200250]],
    ["Python's time()", "REAL", "unix", [1709287200.249789, 1709287200.2504], [1709283600, 1709287200.25]],
    ["seconds, declared as iso", "INTEGER", "iso", [1700000000], [1709283600, 1709287200.25]],
    [
      "a strict table's ANY",
      "ANY",
      "sql",
      ["2024-03-01 18:00:00"],
      ["2024-03-01 09:00:00", "2024-03-01 10:00:00.250"],
    ],
  ])("of %s are written as it writes them, and found by index", async (_, type, storage, values, written) => {
    const Log = logOf(storage);
    const db = await imported(logSql(type, values, type === "ANY" ? "STRICT" : ""), [Log]);
    const logs = await db.bulkInsert([WHOLE, PART].map((at) => new Log({ at })));
    const last = () => raw(db, `SELECT at FROM log WHERE id > ${values.length} ORDER BY id`);
    expect(await last()).toEqual(written);
    await logs[0].save({ at: PART });
    await db.updateWhere(Log, { id: logs[1].id }, { at: WHOLE });
    expect(await last()).toEqual(written.toReversed());
    await db.upsert(new Log({ id: logs[0].id, at: WHOLE }));
    expect(await last()).toEqual([written[0], written[0]]);
    await expectOneMeaning(db, Log);
    expect(await plan(db.select(Log).filter({ at__gte: WHOLE }).order("at"))).toMatch(
      /^SEARCH [^;]*by_time[^;]*$/,
    );
  });

  test.each([
    [
      "zones",
      "TEXT",
      "iso",
      [
        "2024-03-01T12:00:00+0200",
        "2024-03-01T10:30:00+0000",
        "2024-02-29T23:00:00-1100",
        "2024-03-01 11:00:00 +02",
        "2024-03-01 10:00:00 UTC",
      ],
    ],
    [
      "a Z after any fraction",
      "TEXT",
      "iso",
      ["2024-03-01T10:00:00.5Z", "2024-03-01T10:00:00Z", "2024-03-01T10:00:00.55Z"],
    ],
    ["two separators", "TEXT", "sql", ["2024-03-01T09:00:00", "2024-03-01 10:00:00", "2024-03-01T11:00"]],
    ["milliseconds and text", "DATETIME", "unix-ms", [1709287200250, "2024-03-01 09:00:00", 1600000000000]],
    ["seconds as text", "TEXT", "unix", ["1700000000", "999999999", "1700000000.5"]],
    ["milliseconds as text", "TEXT", "unix-ms", ["1700000000000", "999999999000"]],
  ])("with %s are compared by their time", async (_, type, storage, values) => {
    const Log = logOf(storage);
    const db = await imported(logSql(type, values), [Log]);
    await db.bulkInsert([WHOLE, PART].map((at) => new Log({ at })));
    await expectOneMeaning(db, Log);
  });

  test("with a zone read as that moment, and are written in UTC in the same notation", async () => {
    const Log = logOf("iso");
    const db = await imported(logSql("TEXT", ["2024-03-01T11:00:00+0200"]), [Log]);
    expect((await db.get(Log, 1)).at).toEqual(WHOLE);
    await db.insert(new Log({ at: WHOLE }));
    expect(await raw(db, "SELECT at FROM log WHERE id = 2")).toEqual(["2024-03-01T09:00:00+0000"]);
    expect(await plan(db.select(Log).filter({ at__lt: PART }))).toContain("SEARCH");
  });

  test("keep their microseconds and zone through a write of the whole row", async () => {
    const Log = logOf("sql");
    const values = ["2024-03-01 10:00:00.123789", "2024-03-01 10:00:00+02:00"];
    const db = await imported(logSql("datetime", values), [Log]);
    for (const log of await db.select(Log)) await db.upsert(log);
    expect(await raw(db, "SELECT at FROM log ORDER BY id")).toEqual(values);
  });

  test("in the default storage keep every use of their index, and may say never", async () => {
    const Rate = unmanaged("rate", { day: column(z.iso.date(), { primary: true }), until: z.date() });
    const never = new Date("9000-01-01");
    const db = await imported(
      `CREATE TABLE rate (day DATE PRIMARY KEY, until INT UNIQUE); INSERT INTO rate VALUES ('2024-03-01', ${never / 1000})`,
      [Rate],
    );
    for (const filter of [{ pk: "2024-03-01" }, { until__in: [never] }]) {
      expect(await db.select(Rate).filter(filter)).toMatchObject([{ until: never }]);
      expect(await plan(db.select(Rate).filter(filter))).toContain("SEARCH");
    }
  });

  test("serve a day field, whatever their time", async () => {
    const Log = logOf(undefined, z.iso.date());
    const db = await imported(logSql("DATETIME", ["2024-03-01 10:00:00", "2024-03-01 00:00:00"]), [Log]);
    await db.insert(new Log({ at: "2024-02-01" }));
    expect(await raw(db, "SELECT at FROM log WHERE id = 3")).toEqual(["2024-02-01 00:00:00"]);
    expect(await ids(db.select(Log).order("at"))).toEqual([3, 1, 2]);
    await expectOneMeaning(db, Log);
  });

  test.each([
    [undefined, 1700000000000, 'storage: "unix-ms"'],
    ["sql", -300000000000, 'storage: "unix-ms"'],
    ["unix-ms", 1700000000, 'storage: "unix"'],
    ["unix-ms", 1700000000000000, "encode, decode"],
    [undefined, 2460370.5, "encode, decode"],
    [undefined, 20240301, "encode, decode"],
    ["iso", "01/03/2024", "encode, decode"],
  ])(
    "in another storage than %s, such as %s, fail every use and name the option",
    async (storage, value, option) => {
      const Log = define(
        "Log",
        { id, at: column(z.date(), { storage }) },
        { tableName: "log", timestamps: false },
      );
      const db = await imported(logSql("INTEGER", [value]), [Log]);
      const logs = db.select(Log);
      for (const use of [
        () => logs.fetchAll(),
        () => logs.filter({ at__gt: WHOLE }).count(),
        () => logs.annotate({ last: func.max("at") }).fetchDicts(),
        () => logs.filter({ at__lt: WHOLE }).delete(),
        () => logs.update({ at: WHOLE }),
        () => db.insert(new Log({ at: WHOLE })),
      ]) {
        const { message } = await failure(use);
        expect(message).toContain('column "at" of "log"');
        expect(message).toContain(option);
      }
      expect(await ids(logs.exclude(["at"]))).toEqual([1]);
      expect(await raw(db, "SELECT at FROM log")).toEqual([value]);
    },
  );

  test("in milliseconds are refused through a model that the database does not know, too", async () => {
    const db = await imported(logSql("INTEGER", [1700000000000]), []);
    await expect(db.get(logOf(undefined), 1)).rejects.toThrow(/"at".*unix-ms/);
    expect(await db.select(logOf("unix-ms")).filter({ at__lt: WHOLE }).count()).toBe(1);
  });

  test("are written rightly by a call that does not wait for the import", async () => {
    const Log = logOf(undefined);
    const file = await fileOf(logSql("datetime", ["2024-03-01 18:00:00"]));
    const db = await open({ models: [Log] });
    await Promise.all([db.import(file), db.insert(new Log({ at: WHOLE }))]);
    expect(await raw(db, "SELECT at FROM log WHERE id = 2")).toEqual(["2024-03-01 09:00:00"]);
  });

  test("take the spelling of the column's default while there are none", async () => {
    const Log = logOf(undefined);
    const db = await imported(logSql("datetime DEFAULT CURRENT_TIMESTAMP", []), [Log]);
    await db.insert(new Log({ at: WHOLE }));
    expect(await raw(db, "SELECT at FROM log")).toEqual(["2024-03-01 09:00:00"]);
  });

  test("with a fraction are refused by a strict INTEGER column", async () => {
    const Log = logOf("unix");
    const db = await imported(logSql("INTEGER", [1700000000], "STRICT"), [Log]);
    await db.insert(new Log({ at: WHOLE }));
    await expect(db.insert(new Log({ at: PART }))).rejects.toThrow(/log\.at.*storage option/);
  });

  test("are not taken for the built-in timestamps", async () => {
    const Book = define("Book", { id, price: z.int() });
    const db = await imported(
      `CREATE TABLE books (id INTEGER PRIMARY KEY, price INTEGER NOT NULL, created_at datetime, updated_at datetime);
       INSERT INTO books VALUES (1, 5, '2024-03-01 10:00:00', '2024-03-01 10:00:00')`,
      [Book],
    );
    const named = /"(crea|upda)ted_at".*managed: false/;
    await expect(db.get(Book, 1)).rejects.toThrow(named);
    await expect(db.updateWhere(Book, { id: 1 }, { price: 6 })).rejects.toThrow(named);
    await expect(db.insert(new Book({ price: 1 }))).rejects.toThrow(SchemaMismatchError);
  });
});

describe("after raw SQL has written another spelling", () => {
  const ODD = "INSERT INTO log (at) VALUES ('2024-03-01T12:00:00+05:00'), (1709290000)";
  const setUp = async () => {
    const Log = logOf("sql");
    const times = ["08", "09", "10", "12"].map((hour) => `2024-03-01 ${hour}:00:00`);
    return { Log, db: await imported(logSql("datetime", times), [Log]) };
  };

  test("queries stay right, and use the index again once it is gone", async () => {
    const { db, Log } = await setUp();
    await db.execute(ODD);
    await expectOneMeaning(db, Log);
    await db.execute("UPDATE log SET at = '2024-01-01 00:00:00' WHERE id > 4");
    expect(await plan(db.select(Log).order("at"))).not.toContain("TEMP");
  });

  test("a long run of statements is surveyed when a model is next read", async () => {
    const { db, Log } = await setUp();
    const run = async (statement) => {
      for (let count = 0; count < 10; count++) await db.execute("UPDATE log SET at = at");
      await db.execute(statement);
    };
    await run(ODD);
    expect(await ids(db.select(Log).order("at"))).toEqual([5, 1, 2, 3, 6, 4]);
    await run("UPDATE log SET at = '2024-01-01 00:00:00' WHERE id > 4");
    expect(await plan(db.select(Log).order("at"))).not.toContain("TEMP");
  });

  test("a rollback of its removal is noticed", async () => {
    const { db, Log } = await setUp();
    await db.execute(ODD);
    await failure(() =>
      db.transaction(async (tx) => {
        await tx.execute("UPDATE log SET at = '2024-01-01 00:00:00'");
        throw new Error("Stop");
      }),
    );
    expect(await ids(db.select(Log).order("at"))).toEqual([5, 1, 2, 3, 6, 4]);
  });

  test("a cursor from before goes on", async () => {
    const { db, Log } = await setUp();
    const { next } = await db.select(Log).order("at").paginate({ size: 2 });
    await db.execute(ODD);
    const { items } = await db.select(Log).order("at").paginate({ size: 2, after: next });
    expect(items.map(({ id }) => id)).toEqual([3, 4]);
  });
});
