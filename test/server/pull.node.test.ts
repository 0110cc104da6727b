import { describe, expect, onTestFinished, test, vi } from "vitest";
import { INSERT_LIST, insert, link, remove, update, useServer } from "./device";
import { openTransaction } from "./postgres";

const server = useServer();

const lists = (count, values = {}) =>
  Array.from({ length: count }, (_, at) => insert("lists", { name: `list ${at}`, ...values }));
const rowsIn = (page) => page.tables.flatMap(({ rows }) => rows);
const keysIn = (page) => page.tables.flatMap(({ rows, gone }) => [...rows, ...gone].map(([key]) => key));

describe("the cursor", () => {
  test("brings each change once, and stays as it is when there is none", async () => {
    const a = server.device();
    const [x, y, z] = lists(3);
    await a.push(x, y, z);
    expect(await a.pull()).toMatchObject({ reset: "new", first: true, user: a.user });
    await a.push(update("lists", x.id, { name: "renamed" }), remove("lists", y.id));
    const { tables, cursor, reset } = await a.pull();
    expect([reset, tables]).toEqual([
      null,
      [{ table: "lists", rows: [[x.id, "renamed", null]], gone: [[y.id]] }],
    ]);
    expect(cursor).not.toContain(a.id);
    await server.device().push(...lists(1));
    expect(await a.pull()).toMatchObject({ tables: [], cursor });
  });

  test("misses no transaction that began early and commits late, however it is paged", async () => {
    const a = server.device();
    const slow = [await openTransaction(server.url), await openTransaction(server.url)];
    for (const [at, transaction] of [...slow, ...slow].entries())
      await transaction.sql(INSERT_LIST, [`slow ${at}`, a.user]);
    await a.push(insert("lists", { name: "quick" }));
    expect(await a.see("lists")).toEqual(["quick"]);
    for (const transaction of slow) await transaction.commit();
    await a.push(insert("lists", { name: "after" }));
    const { pages } = await a.pull({ pageRows: 1 });
    expect(
      pages
        .flatMap(rowsIn)
        .map(([, name]) => name)
        .sort(),
    ).toEqual(["after", "slow 0", "slow 1", "slow 2", "slow 3"]);
  });

  test("misses nothing of writers that commit in any order while it pages", async () => {
    const a = server.device();
    let writing = true;
    const writers = [0, 1, 2, 3, 4].map(async (writer) => {
      for (let turn = 0; turn < 40; turn++) {
        await server.sql(`with added as (
            insert into lists (name, space_id) values ('${writer}.${turn}', sqliter_sync.own_space('${a.user}'))),
          removed as (delete from lists where name = '${writer}.${turn - 2}' and ${turn % 3} = 0)
          select; select pg_sleep(${((writer * 7 + turn * 3) % 10) / 1000})`);
      }
    });
    const written = Promise.all(writers).finally(() => {
      writing = false;
    });
    while (writing) await a.pull({ pageRows: 2 });
    await written;
    const stored = await server.sql("select name from lists where space_id = sqliter_sync.own_space($1)", [
      a.user,
    ]);
    expect(stored).toHaveLength(135);
    expect(await a.see("lists")).toEqual(stored.map(({ name }) => name).sort());
  });

  test("follows plain SQL: cascades, a new key, switched-off triggers and TRUNCATE", async () => {
    const a = server.device();
    const [{ id }] = await server.sql(INSERT_LIST, ["plain", a.user]);
    await server.sql("insert into items (title, list_id) values ('child', $1)", [id]);
    expect(await a.see("items", "total")).toEqual([10]);
    const [moved] = await server.sql("update lists set id = gen_random_uuid() where id = $1 returning id", [
      id,
    ]);
    expect([await a.see("lists", "id"), await a.see("items", "list_id")]).toEqual([[moved.id], [moved.id]]);
    await server.sql(
      `set local session_replication_role = replica; update lists set name = 'loaded' where id = '${moved.id}'`,
    );
    expect(await a.see("lists")).toEqual(["loaded"]);
    await server.sql("truncate items cascade");
    expect(await a.see("items")).toEqual([]);
  });
});

