import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { purgeTombstones, startNewEpoch } from "sqliter-web/server";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Cluster } from "./cluster.mjs";
import { INSERT_LIST, insert, migrateAndServe, remove, serve, update, useServer } from "./device";
import { openPool, openTransaction, testDatabase, untilBlocked } from "./postgres";
import { programPath } from "./postgres-programs.mjs";

const server = useServer();
const purge = () => purgeTombstones(server.pool, { olderThanMs: 0 });

async function addLists(device, ...names) {
  const lists = names.map((name) => insert("lists", { name }));
  await device.push(...lists);
  return lists.map(({ id }) => id);
}

describe("purging", () => {
  test("takes only old tombstones, and resets only the devices that have not seen them", async () => {
    const [a, other] = [server.device(), server.device()];
    const away = server.device(a.user);
    const [gone] = await addLists(a, "gone", "kept");
    await Promise.all([away.pull(), other.pull()]);
    await a.push(remove("lists", gone));
    await a.pull();
    expect([await purgeTombstones(server.pool), await purge(), await purge()]).toEqual([0, 1, 0]);
    expect([(await a.pull()).reset, (await other.pull()).reset]).toEqual([null, null]);
    expect(await away.ask("wait", { cursor: away.cursor })).toMatchObject({ changed: true });
    expect([(await away.pull()).reset, (await away.pull()).reset]).toEqual(["expired", null]);
    expect(await away.see("lists")).toEqual(["kept"]);
    expect(await away.push(update("lists", gone, { name: "revived" }))).toBe("missing");
  });

  test("leaves the tombstones that are newer than an open transaction, so cursors do not expire again and again", async () => {
    const a = server.device();
    const [gone] = await addLists(a, "gone");
    const slow = await openTransaction(server.url);
    await slow.sql(INSERT_LIST, ["slow", a.user]);
    await a.push(remove("lists", gone));
    await a.pull();
    expect([await purge(), (await a.pull()).reset]).toEqual([0, null]);
    await slow.commit();
    expect([await purge(), await a.see("lists")]).toEqual([1, ["slow"]]);
  });

  test("in the middle of a round makes it begin again", async () => {
    const a = server.device();
    await addLists(a, "x", "y", "z");
    let first = null;
    const betweenPages = async (page) => {
      if (first) return;
      [[first]] = page.tables[0].rows;
      await a.push(remove("lists", first));
      await purge();
    };
    expect(await a.pull({ pageRows: 1, betweenPages })).toMatchObject({ reset: "new" });
    expect(a.rows("lists").map(({ id }) => id === first)).toEqual([false, false]);
  });

  test("takes abandoned parts and stored receipts, and keeps a rejection that its device has not stored", async () => {
    const a = server.device();
    await a.push(insert("lists", {}));
    await a.push(insert("lists", {}));
    await a.ask("push", { transactions: [{ ...a.write(insert("lists", { name: "x" })), more: true }] });
    await purge();
    expect((await a.pull()).rejections).toMatchObject([{ n: 2 }]);
    expect(await server.sql("select from sqliter_sync.parts")).toEqual([]);
  });
});

test("a new epoch resets every device, also one that waits or is in mid-round", async () => {
  const [a, b] = [server.device(), server.device()];
  await addLists(a, "x", "y");
  await b.pull();
  const waiting = b.ask("wait", { cursor: b.cursor });
  const page = await a.ask("pull", { cursor: null, pageRows: 1 });
  await startNewEpoch(server.pool);
  a.cursor = page.cursor;
  expect([(await a.pull()).reset, (await a.pull()).reset, await a.see("lists")]).toEqual([
    "restored",
    null,
    ["x", "y"],
  ]);
  expect(await waiting).toMatchObject({ changed: true });
});

test("a database that was wiped and migrated again counts as restored", async () => {
  const a = server.device();
  await addLists(a, "x");
  await a.pull();
  a.handler = (await migrateAndServe((await testDatabase()).pool)).handler;
  expect(await a.pull()).toMatchObject({ reset: "restored", applied: { n: 0 }, tables: [] });
});

