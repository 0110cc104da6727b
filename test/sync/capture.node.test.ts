import initSqlJs from "sql.js";
import { AsyncBaseModel, AsyncForeignKey, primary, unique } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

import { Item, id, List, models, Tag } from "./models";
import { newUser, syncInTurn, World, withPagesOf } from "./world";

const define = (name, fields, options = {}) =>
  AsyncBaseModel.define(name, fields, { sync: true, timestamps: false, ...options });

const Sample = define(
  "Sample",
  {
    id,
    text: z.string(),
    real: z.number(),
    big: z.bigint(),
    flag: z.boolean(),
    at: z.date(),
    bytes: z.instanceof(Uint8Array),
    json: z.record(z.string(), z.unknown()),
    maybe: z.string().nullable(),
  },
  { timestamps: true },
);
const Cell = define("Cell", { sheet: primary(z.string()), line: primary(z.int()), value: z.string() });
const Folder = define("Folder", { id, name: z.string(), parent: AsyncForeignKey("Folder", { null: true }) });
const Code = define(
  "Code",
  { id, code: unique(z.string()), list: AsyncForeignKey(List) },
  { sync: { with: "list" } },
);
const Pin = define("Pin", { note: z.string(), list: AsyncForeignKey(List) }, { sync: false });
const Visit = define("Visit", { list: AsyncForeignKey(List, { null: true }) }, { sync: false });

const world = World.shared([...models, Sample, Cell, Folder, Code, Pin, Visit]);

const sample = (values = {}) =>
  new Sample({
    text: "",
    real: 0,
    big: 0n,
    flag: false,
    at: new Date(0),
    bytes: new Uint8Array(),
    json: {},
    maybe: null,
    ...values,
  });
const pushed = ({ requests }) => requests.flatMap(({ transactions = [] }) => transactions);
const namesOf = (device, table) => device.column(`SELECT name FROM ${table} ORDER BY name`);

