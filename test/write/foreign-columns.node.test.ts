// Writes to columns that another program has made go by what those columns are like when the write runs.
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, column, primary } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const { define } = AsyncBaseModel;
const rowsOf = async (db, sql) => (await db.execute(sql)).rows.map(Object.values);

describe("a write after an unawaited", () => {
  const fields = { id: primary(z.int().optional()), at: z.date() };
  const Visit = define("Visit", fields, { managed: false });
  const CREATE = `CREATE TABLE visits (id INTEGER PRIMARY KEY, at TEXT NOT NULL);
    INSERT INTO visits VALUES (1, '2024-03-01 09:00:00'), (2, '2024-03-01 10:00:00')`;
  const at = new Date("2024-03-02T12:00:00Z");
  const CREATORS = {
    execute: (db) => db.execute(CREATE),
    transaction: (db) => db.transaction((tx) => tx.execute(CREATE)),
    import: (db, file) => db.import(file),
  };

  test.each(Object.keys(CREATORS))("%s spells dates as the new table does", async (how) => {
    const source = await open({});
    await source.execute(CREATE);
    const [db, file] = [await open({ models: [Visit] }), await source.export()];
    await Promise.all([
      CREATORS[how](db, file),
      db.updateWhere(Visit, { id: 2 }, { at }),
      db.insert(new Visit({ at })),
    ]);
    expect((await rowsOf(db, "SELECT at FROM visits")).flat()).toEqual([
      "2024-03-01 09:00:00",
      "2024-03-02 12:00:00",
      "2024-03-02 12:00:00",
    ]);
  });

  test("migrate finds the dates that it has converted", async () => {
    const Stamp = define(
      "Stamp",
      { n: z.int(), at: column(z.date(), { storage: "unix-ms" }) },
      { timestamps: false },
    );
    const db = await open({});
    await db.execute(`CREATE TABLE stamps (pk INTEGER PRIMARY KEY AUTOINCREMENT, n INTEGER NOT NULL, at NOT NULL);
      INSERT INTO stamps VALUES (1, 0, ${at.getTime() / 1000})`);
    await db.createTable(Stamp);
    const [, found] = await Promise.all([
      db.migrate(Stamp),
      db.getOrCreate(Stamp, { at }, { n: 5 }),
      db.updateWhere(Stamp, { at }, { n: 1 }),
    ]);
    expect(found.created).toBe(false);
    expect(await rowsOf(db, "SELECT n, at FROM stamps")).toEqual([[1, at.getTime()]]);
  });
});

describe.each([true, false])(
  "a link in another case than its NOCASE keys, with a junction model: %s,",
  (hasModel) => {
    const options = { managed: false };
    const Team = define("Team", { code: primary(z.string()) }, options);
    const Like = define(
      "Like",
      {
        fan: primary(AsyncForeignKey("Fan", { dbColumn: "fans_code" })),
        team: primary(AsyncForeignKey(Team, { dbColumn: "teams_code" })),
      },
      options,
    );
    const Fan = define(
      "Fan",
      { code: primary(z.string()), liked: AsyncManyToMany(Team, { through: hasModel ? Like : "likes" }) },
      options,
    );

    test.each([
      ["is removed", (liked) => liked.remove("ABC"), 0],
      ["is cleared", (liked) => liked.clear(), 0],
      ["is not added twice", (liked) => liked.add("ABC"), 1],
      ["is kept by set", (liked) => liked.set("ABC"), 1],
    ])("%s", async (_, change, count) => {
      const db = await open({ models: hasModel ? [Team, Fan, Like] : [Team, Fan] });
      const [fan, team] = hasModel ? ["fans_code", "teams_code"] : ["fans_pk", "teams_pk"];
      await db.execute(`DROP TABLE IF EXISTS likes; CREATE TABLE teams (code TEXT COLLATE NOCASE PRIMARY KEY);
      CREATE TABLE fans (code TEXT COLLATE NOCASE PRIMARY KEY);
      CREATE TABLE likes (${fan} TEXT REFERENCES fans, ${team} TEXT REFERENCES teams, PRIMARY KEY (${fan}, ${team}));
      INSERT INTO teams VALUES ('ABC'); INSERT INTO fans VALUES ('ANN'); INSERT INTO likes VALUES ('ann', 'abc')`);
      await change((await db.get(Fan, "ANN")).liked);
      expect(await rowsOf(db, "SELECT * FROM likes")).toEqual(count ? [["ann", "abc"]] : []);
    });
  },
);