describe("pages", () => {
  test("have at most 2,000 rows, and the first round brings no tombstones", async () => {
    const a = server.device();
    await server.sql(
      "insert into lists (name, space_id) select n, sqliter_sync.own_space($1) from generate_series(1, 2100) n",
      [a.user],
    );
    await server.sql(
      "delete from lists where space_id = sqliter_sync.own_space($1) and name ~ '^([1-4]?[0-9]|50)$'",
      [a.user],
    );
    const { pages } = await a.pull({ pageRows: 1_000_000 });
    expect(pages.map((page) => keysIn(page).length)).toEqual([2000, 50]);
    expect(a.rows("lists")).toHaveLength(2050);
  });

  test("end with the row that takes them past 1 MiB", async () => {
    const a = server.device();
    const [list] = lists(1);
    await a.push(list);
    await a.pull();
    await a.push(...[1, 2, 3].map(() => insert("items", { title: "x".repeat(600_000), list_id: list.id })));
    expect((await a.pull()).pages.map((page) => rowsIn(page).length)).toEqual([2, 1]);
  });

  test("add up to a state that the server was in, and grow until they catch up with a busy writer", async () => {
    const a = server.device();
    const [list] = lists(1);
    await a.push(
      list,
      ...Array.from({ length: 12 }, () =>
        insert("items", { title: "account", total: 100, list_id: list.id }),
      ),
    );
    const transferAmongAll = () =>
      server.sql(
        `update items set total = total + case when n % 2 = 0 then 1 else -1 end
        from (select id, row_number() over (order by id) n from items where list_id = $1) ranked where ranked.id = items.id`,
        [list.id],
      );
    const { pages } = await a.pull({ pageRows: 2, betweenPages: transferAmongAll });
    expect(rowsIn(pages.at(-1))).toHaveLength(12);
    const stored = await server.sql("select total::int from items where list_id = $1 order by total", [
      list.id,
    ]);
    expect(
      a
        .rows("items")
        .map(({ total }) => total)
        .sort((x, y) => x - y),
    ).toEqual(stored.map(({ total }) => total));
  });

  test("report a row that is deleted after an earlier page has brought it", async () => {
    const a = server.device();
    await a.push(...lists(3));
    await a.pull({
      pageRows: 1,
      betweenPages: (page) => page.first && a.push(remove("lists", keysIn(page)[0])),
    });
    expect(a.rows("lists")).toHaveLength(2);
  });
});

describe("spaces", () => {
  test("joining one brings its older rows, and losing it takes it off the list", async () => {
    const [owner, guest] = [server.device(), server.device()];
    const space = await owner.createSpace();
    const [list, tag] = [
      insert("lists", { name: "old", space_id: space }),
      insert("tags", { name: "tag", space_id: space }),
    ];
    await owner.push(list, tag, link(list.id, tag.id), insert("items", { title: "item", list_id: list.id }));
    await guest.pull();
    await owner.ask("share", { space, member: guest.user, role: "read" });
    const joined = await guest.pull();
    expect(joined).toMatchObject({ reset: null, spaces: [{ id: space, role: "read" }] });
    expect(rowsIn(joined)).toHaveLength(4);
    expect(guest.rows("lists")).toEqual([{ id: list.id, name: "old", space_id: space }]);

    await owner.ask("share", { space, member: guest.user, role: null });
    await owner.push(insert("lists", { name: "secret", space_id: space }));
    expect(await guest.pull()).toMatchObject({ spaces: [], tables: [] });
    await owner.ask("share", { space, member: guest.user, role: "write" });
    expect(rowsIn(await guest.pull())).toHaveLength(5);
  });

  test("a row moves with its children, and is gone only for those who cannot follow", async () => {
    const [owner, guest] = [server.device(), server.device()];
    const space = await owner.createSpace([guest, "read"]);
    const [list] = lists(1, { space_id: space });
    const item = insert("items", { title: "item", list_id: list.id });
    await owner.push(list, item, insert("notes", { text: "note", item_id: item.id }));
    await Promise.all([owner.pull(), guest.pull()]);
    expect(await owner.push(update("lists", list.id, { space_id: null }))).toBe("ok");
    const { pages } = await owner.pull({ pageRows: 1 });
    expect(pages.flatMap(({ tables }) => tables.flatMap(({ gone }) => gone))).toEqual([]);
    expect(owner.rows("lists")).toMatchObject([{ space_id: null }]);
    expect([await guest.see("lists"), guest.rows("items"), guest.rows("notes")]).toEqual([[], [], []]);
  });

  test("a round begins again when one is lost in its course, and takes in one that is gained", async () => {
    const [owner, guest] = [server.device(), server.device()];
    const [lost, gained] = [await owner.createSpace([guest, "read"]), await owner.createSpace()];
    await owner.push(...lists(4, { space_id: lost }), ...lists(3, { space_id: gained }));
    await guest.push(...lists(2));
    const steps = [null, null, { space: lost, role: null }, { space: gained, role: "read" }];
    const betweenPages = () => {
      const step = steps.shift();
      return step && owner.ask("share", { ...step, member: guest.user });
    };
    expect(await guest.pull({ pageRows: 1, betweenPages })).toMatchObject({
      reset: "new",
      spaces: [{ id: gained }],
    });
    expect(guest.rows("lists").map((row) => row.space_id)).toEqual([null, null, gained, gained, gained]);
  });
});