describe("capture", () => {
  test("keeps each transaction's bounds, and nothing that was rolled back or is local", async () => {
    const [a] = await world.devices(1);
    const list = await a.db.insert(new List({ name: "One" }));
    await a.db.insert(new Visit({ list: null }));
    await a.db.transaction(async (tx) => {
      await tx.bulkInsert([new Item({ title: "a", list }), new Item({ title: "b", list })]);
      await tx
        .transaction((inner) => inner.insert(new Tag({ name: "no" })).then(() => Promise.reject(0)))
        .catch(() => {});
      await tx.execute("UPDATE items SET amount = 1 WHERE title = 'a'");
    });
    await a.db.execute("UPDATE lists SET name = name");
    await a.db.execute("DELETE FROM lists");
    await a.now();
    expect(pushed(a).map(({ changes }) => changes.map(({ op, table }) => `${op} ${table}`).join())).toEqual([
      "insert lists",
      "insert items,insert items,update items",
      "delete items,delete items,delete lists",
    ]);
    expect(pushed(a)[1].changes[2].values).toEqual({ amount: 1 });
  });

  test("carries every kind of value exactly, through an insert, an update and a rejection's undoing", async () => {
    const [a, b] = await world.devices(2);
    const values = {
      text: `it's "x" \\u0000 \u{1F600}`,
      real: 0.1 + 0.2,
      big: 2n ** 63n - 1n,
      flag: true,
      at: new Date(1_700_000_000_000),
      bytes: new TextEncoder().encode('{"looks": "like JSON"}\0'),
      json: { list: [1, "\\u0000"] },
      maybe: "",
    };
    const rows = [await a.db.insert(sample(values)), await a.db.insert(sample())];
    await rows[1].save(values);
    await syncInTurn(a, b);
    await b.db.execute("UPDATE samples SET bytes = x'00', real = 1, big = 1, flag = 7");
    await b.now();
    expect(await b.reasons()).toEqual(["invalid"]);
    for (const row of rows) expect((await b.db.get(Sample, row.id)).toJSON()).toEqual(row.toJSON());
    expect((await b.sync.rejections())[0].changes[0].values).toEqual({
      bytes: new Uint8Array(1),
      real: 1,
      big: 1n,
      flag: 7,
    });
  });

  test("follows a composite key", async () => {
    const [a, b] = await world.devices(2);
    const sheet = newUser("it's, a sheet");
    await a.db.bulkInsert([1, 2, 3].map((line) => new Cell({ sheet, line, value: "old" })));
    await syncInTurn(a, b);
    b.during("pull", () => b.db.execute("UPDATE cells SET value = 'b' WHERE line = 1"));
    await a.db.execute(
      "UPDATE cells SET line = 4, value = 'moved' WHERE line = 2; DELETE FROM cells WHERE line = 3",
    );
    await syncInTurn(a, b, b, a);
    for (const device of [a, b])
      expect(await device.column("SELECT line || value FROM cells ORDER BY 1")).toEqual(["1b", "4moved"]);
  });

  test("sees the rows that OR REPLACE removes, and none that OR IGNORE leaves", async () => {
    const [a, b] = await world.devices(2);
    const tags = await a.db.bulkInsert(["a", "b", "c", "d", "e"].map((name) => new Tag({ name })));
    await a.now();
    const insert = (clause, key, name) =>
      a.db.execute(`INSERT OR ${clause} INTO tags VALUES (?, ?, NULL)`, [key, name]);
    await insert("IGNORE", crypto.randomUUID(), "e");
    await a.db.execute("UPDATE tags SET name = 'f' WHERE name = 'e'");
    await insert("REPLACE", crypto.randomUUID(), "a");
    await insert("REPLACE", tags[1].id, "g");
    await a.db.execute("UPDATE OR REPLACE tags SET name = 'c' WHERE name = 'd'");
    const before = (await a.db.execute("SELECT * FROM tags ORDER BY name")).rows;
    await syncInTurn(a, b);
    expect(await a.reasons()).toEqual([]);
    expect(before.map(({ name }) => name)).toEqual(["a", "c", "f", "g"]);
    for (const { db } of [a, b])
      expect((await db.execute("SELECT * FROM tags ORDER BY name")).rows).toEqual(before);
  });

  test("keeps the server's row through two OR REPLACE writes that are rejected", async () => {
    const [a] = await world.devices(1);
    const list = await a.db.insert(new List({ name: "Kept" }));
    await a.now();
    await a.db.transaction(async (tx) => {
      await tx.execute("UPDATE OR REPLACE lists SET name = 'First'");
      await tx.execute("REPLACE INTO lists (id, name) VALUES (?, ?)", [list.id, "long".repeat(30)]);
    });
    await a.now();
    expect([await a.reasons(), await namesOf(a, "lists")]).toEqual([["invalid"], ["Kept"]]);
  });

  test("refuses a NUL at the write, in text and in JSON", async () => {
    const [a] = await world.devices(1);
    const row = await a.db.insert(sample());
    await expect(a.db.insert(sample({ text: "a\0b" }))).rejects.toMatchObject({
      constraint: "check",
      fields: ["text"],
    });
    await expect(row.save({ json: { key: "\\\0" } })).rejects.toMatchObject({
      constraint: "check",
      fields: ["json"],
    });
    await expect(a.db.execute("UPDATE OR IGNORE samples SET maybe = char(0)")).rejects.toThrow(/NUL/);
    await a.now();
    expect([pushed(a).length, await a.reasons()]).toEqual([1, []]);
  });

  test("holds a follower's unique rule within its space", async () => {
    const [a, b] = await world.devices(2);
    const lists = [
      new List({ name: "Own" }),
      new List({ name: "Team", spaceId: await a.sync.createSpace() }),
    ];
    await a.db.bulkInsert(lists.map((list) => new Code({ code: "x", list })));
    await expect(
      a.db.insert(new Code({ code: "x", list: new List({ name: "Own too" }) })),
    ).rejects.toMatchObject({
      constraint: "unique",
      fields: ["code"],
    });
    await syncInTurn(a, b);
    expect(await b.column("SELECT code FROM codes")).toEqual(["x", "x"]);
  });

  test("sends gathered writes as one transaction, once they are committed", async () => {
    const [a] = await world.devices(1, { autoCommit: false });
    await a.db.insert(new Tag({ name: "one" }));
    await a.db.insert(new Tag({ name: "two" }));
    await expect(a.now()).rejects.toMatchObject({ name: "DatabaseBusyError" });
    await a.db.commit();
    await a.now();
    expect(pushed(a).map(({ changes }) => changes.length)).toEqual([2]);
    expect(a.db.inTransaction).toBe(false);
  });
});

