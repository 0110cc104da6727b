import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  column,
  primary,
  RecordNotFoundError,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";

const { define } = AsyncBaseModel;

describe.each([
  ["integer", z.int(), (n) => n - 1],
  ["bigint", z.bigint(), (n) => 2n ** 60n + BigInt(n)],
  ["real", z.number(), (n) => n / 10],
  ["string", z.string(), (n) => String(n).padStart(3, "0")],
  ["bytes", z.instanceof(Uint8Array), (n) => Uint8Array.of(0, n)],
])("a %s key", (_, schema, key) => {
  const Shelf = define(
    "Shelf",
    { id: primary(schema), name: z.string(), neighbours: AsyncManyToMany("Shelf", { symmetrical: true }) },
    { search: ["name"] },
  );
  const Jar = define("Jar", {
    shelf: AsyncForeignKey("Shelf", { onDelete: "CASCADE", onUpdate: "CASCADE" }),
  });

  async function setUp() {
    const db = await open({ models: [Jar, Shelf], cacheEnabled: true });
    const shelves = await db.bulkInsert(
      Array.from({ length: 30 }, (_, n) => new Shelf({ id: key(n), name: `shelf n${n}` })),
    );
    await db.bulkInsert(shelves.map((shelf) => new Jar({ shelf })));
    return { db, shelves };
  }

  test("works through get, update, upsert, delete, the cache and search", async () => {
    const { db } = await setUp();
    const shelf = await db.get(Shelf, key(1));
    expect(shelf.pk).toEqual(key(1));
    expect((await db.get(Shelf, key(2))).name).toBe("shelf n2");
    shelf.name = "renamed";
    await shelf.save();
    await db.upsert(new Shelf({ id: key(2), name: "renamed too" }));
    expect((await db.select(Shelf).search("renamed")).map(({ pk }) => pk)).toEqual([key(1), key(2)]);
    await db.delete(Shelf, key(1));
    expect(await db.get(Shelf, key(1))).toBeNull();
    expect([await db.select(Shelf).count(), await db.select(Jar).count()]).toEqual([29, 29]);
    expect(await failure(() => db.insert(new Shelf({ id: key(2), name: "" })))).toMatchObject({
      constraint: "unique",
      fields: ["id"],
    });
  });

  test("works through paging and relations", async () => {
    const { db, shelves } = await setUp();
    const seen = [];
    for await (const shelf of db.select(Shelf).iterate({ batchSize: 7 })) seen.push(shelf.pk);
    expect(seen).toEqual(shelves.map(({ pk }) => pk));
    const jars = await db.select(Jar).order();
    expect((await Promise.all(jars.map((jar) => jar.shelf.fetch()))).map(({ pk }) => pk)).toEqual(seen);
    expect((await db.select(Jar).selectRelated("shelf").fetchLast()).shelf.name).toBe("shelf n29");
    await shelves[5].neighbours.set(shelves.slice(0, 25));
    const loaded = await db.select(Shelf).prefetchRelated("jars", "neighbours").page(2, 3);
    expect(
      await Promise.all(loaded.flatMap((shelf) => [shelf.jars.count(), shelf.neighbours.count()])),
    ).toEqual([1, 1, 1, 1, 1, 25]);
  });

  test("can be changed, and its children follow", async () => {
    const { shelves } = await setUp();
    await shelves[3].neighbours.add(shelves[4]);
    shelves[3].id = key(99);
    await shelves[3].save();
    expect((await shelves[3].jars)[0].shelfId).toEqual(key(99));
    expect((await shelves[4].neighbours)[0].pk).toEqual(key(99));
    await shelves[4].neighbours.add(shelves[3]);
    await shelves[3].neighbours.add(shelves[5]);
    expect((await shelves[3].dbContext.execute("SELECT * FROM shelves_shelves")).rows).toHaveLength(2);
  });
});

test("a generated UUID works as a key", async () => {
  const Note = define("Note", {
    id: primary(z.uuid().default(() => crypto.randomUUID())),
    parent: AsyncForeignKey("Note", { null: true }),
  });
  const db = await open({ models: [Note] });
  const child = await db.insert(new Note({ parent: new Note({}) }));
  expect(Note.getPrimaryKey()).toBe("id");
  expect((await (await db.get(Note, child.pk)).parent.fetch()).pk).toBe(child.parentId);
  expect(
    (await db.execute("SELECT type FROM pragma_table_info('notes') WHERE name = 'parent_id'")).rows,
  ).toEqual([{ type: "TEXT" }]);
});

test("an optional integer key is assigned when it is left out", async () => {
  const Row = define("Row", { id: primary(z.int().optional()) }, { timestamps: false });
  const db = await open({ models: [Row] });
  const rows = await db.bulkInsert([new Row({}), new Row({ id: 10 }), new Row({}), new Row({})]);
  expect(rows.map(({ pk }) => pk)).toEqual([1, 10, 11, 12]);
});

test("a composite key works through CRUD, filters, paging and search", async () => {
  const Seat = define(
    "Seat",
    { row: primary(z.string()), code: primary(z.instanceof(Uint8Array)), guest: z.string() },
    { search: ["guest"] },
  );
  const db = await open({ models: [Seat], cacheEnabled: true });
  const keys = ["a", "b"].flatMap((row) => [1, 2, 3].map((n) => [row, Uint8Array.of(n)]));
  await db.bulkInsert(keys.map(([row, code]) => new Seat({ row, code, guest: "nobody" })));
  const seat = await db.get(Seat, keys[4]);
  expect([seat.pk, Seat.getPrimaryKey()]).toEqual([keys[4], ["row", "code"]]);
  seat.guest = "somebody";
  await seat.save();
  expect((await db.select(Seat).search("some")).map(({ pk }) => pk)).toEqual([keys[4]]);
  expect(
    await db
      .select(Seat)
      .filter({ pk__in: [keys[0], keys[4]] })
      .count(),
  ).toBe(2);
  expect((await db.select(Seat).limit(4).fetchLast()).pk).toEqual(keys[3]);
  const seen = [];
  for await (const { pk } of db.select(Seat).order("pk", { reverse: true }).iterate({ batchSize: 2 }))
    seen.push(pk);
  expect(seen).toEqual(keys.toReversed());
  expect(await db.select(Seat).limit(2).delete()).toBe(2);
  await expect(db.delete(Seat, keys[0])).rejects.toThrow(RecordNotFoundError);
  await expect(db.get(Seat, "a")).rejects.toThrow(TypeError);
});

test("a day that is stored as Unix seconds works as a key and as a foreign key", async () => {
  const Day = define("Day", { id: column(z.iso.date(), { primary: true, storage: "unix" }) });
  const Slot = define("Slot", { day: primary(AsyncForeignKey(Day)), hour: primary(z.int()) });
  const db = await open({ models: [Day, Slot] });
  const [first, second] = await db.bulkInsert(["2020-01-01", "2020-01-02"].map((id) => new Day({ id })));
  const slot = await db.insert(new Slot({ day: first, hour: 9 }));
  expect(await db.get(Slot, slot.pk)).toMatchObject({ dayId: "2020-01-01" });
  expect(await db.updateWhere(Slot, { day: first }, { day: second })).toBe(1);
  expect([await first.slots.count(), await second.slots.count()]).toEqual([0, 1]);
  expect((await db.execute("SELECT day_id FROM slots")).rows).toEqual([{ day_id: 1_577_923_200 }]);
});
