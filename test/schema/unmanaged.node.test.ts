import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  column,
  func,
  primary,
  SchemaMismatchError,
  unique,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { fileOf, id, ids, imported, raw, unmanaged } from "../model/other-files";
import { failure, open } from "../support/open";

const { define } = AsyncBaseModel;

describe("managed: false", () => {
  const ACCOUNTS = `CREATE TABLE account (id INTEGER PRIMARY KEY, login varchar(9) NOT NULL, staff bool NOT NULL DEFAULT 0,
    secret TEXT NOT NULL DEFAULT '', shout TEXT AS (upper(login)), created_at datetime NOT NULL DEFAULT CURRENT_TIMESTAMP);
    INSERT INTO account (login) VALUES ('ann')`;
  const Account = unmanaged(
    "account",
    {
      id,
      login: unique(z.lazy(() => z.string())),
      shout: z.string().optional(),
      createdAt: column(z.date(), { storage: "sql", defaultSql: "CURRENT_TIMESTAMP" }),
      friends: AsyncManyToMany("account"),
    },
    { indexes: ["createdAt"], checks: ["0"] },
  );

  test("nothing is created, altered or dropped", async () => {
    const db = await open({ models: [Account] });
    await db.createTable(Account);
    expect(await db.getTableNames()).toEqual([]);
    await db.execute(ACCOUNTS);
    const schema = await raw(db, "SELECT sql FROM sqlite_schema");
    await db.import(await db.export());
    await db.createTable(Account);
    for (const call of [
      () => db.migrate(Account),
      () => db.dropTable(Account),
      () => db.createTable(Account, { force: true }),
    ])
      expect((await failure(call)).message).toContain("managed: false");
    expect(await raw(db, "SELECT sql FROM sqlite_schema")).toEqual(schema);
    expect(() => unmanaged("a", { text: z.string() }, { search: ["text"] })).toThrow(/managed: false/);
  });

  test("columns may be left out, generated or filled by the table", async () => {
    const db = await imported(ACCOUNTS, [Account]);
    const bob = await db.insert(new Account({ login: "bob" }));
    expect({ ...bob }).toEqual({ id: 2, login: "bob", shout: "BOB", createdAt: expect.any(Date) });
    expect((await bob.save({ login: "rob" })).shout).toBe("ROB");
    expect((await db.upsert(new Account({ id: 1, login: "eve" }))).shout).toBe("EVE");
  });

  test("a missing column is a mismatch, and an ordinary model's mismatch names the option", async () => {
    const Wrong = unmanaged("account", { id, email: z.string().nullable() });
    await expect(imported(ACCOUNTS, [Wrong])).rejects.toThrow(/column "email" is missing/);
    const error = await failure(() =>
      imported(ACCOUNTS, [define("Account", { id }, { tableName: "account" })]),
    );
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.message).toMatch(/migrate.*managed: false/);
  });

  test("the row number serves as a key, and a managed model may point at an unmanaged one", async () => {
    const Tile = unmanaged("tile", { rowid: id, zoom: z.int() });
    const Note = define("Note", { account: AsyncForeignKey(Account) });
    const db = await imported(`${ACCOUNTS}; CREATE TABLE tile (zoom INT); INSERT INTO tile VALUES (3)`, [
      Tile,
      Note,
    ]);
    await (await db.insert(new Tile({ zoom: 4 }))).save({ zoom: 5 });
    expect(await db.select(Tile)).toMatchObject([
      { rowid: 1, zoom: 3 },
      { rowid: 2, zoom: 5 },
    ]);
    expect((await (await db.insert(new Note({ accountId: 1 }))).account.fetch()).login).toBe("ann");
  });
});