describe("an app's own triggers", () => {
  test("write to synced rows once, and to local tables on every device", async () => {
    const [a, b] = await world.devices(2);
    for (const { db } of [a, b]) {
      await db.execute(`CREATE TABLE events (what);
        CREATE TRIGGER count_up AFTER INSERT ON items BEGIN UPDATE "items" SET amount = amount + 1 WHERE id = new.id; END;
        CREATE TRIGGER added AFTER INSERT ON items BEGIN INSERT INTO events VALUES ('added ' || new.title); END;
        CREATE TRIGGER removed AFTER DELETE ON items BEGIN INSERT INTO events VALUES ('removed ' || old.title); END`);
    }
    await b.db.execute(
      "CREATE TRIGGER closed BEFORE INSERT ON lists BEGIN SELECT RAISE(ABORT, 'closed'); END",
    );
    const list = await a.db.insert(new List({ name: "Shop" }));
    await a.db.insert(new Item({ title: "Milk", list }));
    a.during("pull", () => a.db.insert(new Item({ title: "Tea", list })));
    await syncInTurn(a, a, b);
    for (const device of [a, b]) {
      expect(await device.column("SELECT amount FROM items")).toEqual([1, 1]);
      expect(await device.column("SELECT what FROM events ORDER BY 1")).toEqual(["added Milk", "added Tea"]);
    }
    await expect(b.db.insert(new List({ name: "No" }))).rejects.toThrow(/closed/);
  });
});

describe("local rows that point at a row deleted elsewhere", () => {
  test("lose the key if they can, and else are kept as a rejection", async () => {
    const [a, b] = await world.devices(2);
    const list = await a.db.insert(new List({ name: "Shop" }));
    await syncInTurn(a, b);
    await b.db.insert(new Pin({ note: "Only here", listId: list.id }));
    await b.db.insert(new Visit({ listId: list.id }));
    await list.delete();
    await syncInTurn(a, b);
    expect([await b.column("SELECT list_id FROM visits"), await b.db.select(Pin).count()]).toEqual([
      [null],
      0,
    ]);
    expect(await b.sync.rejections()).toMatchObject([
      { reason: "orphaned", changes: [{ model: "Pin", values: { note: "Only here" } }] },
    ]);
  });
});

describe("a unique index that only the device has", () => {
  test("stops a pull that breaks it, which then changes nothing", async () => {
    const [a, b] = await world.devices(2);
    await b.db.execute("CREATE UNIQUE INDEX own ON lists (name)");
    await a.db.bulkInsert([new List({ name: "Twice" }), new List({ name: "Twice" })]);
    await a.now();
    await expect(b.now()).rejects.toMatchObject({
      reason: "schema",
      message: expect.stringContaining("unique index"),
    });
    expect(await namesOf(b, "lists")).toEqual([]);
    expect(await b.column("PRAGMA foreign_keys")).toEqual([1]);
    await b.db.execute("DROP INDEX own");
    await b.now();
    expect(await namesOf(b, "lists")).toEqual(["Twice", "Twice"]);
  });
});

describe("rows from before a model was synced", () => {
  test("are uploaded parents first and one by one, so that a bad row takes no other along", async () => {
    const Local = define(
      "Folder",
      { id, name: z.string(), parent: AsyncForeignKey("Folder", { null: true }) },
      { sync: false },
    );
    const before = await open({ models: [Local] });
    const [leaf, middle, root, ping, pong] = await before.bulkInsert(
      ["leaf", "middle", "root", "ping", "pong", "bad\0"].map((name) => new Local({ name })),
    );
    for (const [child, parent] of [
      [leaf, middle],
      [middle, root],
      [root, root],
      [ping, pong],
      [pong, ping],
    ])
      await child.save({ parentId: parent.id });
    const [a, b] = await world.devices(2);
    await a.db.import(await before.export());
    await syncInTurn(a, b);
    expect(await namesOf(b, "folders")).toEqual(["leaf", "middle", "ping", "pong", "root"]);
    expect(await a.sync.rejections()).toMatchObject([
      { reason: "invalid", changes: [{ values: { name: "bad\0" } }] },
    ]);
  });
});

