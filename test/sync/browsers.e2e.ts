import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Cluster } from "../server/cluster.mjs";
import { createDatabase, openTransaction, untilBlocked } from "../server/postgres";
import { columnIn, eventually, freshName, load, soaking, useBrowser } from "../support/e2e";
import { HandlerProcess } from "./handler-process";
import { models } from "./models";
import { recordHistory } from "./simulation";
import { eventually as eventuallyHere, newUser, World } from "./world";

const [laptop, phone] = [useBrowser(), useBrowser()];
const world = new World();
const handler = new HandlerProcess();
let cluster: Cluster;

beforeAll(async () => {
  cluster = await Cluster.start();
  await world.start(await createDatabase(cluster), models);
  await recordHistory(world);
  // A push with this tag stops half way, for as long as a test holds the lock.
  await world.sql(`
    create function hold() returns trigger language plpgsql as $$ begin perform pg_advisory_xact_lock(1); return new; end $$;
    create trigger hold before insert on tags for each row when (new.name = 'hold') execute function hold()`);
  await handler.start(world.database.url);
});

afterAll(async () => {
  await handler.kill();
  await world.database.drop();
  await cluster.remove();
});

/** A user with a database name, and a way to open that database in a new tab. */
function account(options = {}) {
  const settings = { name: freshName(), user: newUser(), url: handler.url, ...options };
  async function open({ profile }, more = {}) {
    const tab = await profile.tab();
    await load(tab, "sync/sync.page.ts");
    await tab.evaluate((settings) => start(settings), { ...settings, ...more });
    return tab;
  }
  return { user: settings.user, open };
}

const addTag = (tab, name) => tab.evaluate((name) => db.insert(new Tag({ name })).then(() => {}), name);
const tagsIn = (tab) => eventually(tab, () => column("SELECT name FROM tags ORDER BY name"));
const statusIn = (tab) => eventually(tab, () => ({ ...sync.status.get(), error: undefined }));
const now = (tab) => tab.evaluate(() => sync.now());

async function holdPushes() {
  const holder = await openTransaction(world.database.url);
  await holder.sql("select pg_advisory_xact_lock(1)");
  return { reached: () => untilBlocked(world.database.pool), release: () => holder.commit().catch(() => {}) };
}

test.each(soaking ? ["encrypted", "plain"] : ["encrypted"])(
  "two %s profiles edit offline, reconnect and converge, and live queries and search follow",
  async (kind) => {
    const { open } = account({ encrypted: kind === "encrypted" });
    const [a, b] = await Promise.all([open(laptop), open(phone)]);
    const setOffline = (offline) =>
      Promise.all([laptop, phone].map(({ profile }) => profile.context.setOffline(offline)));
    onTestFinished(() => setOffline(false));
    await b.evaluate(() => {
      db.select(Item)
        .search("oat")
        .live()
        .subscribe((items) => {
          globalThis.found = items.map(({ title, amount }) => `${amount} ${title}`);
        });
    });
    await a.evaluate(() =>
      db.insert(new Item({ title: "Milk", list: new List({ name: "Shop" }) })).then(() => {}),
    );
    await eventually(b, () => column("SELECT title FROM items")).toEqual(["Milk"]);

    await setOffline(true);
    await columnIn(a, "UPDATE items SET title = 'Oat milk'");
    await columnIn(b, "UPDATE items SET amount = 2");
    for (const tab of [a, b]) {
      await addTag(tab, "food");
      await statusIn(tab).toMatchObject({ state: "offline", pending: 2 });
    }
    await setOffline(false);
    await eventually(b, () => globalThis.found).toEqual(["2 Oat milk"]);
    await eventually(a, () => column("SELECT amount FROM items")).toEqual([2]);
    for (const tab of [a, b]) await statusIn(tab).toMatchObject({ state: "idle", pending: 0 });
    expect(await columnIn(a, "SELECT id FROM tags")).toEqual(await columnIn(b, "SELECT id FROM tags"));
    expect((await Promise.all([a, b].map((tab) => tab.evaluate(() => rejected)))).flat()).toEqual(["unique"]);
  },
);

test("a file that is exported in pieces holds no device id", async () => {
  const { open, user } = account({ auto: false, memoryMb: 8 });
  const tab = await open(laptop);
  await addTag(tab, "sent");
  await now(tab);
  await columnIn(tab, "CREATE TABLE filling AS SELECT zeroblob(9e6)");
  const [{ id }] = await world.sql("select id from sqliter_sync.devices where user_id = $1", [user]);
  const finds = async (texts) => {
    const file = await (await db.exportBlob()).text();
    return texts.map((text) => file.includes(text));
  };
  expect(await tab.evaluate(finds, [id, user])).toEqual([false, true]);
  expect(await columnIn(tab, "SELECT id FROM _sqliter_sync_device")).toEqual([id]);
});

