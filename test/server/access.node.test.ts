import { randomUUID } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { INSERT_LIST, insert, link, migrateAndServe, remove, serve, update, useServer } from "./device";
import { openPool, testDatabase } from "./postgres";

const server = useServer();

async function fill(owner, space_id = null) {
  const [list, tag] = [
    insert("lists", { name: "secret", space_id }),
    insert("tags", { name: "secret", space_id }),
  ];
  const item = insert("items", { title: "secret", list_id: list.id });
  expect(await owner.push(list, tag, item, link(list.id, tag.id))).toBe("ok");
  return { list: list.id, tag: tag.id, item: item.id };
}

/** Tries every kind of write on rows that are another user's, and gives the outcomes. */
async function tryWrites(user, { list, tag, item }, space) {
  const own = insert("lists", { name: "own" });
  const ownItem = insert("items", { title: "own", list_id: own.id });
  await user.push(own, ownItem);
  const writes = {
    update: update("lists", list, { name: "changed" }),
    delete: remove("items", item),
    unlink: remove("lists_tags", [list, tag]),
    relink: link(list, tag),
    takeRow: update("lists", list, { space_id: null }),
    takeChild: update("items", item, { list_id: own.id }),
    insertInSpace: insert("lists", { name: "planted", space_id: space }),
    moveToSpace: update("lists", own.id, { space_id: space }),
    sameKey: insert("lists", { id: list, name: "secret" }),
    changeToKey: update("lists", own.id, { id: list }),
    addChild: insert("items", { title: "planted", list_id: list, space_id: space }),
    moveChild: update("items", ownItem.id, { list_id: list }),
    pointAt: update("items", ownItem.id, { tag_id: tag }),
    linkTo: link(own.id, tag),
  };
  const outcomes = {};
  for (const [name, change] of Object.entries(writes)) outcomes[name] = await user.push(change);
  return outcomes;
}

const FOR_A_STRANGER = {
  update: "forbidden",
  delete: "forbidden",
  unlink: "forbidden",
  relink: "forbidden",
  takeRow: "forbidden",
  takeChild: "forbidden",
  insertInSpace: "forbidden",
  moveToSpace: "forbidden",
  sameKey: "unique",
  changeToKey: "unique",
  addChild: "foreignKey",
  moveChild: "foreignKey",
  pointAt: "foreignKey",
  linkTo: "foreignKey",
};

async function expectUsersApart({ device, sql, errors }) {
  const [owner, stranger] = [device(), device()];
  const rows = await fill(owner);
  await owner.pull();
  const [{ space }] = await sql("select sqliter_sync.own_space($1) as space", [owner.user]);
  expect(await tryWrites(stranger, rows, space)).toEqual(FOR_A_STRANGER);
  const answer = JSON.stringify(await stranger.pull());
  for (const secret of ["secret", space, ...Object.values(rows)]) expect(answer).not.toContain(secret);
  expect((await owner.pull()).tables).toEqual([]);
  expect(errors).toEqual([]);
}

