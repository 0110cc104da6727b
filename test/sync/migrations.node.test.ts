import * as lib from "sqliter-web";
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, column, unique } from "sqliter-web";
import { purgeTombstones, startNewEpoch } from "sqliter-web/server";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { ownCluster } from "../server/postgres";
import { open } from "../support/open";
import { examplesOn } from "../types/examples";
import { id } from "./models";
import { newUser, syncInTurn, World } from "./world";

const note = (fields, options = {}) =>
  AsyncBaseModel.define("Note", { id, ...fields }, { sync: true, timestamps: false, ...options });
const text = z.string();
const Note = note({ text });
const Starred = note({ text, stars: z.int().default(1) });
const Remark = AsyncBaseModel.define(
  "Remark",
  { id, text, note: AsyncForeignKey(Starred) },
  { sync: { with: "note" } },
);

const texts = (device) => device.column("SELECT text FROM notes ORDER BY text");

/** The same device after an update of the app. Its file is opened as a stored one would be. */
async function update(world, device, options) {
  const db = await open(options);
  await db.import(await device.db.export());
  return world.connect(db, device.user);
}

/** A device with a synced note, an unsent edit of it and an unsent new one. */
async function withUnsentWrites(world, Model = Note) {
  const device = await world.device(newUser(), { models: [Model] });
  const first = await device.db.insert(new Model({ text: "1" }));
  await device.now();
  await first.save({ text: "2" });
  await device.db.insert(new Model({ text: "3" }));
  return device;
}

describe("while the app gains a column and a model", () => {
  test("a newer client waits for the server, an older one erases nothing, and an updated one fetches the values", async () => {
    const world = await World.own([Note]);
    const old = await withUnsentWrites(world);
    const newer = await world.device(old.user, { models: [Starred, Remark] });
    const starred = await newer.db.insert(new Starred({ text: "new", stars: 5 }));
    await newer.db.insert(new Remark({ text: "so", note: starred }));
    await expect(newer.now()).rejects.toMatchObject({ reason: "schema" });
    expect(newer.sync.status.get()).toMatchObject({ state: "blocked", pending: 2 });

    await world.deploy([Starred, Remark]);
    await syncInTurn(newer, old);
    await old.db.updateWhere(Note, { id: starred.id }, { text: "edited" });
    await old.now();
    await old.db.insert(new Note({ text: "unsent" }));
    await old.db.delete(Note, (await old.db.select(Note).filter({ text: "3" }).fetchOne()).id);
    const updated = await update(world, old, { models: [Starred, Remark] });
    await syncInTurn(updated, newer);
    for (const device of [updated, newer]) {
      expect(await device.column("SELECT text || stars FROM notes ORDER BY 1")).toEqual([
        "21",
        "edited5",
        "unsent1",
      ]);
      expect([await device.column("SELECT text FROM remarks"), await device.reasons()]).toEqual([["so"], []]);
    }
  });

  test("older code on the same file sends what the newer has written", async () => {
    const world = await World.own([Starred, Remark]);
    const newer = await world.device(newUser());
    await newer.now();
    await newer.db.insert(new Remark({ text: "so", note: new Starred({ text: "new", stars: 5 }) }));
    const old = await update(world, newer, { models: [Note] });
    await old.now();
    expect(await world.stored(old.user, "notes", "stars::int")).toEqual([5]);
    expect(await world.stored(old.user, "remarks", "text")).toEqual(["so"]);
  });
});

