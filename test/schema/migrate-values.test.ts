import {
  AsyncBaseModel,
  AsyncForeignKey,
  column,
  primary,
  SchemaMismatchError,
  SchemaVersionError,
  unique,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";

const task = (fields, options = {}) =>
  AsyncBaseModel.define("Task", fields, { timestamps: false, ...options });
const rowsOf = async (db, Model) => (await db.select(Model).order()).map((row) => row.toJSON());

async function openWith(Model, rows) {
  const db = await open({ models: [Model] });
  await db.bulkInsert(rows.map((row) => new Model(row)));
  return db;
}

/** What `migrate` rejects with, after checking that it has changed nothing. */
async function refusal(db, Model, options) {
  const before = await db.export();
  const error = await failure(() => db.migrate(Model, options));
  expect(await db.export()).toEqual(before);
  return error;
}

describe("values", () => {
  test("changes an enum, fills a required field and reshapes JSON, whatever the old constraints were", async () => {
    const Old = task(
      {
        name: z.string(),
        status: z.enum(["open", "closed"]),
        hours: z.number(),
        meta: z.object({ at: z.date() }),
      },
      { checks: ["status IN ('open', 'closed')"] },
    );
    const New = task({
      title: z.string(),
      slug: unique(z.string().toLowerCase()),
      status: z.enum(["todo", "done"]),
      minutes: z.int(),
      meta: z.object({ at: z.date(), size: z.int() }),
    });
    const at = new Date(5);
    const db = await openWith(Old, [
      { name: "A", status: "open", hours: 1.5, meta: { at } },
      { name: "Bb", status: "closed", hours: 2, meta: { at } },
    ]);
    await db.migrate(New, {
      rename: { name: "title" },
      drop: ["hours"],
      values: (old) => ({
        slug: old.title,
        status: old.status === "open" ? "todo" : "done",
        minutes: old.hours * 60,
        meta: { ...old.meta, size: old.name.length },
      }),
    });
    expect(await rowsOf(db, New)).toEqual([
      { pk: 1, title: "A", slug: "a", status: "todo", minutes: 90, meta: { at, size: 1 } },
      { pk: 2, title: "Bb", slug: "bb", status: "done", minutes: 120, meta: { at, size: 2 } },
    ]);
  });

  test("gets fields as they read, and values of another kind and old columns as they are stored", async () => {
    const kept = { dueAt: z.date(), done: z.boolean(), note: z.string().optional() };
    const db = await openWith(task({ ...kept, year: z.string(), ms: z.int(), flag: z.int() }), [
      { dueAt: new Date(2000), done: true, year: "007", ms: 1.7e12, flag: 1 },
    ]);
    const New = task({ ...kept, year: z.int(), ms: z.date(), flag: z.boolean(), stars: z.int().default(3) });
    const seen = [];
    const values = (old) => seen.push(old) && { ms: new Date(old.ms), flag: old.flag > 1 };
    await db.migrate(New, { drop: ["flag"], values });
    const same = { pk: 1, dueAt: new Date(2000), done: true, stars: 3 };
    expect(seen).toEqual([{ ...same, due_at: 2, note: null, year: "007", ms: 1.7e12, flag: 1 }]);
    expect(await rowsOf(db, New)).toEqual([{ ...same, year: 7, ms: new Date(1.7e12), flag: false }]);
  });

  test("stores what it returns exactly, keeps a field for undefined and clears one for null", async () => {
    const db = await openWith(task({ code: z.int(), a: z.string(), b: z.string() }), [
      { code: 7, a: "a", b: "b" },
    ]);
    const New = task({ code: z.string(), a: z.string().default("x"), b: z.string().optional() });
    await db.migrate(New, { values: (old) => ({ code: `00${old.code}`, a: undefined, b: null }) });
    expect(await rowsOf(db, New)).toEqual([{ pk: 1, code: "007", a: "a", b: undefined }]);
  });

  test("may spread the old row, which runs no transform a second time", async () => {
    const fields = { inCents: z.number().transform((euros) => euros * 100), n: z.int() };
    const db = await openWith(task(fields), [{ inCents: 2, n: 1 }]);
    const New = task(fields);
    await db.migrate(New, { values: (old) => ({ ...old, n: 2 }), validate: true });
    expect(await rowsOf(db, New)).toEqual([{ pk: 1, inCents: 200, n: 2 }]);
    await db.migrate(New, { values: () => ({ inCents: 3 }) });
    expect((await db.get(New, 1)).inCents).toBe(300);
  });

  test("runs no transform or overwrite on the parts of a JSON value that it has kept", async () => {
    const cents = z.number().transform((euros) => euros * 100);
    const line = { price: cents, weight: z.number().overwrite((kg) => kg * 1000) };
    const given = [1, 2].map((n) => ({ price: n, weight: n }));
    const db = await openWith(task({ lines: z.array(z.object(line)) }), [{ lines: given }]);
    const New = task({ lines: z.array(z.object({ ...line, tax: cents })) });
    await db.migrate(New, {
      values: ({ lines }) => ({
        lines: [...lines.slice(1), { price: 3, weight: 3 }].map((each) => ({ ...each, tax: 200 })),
      }),
    });
    expect((await db.get(New, 1)).lines).toEqual([
      { price: 200, weight: 2000, tax: 20_000 },
      { price: 300, weight: 3000, tax: 20_000 },
    ]);
  });

  test("gets the strings of a text column as strings when its field becomes a union", async () => {
    const New = task({ v: z.union([z.string(), z.number()]) });
    const openTexts = (...texts) =>
      openWith(
        task({ v: z.string() }),
        texts.map((v) => ({ v })),
      );
    const read = async (db) => (await rowsOf(db, New)).map(({ v }) => v);
    const values = ({ v }) => ({ v });
    for (const options of [{ values }, { validate: true }]) {
      const db = await openTexts("abc", "123", "1.50");
      const some = ({ v }) => (v === "abc" ? { v } : {});
      expect(await refusal(db, New, { values: some })).toBeInstanceOf(SchemaMismatchError);
      await db.migrate(New, options);
      expect(await read(db)).toEqual(["abc", "123", "1.50"]);
    }
    const unclear = await openTexts("abc", "123", '"q"');
    expect((await refusal(unclear, New, { values })).message).toContain("List the column in drop");
    await unclear.migrate(New, { values, drop: ["v"] });
    expect(await read(unclear)).toEqual(["abc", "123", '"q"']);
  });

  test("is refused if it could mix up long integers that read as one number", async () => {
    const Task = task({ ids: z.array(z.number()) });
    const db = await open({ models: [Task] });
    await db.execute("INSERT INTO tasks VALUES (1, '[1234567890123456781,1234567890123456782]')");
    const error = await refusal(db, Task, { values: ({ ids }) => ({ ids: ids.slice(1) }) });
    expect(error).toMatchObject({ name: "SchemaMismatchError", fields: ["ids"] });
  });

  test("reaches every row once, in its place among the writes, and may shift a unique field", async () => {
    const Task = task({ place: unique(z.int()), text: z.string() });
    const rows = Array.from({ length: 1200 }, (_, place) => ({
      place,
      text: place < 3 ? "x".repeat(7e5) : "",
    }));
    const db = await openWith(Task, rows);
    const seen = [];
    await Promise.all([
      db.insert(new Task({ place: 1200, text: "before" })),
      db.migrate(Task, { values: (old) => seen.push(old.place) && { place: old.place + 1 } }),
      db.insert(new Task({ place: 0, text: "after" })),
    ]);
    expect(seen).toEqual(Array.from({ length: 1201 }, (_, place) => place));
    expect((await rowsOf(db, Task)).map(({ place }) => place)).toEqual([
      ...seen.map((place) => place + 1),
      0,
    ]);
  });

  test("changes nothing if it fails, however late", async () => {
    const Task = task({ n: unique(z.int().min(0)) });
    const db = await openWith(
      Task,
      Array.from({ length: 600 }, (_, n) => ({ n })),
    );
    const late = (result) => refusal(db, Task, { values: ({ n }) => (n < 598 ? { n: n + 1000 } : result()) });
    const thrown = new RangeError("mine");
    expect(
      await late(() => {
        throw thrown;
      }),
    ).toBe(thrown);
    for (const result of [async () => ({}), () => Promise.reject(thrown), () => undefined, () => []])
      expect(await late(result)).toBeInstanceOf(TypeError);
    expect((await late(() => ({ m: 1 }))).message).toBe('Task has no field "m". Did you mean "n"?');
    expect((await late(() => ({ n: -1 }))).message).toContain('2 rows that the field "n" refuses');
    expect(await late(() => ({ n: 5 }))).toMatchObject({ name: "SchemaMismatchError", fields: ["n"] });
    expect(await late(() => ({ pk: 9999 }))).toMatchObject({ name: "SchemaMismatchError", fields: ["pk"] });
    expect(await refusal(db, Task, { values: {} })).toBeInstanceOf(TypeError);
    await expect(db.insert(new Task({ n: 1 }))).rejects.toMatchObject({ constraint: "unique" });
  });

  test("leaves its transaction usable when it fails", async () => {
    const Task = task({ n: z.int() });
    const db = await openWith(
      Task,
      Array.from({ length: 501 }, (_, n) => ({ n })),
    );
    await db.transaction(async (tx) => {
      const values = ({ n }) => ({ n: n < 500 ? 0 : "x" });
      await expect(tx.migrate(Task, { values })).rejects.toThrow(SchemaMismatchError);
      await expect(tx.execute("INSERT INTO tasks (n) VALUES (NULL)")).rejects.toThrow(/NOT NULL/);
      await tx.insert(new Task({ n: 0 }));
    });
    expect(await db.select(Task).filter({ n: 0 }).count()).toBe(2);
  });

  test("keeps children, triggers and search, and checks new foreign keys", async () => {
    const Task = task({ id: primary(z.string()), text: z.string() }, { search: ["text"] });
    const Step = AsyncBaseModel.define("Step", { task: AsyncForeignKey(Task, { onDelete: "CASCADE" }) });
    const db = await open({ models: [Task, Step] });
    await db.insert(new Step({ task: new Task({ id: "a", text: "apple" }) }));
    await db.execute("CREATE TRIGGER wipe AFTER UPDATE ON tasks BEGIN DELETE FROM steps; END");
    await db.migrate(Task, { values: (old) => ({ text: `pear ${old.pk}` }) });
    expect(await db.select(Task).search("apple").count()).toBe(0);
    expect((await db.select(Task).search("pear"))[0].text).toBe("pear a");
    expect((await refusal(db, Step, { values: () => ({ taskId: "b" }) })).fields).toEqual(["taskId"]);
    expect(await db.select(Step).count()).toBe(1);
    await db.select(Task).update({ text: "x" });
    expect(await db.select(Step).count()).toBe(0);
  });

  test("fills a new key, and works on a strict table without row numbers", async () => {
    const db = await open();
    await db.execute(`CREATE TABLE tasks (a TEXT, b INTEGER, n INTEGER, PRIMARY KEY (a, b)) WITHOUT ROWID, STRICT;
      WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 600)
      INSERT INTO tasks SELECT i % 2, i, i FROM c`);
    const New = task({ id: primary(z.string()), n: z.string() });
    await db.migrate(New, { drop: ["a", "b"], values: ({ a, b, n }) => ({ id: `${a}-${b}`, n: `#${n}` }) });
    expect(await db.select(New).count()).toBe(600);
    expect((await db.get(New, "1-599")).n).toBe("#599");
  });
});

describe("validate", () => {
  test("stores what today's schemas make of each row", async () => {
    const Old = task({
      name: z.string(),
      n: z.string(),
      note: z.string().nullable(),
      meta: z.object({ a: z.int() }),
    });
    const db = await openWith(Old, [{ name: " a ", n: "12", meta: { a: 1 } }]);
    const New = task({
      name: z.string().trim(),
      n: z.int(),
      note: z.string().nullable().default("none"),
      meta: z.object({ a: z.int(), b: z.string().default("new") }),
    });
    await db.migrate(New, { validate: true });
    expect(await rowsOf(db, New)).toEqual([
      { pk: 1, name: "a", n: 12, note: null, meta: { a: 1, b: "new" } },
    ]);
  });

  const doubled = z.number().transform((n) => n * 2);
  const tree = z.object({
    n: doubled,
    get children() {
      return z.array(tree);
    },
  });
  const lazyTree = z.lazy(() => z.object({ n: doubled, children: z.array(lazyTree) }));
  const TREE = { n: 1, children: [{ n: 2, children: [] }] };

  test.each([
    [
      "an overwrite",
      z
        .number()
        .overwrite((n) => n * 2)
        .max(3),
      1,
    ],
    [
      "an overwrite after a built-in one",
      z
        .string()
        .toLowerCase()
        .overwrite((s) => `X${s}`),
      "a",
    ],
    ["an overwrite of a list", z.array(doubled).overwrite((list) => list.toReversed()), [1, 2]],
    ["a chain of transforms", doubled.transform((n) => n + 1).pipe(z.int()), 1],
    ["a preprocess", z.preprocess((n) => ({ n }), z.object({ n: doubled })), 1],
    ["a codec", z.object({ on: z.stringbool() }), { on: "no" }],
    ["a success", z.object({ ok: z.success(z.string()) }), { ok: "a" }],
    [
      "a record",
      z.record(
        z.string().transform((key) => `_${key}`),
        doubled,
      ),
      { a: 1 },
    ],
    ["a map of sets", z.map(doubled, z.set(doubled)), new Map([[1, new Set([2])]])],
    ["a tuple", z.tuple([doubled, doubled.optional()], doubled), [1, 2, 3]],
    ["a catchall", z.object({}).catchall(doubled.default(1)), { a: 1 }],
    ["a union", z.union([z.object({ a: doubled }), z.object({ b: doubled })]), { b: 1 }],
    [
      "a discriminated union",
      z.discriminatedUnion(
        "is",
        ["a", "b"].map((is) => z.object({ is: z.literal(is), n: doubled })),
      ),
      { is: "b", n: 1 },
    ],
    ["an intersection", z.object({ a: doubled }).and(z.object({ b: doubled })), { a: 1, b: 2 }],
    ["a recursive object", tree, TREE],
    ["a lazy schema", lazyTree, TREE],
  ])("leaves the stored result of %s as it is", async (_, v, given) => {
    const Task = task({ v });
    const db = await openWith(Task, [{ v: given }]);
    const before = await rowsOf(db, Task);
    await db.migrate(Task, { validate: true });
    await db.migrate(Task, { values: (old) => ({ v: structuredClone(old.v) }) });
    expect(await rowsOf(db, Task)).toEqual(before);
  });

  test("checks and fills the keys beside one that has a transform", async () => {
    const rows = [{ v: { a: 1 } }, { v: { a: 2 } }];
    const db = await openWith(task({ v: z.object({ a: doubled }) }), rows);
    for (const more of [{ c: z.int() }, { c: doubled }, { a: doubled.pipe(z.int().max(3)) }]) {
      const Strict = task({ v: z.object({ a: doubled, ...more }) });
      expect(await refusal(db, Strict, { validate: true })).toBeInstanceOf(SchemaMismatchError);
    }
    let count = 0;
    const New = task({
      v: z.object({ a: doubled, b: doubled.default(() => ++count), c: doubled.prefault(4) }),
    });
    await db.migrate(New, { validate: true });
    const [first, second] = (await rowsOf(db, New)).map(({ v }) => v);
    expect([first, second]).toEqual([2, 4].map((a) => ({ a, b: expect.any(Number), c: 8 })));
    expect(first.b).not.toBe(second.b);
  });

  test("keeps JSON's null apart from a missing value", async () => {
    const Task = task({ data: z.json().optional() });
    const db = await openWith(Task, [{ data: null }, {}]);
    await db.migrate(Task, { validate: true });
    expect((await rowsOf(db, Task)).map(({ data }) => data)).toStrictEqual([null, undefined]);
  });

  test("keeps digits that reading would round", async () => {
    const db = await open();
    await db.execute(`CREATE TABLE tasks (pk INTEGER PRIMARY KEY, meta TEXT, at TEXT);
      INSERT INTO tasks VALUES (1, '{"id":9007199254740993}', '2020-01-01T00:00:00.123456Z')`);
    const meta = z.object({ id: z.number(), on: z.boolean().default(true) });
    await db.migrate(task({ meta, at: column(z.date(), { storage: "iso" }) }), { validate: true });
    expect((await db.execute("SELECT meta, at FROM tasks")).rows).toEqual([
      { meta: '{"id":9007199254740993,"on":true}', at: "2020-01-01T00:00:00.123456Z" },
    ]);
  });

  test("names the table, each field and its count, and no value", async () => {
    const rows = Array.from({ length: 700 }, (_, n) => ({ theState: n % 2 ? "secret" : "todo", n }));
    const db = await openWith(task({ theState: z.string(), n: z.int() }), rows);
    const error = await refusal(db, task({ theState: z.enum(["todo"]), n: z.int().min(1) }), {
      validate: true,
    });
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.fields).toEqual(["n", "theState"]);
    expect(error.message).toMatch(/"tasks".*1 row that the field "n".*350 rows that the field "theState"/s);
    expect(error.message).not.toContain("secret");
  });

  test("runs the model's own rule, on the rows as values has left them", async () => {
    const fields = { low: z.int(), high: z.int() };
    const db = await openWith(task(fields), [{ low: 2, high: 1 }]);
    const New = task(fields, { validate: ({ low, high }) => low <= high });
    expect((await refusal(db, New, { validate: true })).message).toContain(
      "1 row that the model's validate refuses",
    );
    await db.migrate(New, { validate: true, values: ({ low, high }) => ({ low: high, high: low }) });
    expect(await rowsOf(db, New)).toEqual([{ pk: 1, low: 1, high: 2 }]);
  });
});

