import { func } from "sqliter-web";
import { expect, test } from "vitest";
import { open } from "../support/open";

/** Its rows repeat and have NULLs, and triggers would let SQL write through it. */
async function openView() {
  const db = await open({ cacheEnabled: true });
  await db.execute(`CREATE TABLE map (z, data); INSERT INTO map VALUES (2, 'b'), (1, NULL), (1, NULL), (1, 'a');
    CREATE VIEW tiles AS SELECT z, data FROM map;
    CREATE TRIGGER i INSTEAD OF INSERT ON tiles BEGIN INSERT INTO map VALUES (new.z, new.data); END;
    CREATE TRIGGER u INSTEAD OF UPDATE ON tiles BEGIN UPDATE map SET z = new.z; END;
    CREATE TRIGGER d INSTEAD OF DELETE ON tiles BEGIN DELETE FROM map; END`);
  return { db, Tile: await db.reflect("TILES") };
}
const shown = (tiles) => tiles.map(({ z, data }) => `${z}${data ?? ""}`);

test("a reflected view is filtered, ordered, paged and grouped with all its rows", async () => {
  const { db, Tile } = await openView();
  const tiles = db.select(Tile);
  expect((await tiles.filter({ z: 2 })).map((tile) => tile.toJSON())).toEqual([{ z: 2, data: "b" }]);
  expect(shown(await tiles.order("-z").limit(3))).toEqual(["2b", "1", "1"]);
  expect(shown([await tiles.fetchFirst(), await tiles.fetchLast()])).toEqual(["1", "2b"]);
  expect([await tiles.count(), await tiles.offset(1).count(), await tiles.exists()]).toEqual([4, 3, true]);
  expect([await tiles.distinct().count(), await tiles.only("z").distinct().count()]).toEqual([3, 2]);
  expect(await tiles.groupBy("z").annotate({ n: func.count() }).order("z").fetchDicts()).toEqual([
    { z: 1, n: 3 },
    { z: 2, n: 1 },
  ]);
  const iterated = [];
  for await (const tile of tiles.iterate({ batchSize: 1 })) iterated.push(tile);
  expect(shown(iterated)).toEqual(["1", "1", "1a", "2b"]);
  await db.execute("DELETE FROM map WHERE z = 1");
  expect(await tiles.count()).toBe(1);
});

test("a reflected view refuses every write, and all that needs a key", async () => {
  const { db, Tile } = await openView();
  const tile = await db.select(Tile).fetchLast();
  for (const call of [
    () => db.insert(new Tile({ z: 3 })),
    () => db.upsert(new Tile({ z: 3 })),
    () => tile.save({ z: 3 }),
    () => tile.delete(),
    () => db.select(Tile).update({ z: 3 }),
    () => db.select(Tile).delete(),
    () => db.delete(Tile, 1),
    () => db.get(Tile, 1),
    () => tile.refresh(),
    () => db.select(Tile).paginate({ size: 1 }),
    () => db.select(Tile).limit(2).fetchLast(),
  ])
    await expect((async () => call())()).rejects.toThrow(/reflected view.*read-only/);
  expect(shown(await db.select(Tile))).toEqual(["2b", "1", "1", "1a"]);
});

test("a table without a key keeps its row number when a column has taken one of its names", async () => {
  const db = await open();
  await db.execute("CREATE TABLE t (_rowid_); INSERT INTO t VALUES ('x')");
  expect((await db.get(await db.reflect("t"), 1)).toJSON()).toEqual({ pk: 1, _rowid_: "x" });
});