describe("unsent writes", () => {
  test("follow a migration that renames, drops and converts columns", async () => {
    const Old = note({ text, extra: z.int().default(0) });
    const New = note({ count: unique(z.int()) });
    const world = await World.own([Old]);
    const before = await withUnsentWrites(world, Old);
    await before.db.execute("UPDATE notes SET extra = 1");
    await world.sql(`alter table notes drop extra; alter table notes rename text to count;
      alter table notes alter count type bigint using count::bigint`);
    await world.deploy([New]);
    const up = (tx) => tx.migrate(New, { rename: { text: "count" }, drop: ["extra"] });
    const device = await update(world, before, {
      models: [New],
      migrations: [
        { name: "count", up },
        { name: "more", up() {} },
      ],
    });
    await device.db.insert(new New({ count: 4 }));
    await expect(device.db.insert(new New({ count: 4 }))).rejects.toMatchObject({ constraint: "unique" });
    await device.now();
    expect(await device.reasons()).toEqual([]);
    expect(await world.stored(device.user, "notes", "count::int")).toEqual([2, 3, 4]);
    expect(await device.column("SELECT count FROM notes ORDER BY 1")).toEqual([2, 3, 4]);
  });

  test("follow a date into another storage", async () => {
    const Seconds = note({ at: z.date() });
    const Milliseconds = note({ at: column(z.date(), { storage: "unix-ms" }) });
    const world = await World.own([Milliseconds]);
    const device = await world.device(newUser(), { models: [Seconds] });
    const at = new Date("2024-05-06T07:08:09Z");
    await device.db.insert(new Seconds({ at }));
    await device.db.migrate(Milliseconds);
    await device.now();
    expect(await world.stored(device.user, "notes", "at")).toEqual([at]);
    expect(device.requests[0].transactions.flatMap(({ changes }) => changes)).toHaveLength(1);
  });

  test("survive migrate on an open database, whose computed values are sent too", async () => {
    const world = await World.own([Starred]);
    const device = await withUnsentWrites(world);
    await device.db.migrate(Starred, { values: (old) => ({ stars: old.text * 10 }) });
    await device.db.insert(new Starred({ text: "4" }));
    await device.now();
    expect(await world.stored(device.user, "notes", "text || ':' || stars")).toEqual(["2:20", "3:30", "4:1"]);
    expect(await device.reasons()).toEqual([]);
  });

  test("survive a table that plain SQL has made anew, and what no trigger saw becomes a rejection", async () => {
    const world = await World.own([Note]);
    const before = await withUnsentWrites(world);
    const up = (tx) =>
      tx.execute(`CREATE TABLE copy (id TEXT NOT NULL PRIMARY KEY, text TEXT NOT NULL, space_id TEXT);
        INSERT INTO copy SELECT * FROM notes; DROP TABLE notes; ALTER TABLE copy RENAME TO notes;
        INSERT INTO notes VALUES ('${crypto.randomUUID()}', 'unseen', NULL)`);
    const device = await update(world, before, { models: [Note], migrations: [{ name: "anew", up }] });
    await device.db.insert(new Note({ text: "4" }));
    await device.now();
    expect(await world.stored(device.user, "notes", "text")).toEqual(["2", "3", "4"]);
    expect(await device.sync.rejections()).toMatchObject([{ changes: [{ values: { text: "unseen" } }] }]);
  });
});

describe("a model", () => {
  test("whose table is dropped and created again gets its rows back", async () => {
    const world = await World.own([Note]);
    const device = await withUnsentWrites(world);
    await device.now();
    await device.db.createTable(Note, { force: true });
    await device.now();
    expect([await texts(device), await device.reasons()]).toEqual([["2", "3"], []]);
  });

  test("that is migrated to a local one keeps its rows and its rules, and is captured no more", async () => {
    const Unique = note({ text: unique(text) });
    const Local = note({ text: unique(text) }, { sync: false });
    const db = await open({ models: [Unique] });
    await db.insert(new Unique({ text: "kept" }));
    await db.migrate(Local, { drop: ["space_id"] });
    await db.insert(new Local({ text: "a\0" }));
    await expect(db.insert(new Local({ text: "kept" }))).rejects.toMatchObject({ constraint: "unique" });
    expect((await db.execute("SELECT name FROM sqlite_schema WHERE type = 'trigger'")).rows).toEqual([]);
  });
});

test("a local model may not point at a synced model's unique field", async () => {
  const Pin = AsyncBaseModel.define("Pin", {
    note: AsyncForeignKey(note({ text: unique(text) }), { toField: "text" }),
  });
  await expect(open({ models: [Pin] })).rejects.toThrow(/unique only within a space/);
});