describe("a user who jumps several versions", () => {
  const Today = task(
    { title: z.string(), slug: z.string(), status: z.enum(["todo", "done"]) },
    { search: ["slug"] },
  );
  const second = { values: (old) => ({ slug: `${old.name}s`, status: old.status ? "closed" : "open" }) };
  const third = {
    rename: { name: "title" },
    values: (old) => ({ status: { open: "todo", closed: "done" }[old.status] }),
  };

  async function upgrade(...steps) {
    const old = await openWith(task({ name: z.string(), status: z.boolean() }), [
      { name: "cat", status: true },
      { name: "dog", status: false },
    ]);
    const migrations = steps.map((step, at) => ({
      name: `${at}`,
      up: typeof step === "function" ? step : (tx) => tx.migrate(Today, step),
    }));
    const db = await open({ models: [Today], migrations });
    await db.import(await old.export());
    return db;
  }

  test.each([
    ["last", [{ ...second, validate: true }, third]],
    ["followed by another", [{ ...second, validate: true }, third, () => {}]],
  ])("gets each migration's values in turn, when the table's is %s", async (_, steps) => {
    const db = await upgrade(...steps);
    expect(await rowsOf(db, Today)).toEqual([
      { pk: 1, title: "cat", slug: "cats", status: "done" },
      { pk: 2, title: "dog", slug: "dogs", status: "todo" },
    ]);
    expect(await db.select(Today).search("dogs").count()).toBe(1);
  });

  test("is refused at the end if no later migration has mended a value", async () => {
    const message = /2 rows that the field "status" refuses/;
    await expect(upgrade(second, { rename: third.rename })).rejects.toThrow(message);
    const unmended = { rename: third.rename, values: () => ({ slug: "x" }), validate: true };
    await expect(upgrade(unmended, () => {})).rejects.toThrow(message);
  });

  test("is told of destroy if the code has lost a migration", async () => {
    const file = await (await upgrade(second, third)).export();
    const error = await failure(async () => (await open({ models: [Today] })).import(file));
    expect(error).toBeInstanceOf(SchemaVersionError);
    expect(error.message).toContain("AsyncSqliterDB.destroy");
  });
});