describe("row-level security", () => {
  test("keeps users apart when the pool's role is a superuser", () => expectUsersApart(server));

  async function poolOfNewRole(attributes, grant) {
    const { cluster, name } = await testDatabase();
    const role = `role_${name}`;
    await cluster.run(`create role ${role} login ${attributes}; ${grant(name, role)}`, name);
    const pool = openPool(cluster.url(name, role));
    onTestFinished(() => pool.end());
    return pool;
  }
  const ownDatabase = (name, role) => `alter database ${name} owner to ${role}`;
  const ownTables = (name, role) =>
    `grant create on database ${name} to ${role}; grant create on schema public to ${role}`;

  test.for([
    ["owns the database and has BYPASSRLS", "bypassrls", ownDatabase],
    ["owns only the tables", "", ownTables],
  ])(
    "keeps users apart when the pool's role %s, and lets its plain SQL see all",
    async ([, attributes, grant]) => {
      const other = await migrateAndServe(await poolOfNewRole(attributes, grant));
      await expectUsersApart(other);
      await other.sql(INSERT_LIST, ["plain", "someone"]);
      expect(await other.sql("select name from lists order by name")).toEqual(
        ["own", "plain", "secret"].map((name) => ({ name })),
      );
    },
  );

  test("that cannot bind the pool's role stops every request", async () => {
    const other = await migrateAndServe(await poolOfNewRole("bypassrls", ownTables));
    expect(await other.device().send("pull", { cursor: null })).toMatchObject({
      status: 503,
      error: "server",
    });
    expect(other.errors[0].message).toMatch(/BYPASSRLS/);
  });

  test("that was switched off or has lost a policy stops every request, until migrateServer has run", async () => {
    const { pool } = await testDatabase();
    const other = await migrateAndServe(pool);
    for (const damage of [
      "alter table items disable row level security",
      "drop policy sqliter_select on items",
    ]) {
      await other.sql(damage);
      expect(await other.device().send("pull", { cursor: null })).toMatchObject({ error: "server" });
      await migrateAndServe(pool);
      expect(await other.device().pull()).toMatchObject({ done: true });
    }
    await other.sql("create policy open_to_all on lists using (true)");
    await expectUsersApart(serve(pool));
  });

  test("leaves nothing of a request on the pool's connection", async () => {
    const pool = openPool(server.url, { max: 1 });
    onTestFinished(() => pool.end());
    await serve(pool).device().push(insert("lists", {}));
    expect((await pool.query("select current_user, sqliter_sync.user_id()")).rows).toEqual([
      { current_user: "postgres", user_id: null },
    ]);
  });

  test("hides the rows from another role until it has a policy, and then logs its writes", async () => {
    const a = server.device();
    const { list } = await fill(a);
    const role = `job_${server.name}`;
    await server.sql(`create role ${role} login; grant select, insert, update on lists, items to ${role}`);
    const job = openPool(server.cluster.url(server.name, role));
    onTestFinished(() => job.end());
    expect((await job.query("select from lists")).rowCount).toBe(0);
    await server.sql(
      `create policy job on lists to ${role} using (true); create policy job on items to ${role} using (true)`,
    );
    await job.query(
      "insert into lists (name, space_id) select 'by the job', space_id from lists where id = $1",
      [list],
    );
    await job.query("insert into items (title, list_id) values ('by the job', $1)", [list]);
    expect([await a.see("lists"), await a.see("items", "title")]).toEqual(
      [0, 1].map(() => ["by the job", "secret"]),
    );
  });
});