describe("an exported file", () => {
  test("takes writes from any SQLite, which are sent after its import", async () => {
    const [a, b] = await world.devices(2);
    await a.db.insert(new Item({ title: "Milk", list: new List({ name: "Shop" }) }));
    await a.now();
    const SQL = await initSqlJs();
    const script = `UPDATE items SET title = 'Tea'; INSERT INTO tags VALUES ('${crypto.randomUUID()}', 'outside', NULL)`;
    await a.db.import(new SQL.Database(await a.db.export()).run(script).export());
    await syncInTurn(a, b);
    expect([await b.column("SELECT title FROM items"), await namesOf(b, "tags")]).toEqual([
      ["Tea"],
      ["outside"],
    ]);
  });

  test("holds no device id, and its unsent writes are applied once", async () => {
    const [a, b] = await world.devices(2);
    const list = await a.db.insert(new List({ name: "First" }));
    await a.now();
    await list.save({ name: "Unsent" });
    const file = await a.db.export();
    expect(Buffer.from(file).includes(a.requests[0].device)).toBe(false);
    await b.db.import(file);
    await list.save({ name: "Newer" });
    await b.db.insert(new Tag({ name: "from the copy" }));
    await syncInTurn(a, b, a);
    expect(b.requests[0].device).not.toBe(a.requests[0].device);
    for (const device of [a, b])
      expect([await namesOf(device, "lists"), await namesOf(device, "tags")]).toEqual([
        ["Newer"],
        ["from the copy"],
      ]);
  });

  test("that is imported in mid-round ends that round", async () => {
    const [a, b] = await world.devices(2);
    await b.now();
    const empty = await b.db.export();
    await a.db.insert(new Tag({ name: "first" }));
    await syncInTurn(a, b);
    await a.db.bulkInsert(["second", "third"].map((name) => new Tag({ name })));
    await a.now();
    b.network = withPagesOf(1);
    b.during("pull", () => b.db.import(empty));
    await b.now();
    expect(await namesOf(b, "tags")).toEqual(["first", "second", "third"]);
  });
});

describe("a copied browser profile", () => {
  test("loses no write of either copy, though both have one device id", async () => {
    const [a, b] = await world.devices(2);
    await a.now();
    await b.db.import(await a.db.export());
    await b.db.execute("INSERT INTO _sqliter_sync_device VALUES (?, 0, NULL)", [a.requests[0].device]);
    await a.db.insert(new Tag({ name: "a" }));
    await b.db.insert(new Tag({ name: "b" }));
    await syncInTurn(a, b, a);
    expect(b.requests[0].device).toBe(a.requests[0].device);
    for (const device of [a, b]) expect(await namesOf(device, "tags")).toEqual(["a", "b"]);
  });
});

describe("a large transaction", () => {
  /** A proxy that takes no body over this size. */
  const limitedTo = (bytes) => (request, deliver) =>
    JSON.stringify(request).length > bytes ? new Response("Too large", { status: 413 }) : deliver();

  test("is sent in parts, goes on after a break, and is applied whole", async () => {
    const [a, b] = await world.devices(2);
    await a.db.bulkInsert(Array.from({ length: 12 }, () => sample({ text: "x".repeat(150_000) })));
    a.network = async (request, deliver) => {
      expect(await world.stored(a.user, "samples", "id")).toEqual([]);
      const response = await deliver();
      if (request.transactions[0].offset > 0) throw new TypeError("Failed to fetch");
      return response;
    };
    await expect(a.now()).rejects.toMatchObject({ reason: "offline" });
    a.network = limitedTo(1e6);
    await syncInTurn(a, b);
    expect(pushed(a).map(({ offset }) => offset)).toEqual([0, 3, 0, 6, 9]);
    expect(await b.db.select(Sample).count()).toBe(12);
  });

  test("is rejected if one change is more than the server takes, and the queue goes on", async () => {
    const [a] = await world.devices(1);
    await a.db.bulkInsert([sample({ text: "with it" }), sample({ bytes: new Uint8Array(8 * 2 ** 20) })]);
    await a.db.insert(sample({ text: "after it" }));
    await a.now();
    const [{ reason, changes }] = await a.sync.rejections();
    expect([reason, changes.map(({ values }) => values.bytes.length)]).toEqual([
      "tooLarge",
      [0, 8 * 2 ** 20],
    ]);
    expect(await a.column("SELECT text FROM samples")).toEqual(["after it"]);
    expect(await world.stored(a.user, "samples", "text")).toEqual(["after it"]);
  });

  test("gets through a proxy with a lower limit, unless a single change is over it", async () => {
    const [a] = await world.devices(1);
    a.network = limitedTo(20_000);
    await a.db.bulkInsert(Array.from({ length: 8 }, () => sample({ text: "x".repeat(6000) })));
    await a.db.bulkInsert([sample(), sample({ text: "x".repeat(30_000) })]);
    await a.db.insert(sample());
    await a.now();
    expect(await a.reasons()).toEqual(["tooLarge"]);
    expect(await world.stored(a.user, "samples", "id")).toHaveLength(9);
  });
});