test("the manual's recipe moves an app from integer keys to UUIDs, with its relations, and its rows then sync", async () => {
  const { code } = examplesOn("docs/sync.md").find(({ code }) => code.includes("uuid-keys"));
  const script = ts.transpile(code, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  const recipe = {};
  new Function("exports", "require", script)(recipe, (name) => ({ "sqliter-web": lib, zod: z })[name]);

  const Author = AsyncBaseModel.define("Author", { name: text });
  const Tag = AsyncBaseModel.define("Tag", { name: unique(text) });
  const fields = { title: text, author: AsyncForeignKey(Author), tags: AsyncManyToMany(Tag) };
  const Book = AsyncBaseModel.define("Book", fields, { search: ["title"] });
  const shipped = await open({ models: [Author, Tag, Book] });
  const [austen, eliot] = ["Austen", "Eliot"].map((name) => new Author({ name }));
  const [long, witty] = ["long", "witty"].map((name) => new Tag({ name }));
  await shipped.insert(new Book({ title: "Middlemarch", author: eliot, tags: [long, witty] }));
  await shipped.insert(new Book({ title: "Emma", author: austen, tags: [witty] }));
  await shipped.insert(new Book({ title: "Sanditon", author: austen }));
  await shipped.execute("UPDATE books SET created_at = 1000 + pk");

  const world = await World.own(recipe.options.models);
  const updated = await update(world, { db: shipped, user: newUser() }, recipe.options);
  const fresh = await world.device(updated.user, recipe.options);
  await syncInTurn(updated, fresh);
  const NewBook = recipe.options.models[2];
  for (const { db, reasons } of [updated, fresh]) {
    const books = await db.select(NewBook).selectRelated("author").prefetchRelated("tags").order("title");
    expect(
      books.map(({ title, createdAt, author, tags }) => [
        title,
        createdAt,
        author.name,
        tags.loaded.map(({ name }) => name).sort(),
      ]),
    ).toEqual([
      ["Emma", 1002, "Austen", ["witty"]],
      ["Middlemarch", 1001, "Eliot", ["long", "witty"]],
      ["Sanditon", 1003, "Austen", []],
    ]);
    expect([await db.select(NewBook).search("emma").count(), await reasons()]).toEqual([1, []]);
  }
  expect(updated.requests[0].transactions).toHaveLength(10);
});

test("sync data of a later version is refused, and left as it is", async () => {
  const db = await open({ models: [Note] });
  await db.execute("UPDATE _sqliter_sync_state SET version = 2");
  await expect((await open({ models: [Note] })).import(await db.export())).rejects.toMatchObject({
    name: "SchemaVersionError",
  });
});

describe("a cursor that the server cannot honour", () => {
  test("after a restore, turns what only the device has into a rejection, and unsent writes still go", async () => {
    const cluster = await ownCluster();
    const world = await World.own([Note], cluster);
    const [a] = await world.devices(1);
    const [kept, edited] = await a.db.bulkInsert([new Note({ text: "kept" }), new Note({ text: "old" })]);
    await a.now();
    const backup = await cluster.backUp();
    await edited.save({ text: "lost edit" });
    const lost = await a.db.insert(new Note({ text: "lost row" }));
    await a.now();
    await cluster.restore(backup);
    await kept.save({ text: "unsent" });
    await a.now();
    expect(await texts(a)).toEqual(["old", "unsent"]);
    const changes = [
      { op: "update", key: edited.id, values: { text: "lost edit" } },
      { op: "insert", key: lost.id, values: { text: "lost row" } },
    ];
    expect(await a.sync.rejections()).toMatchObject([{ reason: "restored", changes }]);
  });

  test("because tombstones were purged, or it is damaged, or an epoch has begun, brings all rows again", async () => {
    const world = await World.own([Note]);
    const [a, b] = await world.devices(2);
    const [gone] = await a.db.bulkInsert([new Note({ text: "gone" }), new Note({ text: "kept" })]);
    await syncInTurn(a, b);
    await gone.delete();
    await a.now();
    const causes = [
      () => purgeTombstones(world.database.pool, { olderThanMs: 0 }),
      () => b.db.execute("UPDATE _sqliter_sync_state SET cursor = 'x' || cursor"),
      () => startNewEpoch(world.database.pool),
    ];
    for (const cause of causes) {
      await cause();
      await b.now();
      expect([await texts(b), await b.reasons()]).toEqual([["kept"], []]);
    }
  });
});