test("three tabs are one device, and closing any of them stops nothing", async () => {
  const { open, user } = account();
  const tabs = [await open(laptop), await open(laptop), await open(laptop)];
  const onServer = () => eventuallyHere(() => world.stored(user, "tags", "name"));
  await Promise.all(tabs.map((tab, at) => addTag(tab, `${at}`)));
  await onServer().toEqual(["0", "1", "2"]);
  await columnIn(tabs[0], "INSERT INTO tags VALUES ('no UUID', 'refused', NULL)");
  for (const tab of tabs) await eventually(tab, () => rejected).toEqual(["invalid"]);

  // First goes the tab that is in mid-push, and then the one that waits for news.
  const closeHolderOf = async (purpose) => {
    const holds = (tab) =>
      tab.evaluate(async (purpose) => {
        const { held } = await navigator.locks.request("probe", () => navigator.locks.query());
        const clientOf = (start) => held.find(({ name }) => name.startsWith(start))?.clientId;
        return clientOf("probe") === clientOf(`sqliter-web-sync-${purpose}`);
      }, purpose);
    for (let at = 0; ; at = (at + 1) % tabs.length)
      if (await holds(tabs[at])) return tabs.splice(at, 1)[0].close();
  };
  const hold = await holdPushes();
  await addTag(tabs[0], "hold");
  await hold.reached();
  await closeHolderOf("exchange");
  await hold.release();
  for (const tab of tabs) await statusIn(tab).toMatchObject({ state: "idle", pending: 0 });
  await closeHolderOf("wait");
  await world.sql("insert into tags values (gen_random_uuid(), 'sql', sqliter_sync.own_space($1))", [user]);
  await tagsIn(tabs[0]).toEqual(["0", "1", "2", "hold", "sql"]);
  await addTag(tabs[0], "last");
  await onServer().toEqual(["0", "1", "2", "hold", "last", "sql"]);
  expect(await world.sql("select applied::int from sqliter_sync.devices where user_id = $1", [user])).toEqual(
    [{ applied: 6 }],
  );
});

test.each(["browser", "handler", "PostgreSQL"])(
  "killing the %s in mid-push loses and doubles nothing",
  async (victim) => {
    const { open, user } = account({ auto: false });
    let tab = await open(laptop);
    await world.sql("truncate history");
    await addTag(tab, "first");
    await columnIn(tab, "UPDATE tags SET name = 'renamed'");
    await addTag(tab, "hold");
    const hold = await holdPushes();
    const outcome = tab.evaluate(() => sync.now().catch(({ reason }) => reason)).catch(() => "closed");
    await hold.reached();
    await { browser: laptop.profile, handler, PostgreSQL: cluster }[victim].kill();
    expect(await outcome).toBe({ browser: "closed", handler: "offline", PostgreSQL: "server" }[victim]);
    await hold.release();
    if (victim === "handler") await handler.start(world.database.url);
    else if (victim === "PostgreSQL") await cluster.restart();
    else tab = await laptop.profile.launch().then(() => open(laptop));
    await now(tab);
    await tagsIn(tab).toEqual(["hold", "renamed"]);
    await statusIn(tab).toMatchObject({ pending: 0 });
    expect(await tab.evaluate(() => sync.rejections())).toEqual([]);
    expect(await world.stored(user, "tags", "name")).toEqual(["hold", "renamed"]);
    expect(await world.sql("select op from history order by n")).toEqual(
      ["insert", "update", "insert"].map((op) => ({ op })),
    );
  },
);

test.runIf(soaking)(
  "killing the browser in mid-pull shows no part of the round, which comes whole after the restart",
  async () => {
    const { open, user } = account();
    await world.sql(
      "insert into tags select gen_random_uuid(), 'tag ' || n, sqliter_sync.own_space($1) from generate_series(1, 9) as n",
      [user],
    );
    await eventually(await open(laptop, { stalls: true }), () => pulls).toBe(3);
    await laptop.profile.kill();
    await laptop.profile.launch();
    const tab = await open(laptop, { auto: false });
    expect(await columnIn(tab, "SELECT count(*) FROM tags")).toEqual([0]);
    await now(tab);
    expect(
      await columnIn(tab, "SELECT count(*) FROM tags UNION ALL SELECT count(*) FROM _sqliter_sync_pages"),
    ).toEqual([9, 0]);
  },
);

test("unsent writes outlast a migration of an encrypted database, and go once the server has followed", async () => {
  const { open, user } = account({ auto: false, encrypted: true });
  const old = await open(laptop);
  await addTag(old, "synced");
  await now(old);
  await columnIn(old, "UPDATE tags SET name = 'edited'");
  await addTag(old, "unsent");
  await expect(open(laptop, { encrypted: false })).rejects.toThrow(/DatabaseKeyError/);
  const tab = await open(laptop, { migrated: true });
  await columnIn(tab, "UPDATE tags SET color = 'red' WHERE name = 'unsent'");
  expect(await tab.evaluate(() => sync.now().catch(({ reason }) => reason))).toBe("schema");
  expect(await old.evaluate(() => outcome(sync.now()))).toMatchObject({ name: "SchemaVersionError" });

  const fields = '{ id, name: unique(z.string()), color: z.string().default("grey") }';
  const source = readFileSync(new URL("models.ts", import.meta.url), "utf8");
  await world.sql("alter table tags add color text not null default 'grey'");
  await handler.kill();
  await handler.start(world.database.url, source.replace("{ id, name: unique(z.string()) }", fields));
  await now(tab);
  expect(await world.stored(user, "tags", "name || ' ' || color")).toEqual(["edited grey", "unsent red"]);
  expect(await tab.evaluate(() => sync.rejections())).toEqual([]);
});