describe("a shared space", () => {
  test("takes no write from a reader or a former member, and any from a writer", async () => {
    const [owner, reader, former, writer] = [0, 1, 2, 3].map(() => server.device());
    const space = await owner.createSpace([reader, "read"], [former, "write"], [writer, "write"]);
    const rows = await fill(owner, space);
    await former.ask("share", { space, member: former.user, role: null });
    await owner.pull();
    expect(await tryWrites(former, rows, space)).toEqual(FOR_A_STRANGER);
    expect(await tryWrites(reader, rows, space)).toEqual({
      ...FOR_A_STRANGER,
      addChild: "forbidden",
      moveChild: "forbidden",
    });
    expect((await owner.pull()).tables).toEqual([]);
    expect(
      await writer.push(update("lists", rows.list, { name: "changed" }), remove("items", rows.item)),
    ).toBe("ok");
    expect([await reader.see("lists"), await reader.see("items", "title")]).toEqual([
      ["changed", "own"],
      ["own"],
    ]);
  });

  test("has unique values of its own, and no references to another space", async () => {
    const owner = server.device();
    const [own, shared] = [await fill(owner), await fill(owner, await owner.createSpace())];
    expect(await owner.push(link(own.list, shared.tag))).toBe("foreignKey");
    expect(await owner.push(update("lists", shared.list, { space_id: null }))).toBe("foreignKey");
    const moveTag = update("tags", shared.tag, { space_id: null, name: "other" });
    expect(await owner.push(update("lists", shared.list, { space_id: null }), moveTag)).toBe("ok");
  });

  test("is shared by its owner alone, who stays its owner", async () => {
    const [owner, writer, stranger] = [0, 1, 2].map(() => server.device());
    const space = await owner.createSpace([writer, "write"]);
    const [{ own }] = await server.sql("select sqliter_sync.own_space($1) as own", [owner.user]);
    for (const [device, request] of [
      [writer, { space, member: stranger.user, role: "read" }],
      [writer, { space, member: owner.user, role: null }],
      [stranger, { space, member: stranger.user, role: "write" }],
      [stranger, { space, member: writer.user, role: null }],
      [stranger, { space: randomUUID(), member: stranger.user, role: "write" }],
      [stranger, { space: own, member: stranger.user, role: "write" }],
      [owner, { space: own, member: stranger.user, role: "read" }],
      [owner, { space, member: owner.user, role: null }],
      [owner, { space, member: owner.user, role: "read" }],
    ]) {
      expect(await device.send("share", request)).toMatchObject({ status: 403, error: "forbidden" });
    }
    const spaces = await Promise.all(
      [owner, writer, stranger].map(async (device) => (await device.pull()).spaces),
    );
    expect(spaces).toEqual([[{ id: space, role: "owner" }], [{ id: space, role: "write" }], []]);
  });

  test("takes no member whom a trigger of the app's refuses", async () => {
    await server.sql(`create function no_consent() returns trigger language plpgsql as $$ begin raise 'no'; end $$;
      create trigger consent before insert on sqliter_sync.members for each row
      when (new.user_id = 'hermit') execute function no_consent()`);
    await expect(server.device().createSpace([server.device("hermit"), "read"])).rejects.toThrow("forbidden");
  });

  test("is one of at most 1,000 that a user is given, which leave room for the user's own", async () => {
    const [owner, popular] = [server.device(), server.device()];
    const fillWith = (role) =>
      server.sql(
        "insert into sqliter_sync.members select gen_random_uuid(), $1, $2 from generate_series(1, 999)",
        [popular.user, role],
      );
    await fillWith("read");
    await owner.createSpace([popular, "read"]);
    await expect(owner.createSpace([popular, "read"])).rejects.toThrow("tooLarge");
    await fillWith("owner");
    await popular.createSpace();
    await expect(popular.createSpace()).rejects.toThrow("tooLarge");
    expect((await popular.pull()).spaces).toHaveLength(2000);
    expect(await popular.pull()).toMatchObject({ reset: null });
  });
});

describe("another user's", () => {
  test("token is refused on a database that has synced, even if no answer ever reached it", async () => {
    const [a, b] = [server.device(), server.device()];
    await a.push(insert("lists", {}));
    const transactions = [a.write(insert("lists", { name: "for a" }))];
    for (const claim of [{ user: a.user }, { user: null, device: a.id }]) {
      for (const [type, fields] of [
        ["push", { transactions }],
        ["pull", { cursor: null }],
      ]) {
        expect(await b.send(type, { ...fields, ...claim })).toEqual({
          status: 401,
          error: "unauthorized",
          message: expect.any(String),
        });
      }
    }
    expect([await b.see("lists"), (await a.pull()).applied.n]).toEqual([[], 1]);
  });

  test("transaction id does not keep a transaction from being applied", async () => {
    const [a, b] = [server.device(), server.device()];
    const first = a.write(insert("lists", {}));
    await a.ask("push", { transactions: [first] });
    await b.ask("push", { transactions: [{ ...b.write(insert("lists", { name: "b" })), id: first.id }] });
    expect(await b.see("lists")).toEqual(["b"]);
  });

  test("cursor is refused, and so is an edited one", async () => {
    const [a, b] = [server.device(), server.device()];
    const space = await a.createSpace();
    await Promise.all([a.pull(), b.pull()]);
    const edited = [
      b.cursor.replace('"spaces":[', `"spaces":["${space}",`),
      b.cursor.replace('"serial":1', '"serial":0'),
    ];
    for (const cursor of [a.cursor, ...edited, b.cursor.slice(0, -1), "", "1:1:", `${b.cursor}\0`]) {
      for (const type of ["pull", "wait"])
        expect(await b.send(type, { cursor })).toMatchObject({ status: 400, error: "cursor" });
    }
  });
});