describe("a request that waits", () => {
  /** Starts one for each device, and resolves when the handler has begun to poll for them. */
  async function startWaiting(devices, init = {}) {
    for (const device of devices) await device.pull();
    const polls = vi.spyOn(server.pool, "query");
    // The 20 seconds pass when the test says so, however slow the machine is.
    const [deadlines, realTimeout] = [[], setTimeout];
    vi.spyOn(globalThis, "setTimeout").mockImplementation((callback, ms, ...rest) =>
      ms === 20_000 ? void deadlines.push(callback) : realTimeout(callback, ms, ...rest),
    );
    onTestFinished(() => vi.restoreAllMocks());
    const settled = [];
    const answers = devices.map((device) =>
      device.send("wait", { cursor: device.cursor }, init).finally(() => settled.push(device)),
    );
    const afterPolls = () => {
      polls.mockClear();
      return expect.poll(() => polls.mock.calls.length, { timeout: 30_000, interval: 20 }).toBeGreaterThan(1);
    };
    await afterPolls();
    return { answers, settled, afterPolls, deadlines };
  }

  test("is answered at once if there is news", async () => {
    const a = server.device();
    await a.pull();
    await a.push(...lists(1));
    expect(await a.ask("wait", { cursor: a.cursor })).toMatchObject({ changed: true });
  });

  test("hears of a late commit of plain SQL and of a new role, and not of other users or unknown tables", async () => {
    const [a, guest, other] = [server.device(), server.device(), server.device()];
    other.shape = other.shape.filter(({ table }) => table === "lists");
    const space = await server.device().createSpace([guest, "read"]);
    const slow = await openTransaction(server.url);
    await slow.sql(INSERT_LIST, ["slow", a.user]);
    await other.push(...lists(1));
    const gone = new AbortController();
    const { answers, settled, afterPolls } = await startWaiting([a, guest, other], { signal: gone.signal });

    await slow.commit();
    expect(await answers[0]).toMatchObject({ changed: true });
    await server.sql("update sqliter_sync.members set role = 'write' where space_id = $1 and user_id = $2", [
      space,
      guest.user,
    ]);
    expect(await answers[1]).toMatchObject({ changed: true });
    await server.device(other.user).push(insert("tags", { name: "unknown to it" }));
    await afterPolls();
    expect(settled).toEqual([a, guest]);
    gone.abort();
    expect(await answers[2]).toMatchObject({ changed: false });
  });

  test("holds no connection, and ends after 20 seconds", async () => {
    const { answers, deadlines } = await startWaiting([server.device()]);
    await expect.poll(() => server.pool.totalCount - server.pool.idleCount, { timeout: 30_000 }).toBe(0);
    deadlines[0]();
    expect(await answers[0]).toMatchObject({ status: 200, changed: false });
  });
});