describe("on a cluster of its own", () => {
  let cluster = null;
  beforeAll(async () => {
    cluster = await Cluster.start();
  });
  afterAll(() => cluster.remove());

  test("killing PostgreSQL in mid-push loses and doubles nothing, and resets nobody", async () => {
    const { pool, url } = await testDatabase(cluster);
    const a = (await migrateAndServe(pool)).device();
    const [list] = await addLists(a, "old");
    await a.pull();
    await (await openTransaction(url)).sql("select from lists for update");
    const transactions = [
      a.write(insert("lists", { name: "new" })),
      a.write(update("lists", list, { name: "renamed" })),
    ];
    const answers = [a.send("wait", { cursor: a.cursor }), a.send("push", { transactions })];
    await untilBlocked(pool);
    await cluster.kill();
    expect(await Promise.all(answers)).toMatchObject([{ error: "server" }, { error: "server" }]);
    await cluster.restart();
    expect(await a.ask("push", { transactions })).toMatchObject({ applied: { n: 3 }, rejections: [] });
    expect([(await a.pull()).reset, await a.see("lists")]).toEqual([null, ["new", "renamed"]]);
  });

  test("a restore of files is detected after their transaction ids are used again, and a standby is refused", async () => {
    const { pool, name } = await testDatabase(cluster);
    const { device, sql } = await migrateAndServe(pool);
    const a = device();
    const early = device(a.user);
    await addLists(a, "in the backup");
    await Promise.all([a.pull(), early.pull()]);
    // The answer to this pull is lost.
    await a.push(insert("tags", { name: "in the backup" }));
    await a.ask("pull", { cursor: a.cursor });
    const backup = await cluster.backUp();
    await addLists(a, "lost");
    await a.pull();

    await cluster.restore(backup);
    for (let count = 0; count < 20; count++) await sql(INSERT_LIST, ["other", "someone"]);
    await sql(INSERT_LIST, ["since", a.user]);
    // A device that abandons the round must be told again.
    for (let count = 0; count < 3; count++)
      expect(await a.ask("pull", { cursor: a.cursor })).toMatchObject({
        reset: "restored",
        applied: { n: 2 },
      });
    expect(await a.send("push", { transactions: [a.write()] })).toMatchObject({ error: "device" });
    expect((await early.pull()).reset).toBe(null);
    for (const each of [a, early]) expect(await each.see("lists")).toEqual(["in the backup", "since"]);

    const standby = await cluster.backUp();
    onTestFinished(() => standby.remove());
    writeFileSync(join(standby.folder, "standby.signal"), "");
    await standby.restart();
    const standbyPool = openPool(standby.url(name));
    onTestFinished(() => standbyPool.end());
    const replica = serve(standbyPool);
    expect(await replica.device(a.user).send("pull", { cursor: a.cursor })).toMatchObject({
      error: "server",
    });
    expect(replica.errors[0].message).toMatch(/needs the primary/);
  });

  /** The embedded PostgreSQL has no pg_dump. Then the rows are copied as it would, without triggers. */
  async function dumpAndRestore(from, to) {
    if (existsSync(programPath("pg_dump"))) {
      const input = execFileSync(programPath("pg_dump"), ["--format=custom", from.url]);
      return execFileSync(programPath("pg_restore"), ["--exit-on-error", `--dbname=${to.url}`], { input });
    }
    await migrateAndServe(to.pool);
    await to.pool.query("delete from sqliter_sync.meta; alter table lists disable trigger user");
    for (const table of [
      "lists",
      ...["meta", "changes", "chains", "devices", "activity"].map((name) => `sqliter_sync.${name}`),
    ]) {
      const [{ json }] = (await from.pool.query(`select json_agg(row)::text as json from ${table} as row`))
        .rows;
      await to.pool.query(`insert into ${table} select * from json_populate_recordset(null::${table}, $1)`, [
        json,
      ]);
    }
    await to.pool.query("alter table lists enable trigger user");
  }

  test("a dump that is restored into a younger cluster starts a new epoch by itself", async () => {
    const [from, to] = [await testDatabase(), await testDatabase(cluster)];
    const old = await migrateAndServe(from.pool);
    const [{ xid }] = (await to.pool.query("select pg_current_xact_id()::text::int as xid")).rows;
    await old.sql(
      `do $$ begin while pg_current_xact_id()::text::int < ${xid + 1000} loop commit; end loop; end $$`,
    );
    const a = old.device();
    await addLists(a, "in the dump");
    await a.pull();
    await dumpAndRestore(from, to);

    const restored = serve(to.pool);
    a.handler = restored.handler;
    await addLists(a, "since");
    const b = restored.device(a.user);
    expect((await Promise.all([a.pull(), b.pull()])).map(({ reset }) => reset)).toEqual(["restored", "new"]);
    await addLists(b, "later");
    expect([(await a.pull()).reset, await a.see("lists")]).toEqual([null, ["in the dump", "later", "since"]]);
    expect(restored.errors).toEqual([]);
  });
});