describe("affinity", () => {
  test("Python's optional numbers, booleans and dates in TEXT columns need no option", async () => {
    const fields = {
      age: z.int().nullable(),
      score: z.number().nullable(),
      ok: z.boolean().nullable(),
      big: z.bigint().nullable(),
      seen: z.date().nullable(),
    };
    const User = define("User", fields);
    const db = await imported(
      `CREATE TABLE users (pk INTEGER PRIMARY KEY AUTOINCREMENT, created_at INTEGER, updated_at INTEGER, age TEXT, score TEXT, ok TEXT, big TEXT, seen TEXT);
       INSERT INTO users VALUES (1, 1, 1, 9, 10.0, 1, 9007199254740993, 1700000000), (2, 1, 1, 10, 9.5, 0, -1, 999999999), (3, 1, 1, NULL, NULL, NULL, NULL, NULL)`,
      [User],
    );
    const users = db.select(User);
    expect(await db.get(User, 1)).toMatchObject({ age: 9, score: 10, ok: true, big: 9007199254740993n });
    await db.insert(new User({ age: 100, score: 0.1 + 0.2, ok: true }));
    expect(await ids(users.filter({ age__gt: 9 }).order("-age"))).toEqual([4, 2]);
    expect(await ids(users.filter({ score__in: [10, 0.1 + 0.2], ok: true }).order("score"))).toEqual([4, 1]);
    expect(await ids(users.filter({ big: 9007199254740993n, seen__gt: new Date(1e12) }))).toEqual([1]);
    expect(await users.annotate({ most: func.max("age"), all: func.sum("age") }).fetchDicts()).toEqual([
      { most: 100, all: 119 },
    ]);
    await users.filter({ pk: 2 }).update({ age: User.c.age.plus(1), score: 7 });
    expect(await raw(db, "SELECT age || ' ' || score FROM users WHERE pk IN (2, 4)")).toEqual([
      "11 7.0",
      "100 0.30000000000000004",
    ]);
    expect((await db.upsert(new User({ pk: 1, age: 1 }), { update: ["age"] })).score).toBe(10);
    const { next } = await users.order("age").paginate({ size: 3 });
    expect(await ids((await users.order("age").paginate({ size: 3, after: next })).items)).toEqual([4]);
  });

  test("text that is no number is a mismatch, or fails the query that meets it", async () => {
    const file =
      "CREATE TABLE t (id INTEGER PRIMARY KEY, n TEXT); INSERT INTO t VALUES (1, '1'), (2, 'many')";
    await expect(imported(file, [unmanaged("t", { id, n: z.int() }, { managed: true })])).rejects.toThrow(
      SchemaMismatchError,
    );
    const Row = unmanaged("t", { id, n: z.int() });
    const db = await imported(file, [Row]);
    await expect(db.select(Row).filter({ n__lt: 5 }).count()).rejects.toThrow(/t\.n.*storage/);
  });

  test.each(["ANY) STRICT", ")"])("numbers and numerals in a column of any type are one: %s", async (end) => {
    const Row = unmanaged("t", { id, n: z.int() });
    const db = await imported(
      `CREATE TABLE t (id INTEGER PRIMARY KEY, n ${end}; INSERT INTO t VALUES (1, '5'), (2, 10), (3, 5)`,
      [Row],
    );
    expect((await db.select(Row).order("n")).map(({ n }) => n)).toEqual([5, 5, 10]);
    expect(await ids(db.select(Row).filter({ n: 5 }))).toEqual([1, 3]);
  });

  test("a value that its column would change is refused", async () => {
    const Row = unmanaged("t", { id, code: z.string().nullable(), big: z.bigint().nullable() });
    const db = await imported("CREATE TABLE t (id INTEGER PRIMARY KEY, code ANY, big DOUBLE)", [Row]);
    await db.insert(new Row({ code: "7a", big: 2n ** 50n }));
    for (const values of [{ code: "007" }, { big: 2n ** 60n + 1n }]) {
      await expect(db.insert(new Row(values))).rejects.toThrow(/column "(code|big)".*storage option/);
      await expect(db.select(Row).update(values)).rejects.toThrow(/cannot hold/);
    }
    expect(await db.select(Row)).toMatchObject([{ code: "7a", big: 2n ** 50n }]);
    await db.import(await fileOf("CREATE TABLE t (id INTEGER PRIMARY KEY, code ANY, big INT) STRICT"));
    await db.insert(new Row({ code: "007" }));
    expect((await db.get(Row, 1)).code).toBe("007");
  });
});

describe("keys", () => {
  const Team = unmanaged("team", {
    code: primary(z.string()),
    fans: AsyncManyToMany("player", { through: "fan", relatedName: "likes" }),
  });
  const Player = unmanaged("player", { id, team: AsyncForeignKey(Team) });
  const Fan = unmanaged("fan", {
    id,
    team: AsyncForeignKey(Team, { relatedName: "links" }),
    player: AsyncForeignKey(Player),
  });
  const file = (key, foreignKey, rows) => `CREATE TABLE team (code TEXT ${key} PRIMARY KEY);
    CREATE TABLE player (id INTEGER PRIMARY KEY, team_id TEXT ${foreignKey} REFERENCES team);
    CREATE TABLE fan (id INTEGER PRIMARY KEY, team_id TEXT ${foreignKey} REFERENCES team, player_id INT REFERENCES player);
    INSERT INTO team VALUES ${rows}; INSERT INTO player VALUES (1, 'abc'), (2, 'ABC'); INSERT INTO fan VALUES (1, 'abc', 1)`;

  test.each([
    ["COLLATE NOCASE", "", "('ABC')", [1, 2]],
    ["", "COLLATE NOCASE", "('ABC'), ('abc')", [2]],
  ])(
    "relations match as SQLite does, by the parent's collation: %s, %s",
    async (key, foreignKey, rows, members) => {
      const db = await imported(file(key, foreignKey, rows), [Team, Player, Fan]);
      const teams = db.select(Team).filter({ code: "ABC" });
      const team = await teams.fetchOneOrThrow();
      const fans = members.length - 1;
      expect(await ids(team.players)).toEqual(members);
      expect(await ids(db.select(Player).filter({ team }))).toEqual(members);
      const [loaded] = await teams.prefetchRelated("players", "fans").includeCount("players");
      expect([await ids(loaded.players.loaded), loaded.playersCount, loaded.fans.loaded.length]).toEqual([
        members,
        members.length,
        fans,
      ]);
      expect(await db.select(Player).filter({ likes__code: "ABC" }).count()).toBe(fans);
      expect(await teams.filter({ players__id: 1 }).count()).toBe(fans);
      expect((await (await db.get(Player, 1)).team.fetch()).code).toBe(fans ? "ABC" : "abc");
    },
  );

  test("a row with NULL in its key is an error, and is never passed over", async () => {
    const db = await imported(file("", "", "('abc'), ('ABC'), (NULL)"), [Team, Player, Fan]);
    const teams = db.select(Team);
    await expect(teams.fetchAll()).rejects.toThrow(/column "code"/);
    const { next } = await teams.order("-code").paginate({ size: 1 });
    await expect(teams.order("-code").paginate({ size: 2, after: next })).rejects.toThrow(/column "code"/);
    await expect(teams.order("code").limit(1).delete()).rejects.toThrow(/NULL in its key/);
    expect(await ids(teams.filter({ code__isnull: false }).order("code"))).toEqual(["ABC", "abc"]);
    expect(await teams.filter({ code: null }).delete()).toBe(1);
  });
});
