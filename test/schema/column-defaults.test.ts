import {
  AsyncBaseModel,
  AsyncForeignKey,
  column,
  SchemaMismatchError,
  TableCreationError,
  ValidationError,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Author, models } from "../support/library";
import { open, openLibrary, recorder } from "../support/open";

const visit = (fields) => AsyncBaseModel.define("Visit", fields, { timestamps: false });
const filled = (schema, defaultSql, more = {}) => column(schema, { defaultSql, ...more });
const rowsOf = async (db, text = "SELECT * FROM visits") => (await db.execute(text)).rows;

describe("defaultSql", () => {
  test("is filled in by SQLite and read back, unless a value is given", async () => {
    const Visit = visit({
      id: filled(z.string(), "hex(randomblob(4))", { primary: true }),
      day: filled(z.iso.date(), "CURRENT_DATE"),
      note: filled(z.string().nullable(), "'none'"),
    });
    const db = await open({ models: [Visit] });
    const [left, given] = [new Visit({}), new Visit({ id: "a", day: "2000-01-01", note: null })];
    expect(left.day).toBeUndefined();
    await db.bulkInsert([left, given]);
    expect(left.toJSON()).toEqual({
      id: expect.stringMatching(/^[0-9A-F]{8}$/),
      day: expect.stringMatching(/^20\d\d-\d\d-\d\d$/),
      note: "none",
    });
    expect((await db.get(Visit, left.pk)).toJSON()).toEqual(left.toJSON());
    expect((await db.get(Visit, "a")).toJSON()).toEqual({ id: "a", day: "2000-01-01", note: null });
    expect(() => new Visit({ day: null })).toThrow(ValidationError);
    await expect(left.save({ day: undefined })).rejects.toThrow(ValidationError);
  });

  test("stores a date in its column's storage, so filters find it", async () => {
    const Visit = visit({
      a: filled(z.date(), "'1970-01-02 00:00:00'"),
      b: filled(z.date(), "86400", { storage: "iso" }),
      c: filled(z.iso.date(), "'1970-01-02'", { storage: "unix" }),
    });
    const db = await open({ models: [Visit] });
    const date = new Date(86_400_000);
    expect(await db.insert(new Visit({}))).toMatchObject({ a: date, b: date, c: "1970-01-02" });
    expect(await rowsOf(db)).toEqual([{ pk: 1, a: 86400, b: date.toISOString(), c: 86400 }]);
    expect(await db.select(Visit).filter({ a: date, b: date, c: "1970-01-02" }).count()).toBe(1);
  });

  test.each(["createTable", "migrate"])(
    "fills each existing row of a new column, through %s",
    async (method) => {
      const { logger, during } = recorder();
      const db = await open({ models: [visit({})], logger });
      await db.execute("INSERT INTO visits VALUES (1), (2)");
      const Visit = visit({ code: filled(z.string(), "hex(randomblob(8))", { unique: true }) });
      await db[method](Visit);
      await db.execute("INSERT INTO visits DEFAULT VALUES");
      expect(new Set((await rowsOf(db)).map(({ code }) => code.length))).toEqual(new Set([16]));
      await expect(db.execute("UPDATE visits SET code = NULL")).rejects.toThrow(/NOT NULL/);
      expect(await rowsOf(db, "PRAGMA integrity_check")).toEqual([{ integrity_check: "ok" }]);
      expect((await during(() => db.createTable(Visit))).filter((sql) => !/^SELECT/.test(sql))).toEqual([]);
    },
  );

  test("reaches an existing column when it is new or has changed, and old rows keep their values", async () => {
    const db = await open({ models: [visit({})] });
    await db.execute("INSERT INTO visits VALUES (1)");
    await db.createTable(visit({ n: z.number().default(-1.5) }));
    for (const expression of ["1 + 1", "3"]) {
      const Visit = visit({ n: filled(z.number(), expression) });
      await db.createTable(Visit);
      await db.insert(new Visit({}));
    }
    expect((await rowsOf(db)).map(({ n }) => n)).toEqual([-1.5, 2, 3]);
  });

  test("takes the place of NULL when migrate makes the field required", async () => {
    const db = await open({ models: [visit({ n: z.int().nullable() })] });
    await db.execute("INSERT INTO visits (n) VALUES (NULL), (1)");
    await db.migrate(visit({ n: filled(z.int(), "6 * 7") }), { validate: true });
    expect((await rowsOf(db)).map(({ n }) => n)).toEqual([42, 1]);
  });

  test.each(["1 +", "nothing()", "pk", "'text'", "NULL", "1), other DEFAULT (2"])(
    "is refused, and changes nothing, if it is %s",
    async (expression) => {
      const Visit = visit({ n: filled(z.int(), expression) });
      await expect(open({ models: [Visit] })).rejects.toThrow(/defaultSql of Visit.n/);
      const db = await open({ models: [visit({ n: z.int() })] });
      const before = await db.export();
      await expect(db.migrate(Visit)).rejects.toThrow(TableCreationError);
      await expect(db.createTable(Visit)).rejects.toThrow(TableCreationError);
      expect(await db.export()).toEqual(before);
    },
  );
});

describe("a foreign key's default", () => {
  test("is used where neither the instance nor its key is given", async () => {
    const Visit = visit({
      guest: AsyncForeignKey(Author, { default: 2, relatedName: "stays" }),
      host: AsyncForeignKey(Author, { default: () => 3, null: true }),
    });
    const { db, austen } = await openLibrary({ models: [...models, Visit] });
    await db.bulkInsert([new Visit({}), new Visit({ guest: austen, host: null })]);
    await db.insert(new Author({ name: "New", stays: [new Visit({ hostId: 1 })] }));
    await db.execute("INSERT INTO visits DEFAULT VALUES");
    expect((await rowsOf(db)).map((row) => [row.guest_id, row.host_id])).toEqual([
      [2, 3],
      [1, null],
      [4, 1],
      [2, 3],
    ]);
  });

  test.each(["createTable", "migrate"])(
    "fills existing rows through %s, if its row exists",
    async (method) => {
      const { db } = await openLibrary({ models: [...models, visit({})] });
      await db.execute("INSERT INTO visits VALUES (1)");
      const pointingAt = (key) => visit({ guest: AsyncForeignKey(Author, { default: key }) });
      await expect(db[method](pointingAt(9))).rejects.toThrow(SchemaMismatchError);
      await db[method](pointingAt(3));
      expect(await rowsOf(db)).toEqual([{ pk: 1, guest_id: 3 }]);
      await expect(db.delete(Author, 3)).rejects.toMatchObject({ constraint: "foreignKey" });
    },
  );
});
