import { describe, expect, test } from "vitest";
import { Draft, Item, List, Tag } from "./models";
import { losingAnswers, newUser, offline, online, syncInTurn, World, withPagesOf } from "./world";

const world = World.shared();

/** Two devices of one user that both have a list with an item. */
async function twoDevices() {
  const [a, b] = await world.devices(2);
  const list = await a.db.insert(new List({ name: "Shop" }));
  const item = await a.db.insert(new Item({ title: "Milk", list }));
  await syncInTurn(a, b);
  return { a, b, list, item, user: a.user };
}

const titles = (device) => device.column("SELECT title FROM items ORDER BY title");
const tagNames = (device) => device.column("SELECT name FROM tags ORDER BY name");

describe("two devices", () => {
  test("keep both edits of different fields, and the last to arrive of one field", async () => {
    const { a, b, item } = await twoDevices();
    await b.db.updateWhere(Item, { id: item.id }, { title: "Written first, sent last" });
    await item.save({ title: "Written last, sent first", amount: 3 });
    await syncInTurn(a, b, a);
    for (const { db } of [a, b])
      expect(await db.get(Item, item.id)).toMatchObject({ title: "Written first, sent last", amount: 3 });
  });

  test.each(["edit", "delete"])("let a delete win over an edit when the %s arrives first", async (first) => {
    const { a, b, item, user } = await twoDevices();
    await item.save({ title: "Edited" });
    await b.db.delete(Item, item.id);
    await (first === "edit" ? syncInTurn(a, b, a) : syncInTurn(b, a, b));
    expect([await titles(a), await titles(b), await world.stored(user, "items", "title")]).toEqual([
      [],
      [],
      [],
    ]);
    expect([await a.reasons(), await b.reasons()]).toEqual([[], []]);
  });

  test("may both delete a row and both add a link", async () => {
    const { a, b, list, item } = await twoDevices();
    const tag = await a.db.insert(new Tag({ name: "food" }));
    await syncInTurn(a, b);
    for (const { db } of [a, b]) {
      await db.delete(Item, item.id);
      await (await db.get(List, list.id)).tags.add(tag.id);
    }
    await syncInTurn(a, b, a);
    for (const device of [a, b]) {
      expect(await device.column("SELECT tags_pk FROM lists_tags")).toEqual([tag.id]);
      expect(await device.reasons()).toEqual([]);
    }
  });

  test("follow unique values that were swapped, in pages of one row", async () => {
    const { a, b, list } = await twoDevices();
    const [x, y] = await a.db.bulkInsert([new Tag({ name: "x" }), new Tag({ name: "y" })]);
    await list.tags.add(x);
    await syncInTurn(a, b);
    await a.db.transaction(async (tx) => {
      for (const [tag, name] of [
        [x, "spare"],
        [y, "x"],
        [x, "y"],
      ])
        await tx.update(tag, { name });
    });
    b.network = withPagesOf(1);
    await syncInTurn(a, b);
    expect(await b.column("SELECT id FROM tags ORDER BY name")).toEqual([y.id, x.id]);
    expect(await b.column("SELECT tags_pk FROM lists_tags")).toEqual([x.id]);
  });

  test("follow a changed key, with the children and links that moved along", async () => {
    const { a, b, list } = await twoDevices();
    await list.tags.add(await a.db.insert(new Tag({ name: "food" })));
    const id = crypto.randomUUID();
    await a.db.execute("UPDATE lists SET id = ?", [id]);
    await syncInTurn(a, b);
    expect(await a.reasons()).toEqual([]);
    for (const device of [a, b]) {
      const keys =
        "SELECT id FROM lists UNION ALL SELECT list_id FROM items UNION ALL SELECT lists_pk FROM lists_tags";
      expect(await device.column(keys)).toEqual([id, id, id]);
    }
  });

  test("keep an item that moved out of a list before the list was deleted", async () => {
    const { a, b, list, item } = await twoDevices();
    await b.db.insert(new Draft({ text: "mine", itemId: item.id }));
    await item.save({ list: await a.db.insert(new List({ name: "Other" })) });
    await list.delete();
    await syncInTurn(a, b);
    expect([await titles(b), await b.column("SELECT text FROM drafts")]).toEqual([["Milk"], ["mine"]]);
  });
});

describe("a transaction that the server refuses", () => {
  test("is undone whole and kept with its values, and the queue goes on", async () => {
    const { a, b, list, item, user } = await twoDevices();
    await b.db.insert(new Tag({ name: "food" }));
    await b.now();
    const heard = [];
    a.sync.on("rejected", (rejection) => heard.push(rejection));
    const tag = new Tag({ name: "food" });
    await a.db.transaction(async (tx) => {
      await tx.update(list, { name: "Renamed" });
      await tx.delete(Item, item.id);
      await tx.insert(tag);
      await list.using(tx).tags.add(tag);
    });
    await a.db.updateWhere(List, { id: list.id }, { color: "red" });
    await a.now();

    expect(await a.db.get(List, list.id)).toMatchObject({ name: "Shop", color: "red" });
    expect(await world.stored(user, "lists", "name || color")).toEqual(["Shopred"]);
    expect([await titles(a), await tagNames(a), await a.column("SELECT * FROM lists_tags")]).toEqual([
      ["Milk"],
      ["food"],
      [],
    ]);
    expect(await a.db.select(Item).search("milk").count()).toBe(1);
    const changes = [
      { op: "update", model: "List", table: "lists", key: list.id, values: { name: "Renamed" } },
      { op: "delete", model: "Item", table: "items", key: item.id, values: {} },
      {
        op: "insert",
        model: "Tag",
        table: "tags",
        key: tag.id,
        values: { id: tag.id, name: "food", spaceId: null },
      },
      {
        op: "insert",
        model: null,
        table: "lists_tags",
        key: [list.id, tag.id],
        values: { lists_pk: list.id, tags_pk: tag.id },
      },
    ];
    expect(heard).toEqual([
      { id: expect.any(String), reason: "unique", message: expect.any(String), changes },
    ]);

    await a.now();
    expect(heard).toHaveLength(1);
    expect(await a.sync.rejections()).toEqual(heard);
    await a.sync.dismiss(heard[0].id);
    expect(await a.sync.rejections()).toEqual([]);
  });

  test("may lack its parent, or fail the schema", async () => {
    const { a, b, list } = await twoDevices();
    await b.db.delete(List, list.id);
    await b.now();
    await a.db.insert(new Item({ title: "Orphan", list }));
    await a.db.execute("INSERT INTO lists (id, name) VALUES (?, ?)", [
      crypto.randomUUID(),
      "long".repeat(30),
    ]);
    await a.now();
    expect(await a.reasons()).toEqual(["foreignKey", "invalid"]);
    expect([await titles(a), await a.db.select(List).count()]).toEqual([[], 0]);
  });

  test("is rejected once, though the answer was lost", async () => {
    const { a } = await twoDevices();
    await a.db.execute("UPDATE items SET amount = 'many'");
    a.network = losingAnswers;
    await expect(a.now()).rejects.toMatchObject({ reason: "offline" });
    a.network = online;
    await syncInTurn(a, a);
    expect(await a.sync.rejections()).toMatchObject([
      { reason: "invalid", changes: [{ values: { amount: "many" } }] },
    ]);
    expect(await a.column("SELECT amount FROM items")).toEqual([0]);
  });

  test("does not let the delete of its row block the queue", async () => {
    const { a, user } = await twoDevices();
    await a.db.execute("INSERT INTO lists (id, name) VALUES (?, ?)", [
      crypto.randomUUID(),
      "long".repeat(30),
    ]);
    await a.db.execute("DELETE FROM lists WHERE name LIKE 'long%'");
    await a.db.insert(new List({ name: "Later" }));
    await a.now();
    expect(await a.reasons()).toEqual(["invalid"]);
    expect(await world.stored(user, "lists", "name")).toEqual(["Later", "Shop"]);
  });
});

describe("a write made during an exchange", () => {
  test.each(["push", "pull"])("stays over what arrives during the %s, and is sent next", async (type) => {
    const { a, b, list, item, user } = await twoDevices();
    await list.save({ color: "red" });
    await b.db.updateWhere(Item, { id: item.id }, { amount: 7 });
    await b.now();
    a.during(type, async () => {
      await item.save({ title: "Oat milk" });
      await a.db.insert(
        new Draft({ text: "mine", item: await a.db.insert(new Item({ title: "Tea", list })) }),
      );
    });
    await a.now();
    expect(await a.column("SELECT title || amount FROM items ORDER BY 1")).toEqual(["Oat milk7", "Tea0"]);
    expect(a.sync.status.get().pending).toBe(2);
    await a.now();
    expect(await world.stored(user, "items", "title || amount")).toEqual(["Oat milk7", "Tea0"]);
    expect(await a.column("SELECT text FROM drafts")).toEqual(["mine"]);
  });

  test("loses no row that reached the server during the push", async () => {
    const { a, b, list } = await twoDevices();
    await list.save({ color: "red" });
    a.during("push", async () => {
      await b.db.insert(new Item({ title: "Tea", listId: list.id }));
      await b.now();
    });
    await a.now();
    expect(await titles(a)).toEqual(["Milk", "Tea"]);
  });

  test("gives way to a row of the server's that it clashes with, until the server decides", async () => {
    const { a, b } = await twoDevices();
    const theirs = await b.db.insert(new Tag({ name: "food" }));
    await b.now();
    a.during("pull", async () => {
      await a.db.insert(new Tag({ name: "food" }));
      await a.db.insert(new Tag({ name: "drink" }));
    });
    await a.now();
    expect(await a.column("SELECT id FROM tags WHERE name = 'food'")).toEqual([theirs.id]);
    expect(await tagNames(a)).toEqual(["drink", "food"]);
    await theirs.save({ name: "fare" });
    await syncInTurn(b, a);
    expect([await tagNames(a), await a.reasons()]).toEqual([["drink", "fare", "food"], []]);
  });

  test("deletes the children that the pull brings for a list that it has deleted", async () => {
    const { a, b, list } = await twoDevices();
    await b.db.insert(new Item({ title: "Tea", listId: list.id }));
    await b.now();
    a.during("pull", () => list.delete());
    await a.now();
    expect([await titles(a), await a.db.select(List).count()]).toEqual([[], 0]);
  });
});

describe("a pull", () => {
  test("shows nothing before its last page, in which children may come before their parents", async () => {
    const { a, b, list, item } = await twoDevices();
    await a.db.insert(new Item({ title: "Tea", list: new List({ name: "New" }) }));
    await item.save({ title: "Oat milk" });
    await a.now();
    await a.db.execute("UPDATE lists SET color = 'red'");
    await a.now();
    const seen = [];
    b.network = async (request, deliver) => {
      seen.push(await titles(b));
      return seen.length === 3 ? offline() : withPagesOf(1)(request, deliver);
    };
    await expect(b.now()).rejects.toMatchObject({ reason: "offline" });
    await b.now();
    expect(seen.length).toBeGreaterThan(5);
    expect(new Set(seen.flat())).toEqual(new Set(["Milk"]));
    expect(await titles(b)).toEqual(["Oat milk", "Tea"]);
    expect((await b.db.get(List, list.id)).color).toBe("red");
  });

  test("brings what plain SQL has written, to live queries and search", async () => {
    const { a, item } = await twoDevices();
    const results = a.db.select(Item).search("honey").live()[Symbol.asyncIterator]();
    expect((await results.next()).value).toEqual([]);
    await world.sql("update items set title = 'Honey' where id = $1", [item.id]);
    await a.now();
    expect((await results.next()).value).toMatchObject([{ title: "Honey" }]);
  });

  test("leaves foreign keys and cascades working", async () => {
    const { a, list } = await twoDevices();
    await expect(a.db.insert(new Item({ title: "x", listId: crypto.randomUUID() }))).rejects.toMatchObject({
      constraint: "foreignKey",
    });
    await list.delete();
    expect(await titles(a)).toEqual([]);
  });
});

describe("a shared space", () => {
  async function shared(role) {
    const [ann, bob] = await Promise.all([world.device(newUser("ann")), world.device(newUser("bob"))]);
    const spaceId = await ann.sync.createSpace();
    const list = await ann.db.insert(
      new List({ name: "Team", spaceId, tags: [new Tag({ name: "work", spaceId })] }),
    );
    await ann.db.insert(new Item({ title: "Old", list }));
    await ann.db.insert(new Item({ title: "Private", list: new List({ name: "Own" }) }));
    await syncInTurn(ann, bob);
    await ann.sync.share(spaceId, bob.user, role);
    await bob.now();
    return { ann, bob, spaceId, list };
  }

  test("brings its older rows to a new member, and takes them all from one who is removed", async () => {
    const { ann, bob, spaceId } = await shared("write");
    expect(await titles(bob)).toEqual(["Old"]);
    expect(await ann.sync.spaces()).toEqual([{ id: spaceId, role: "owner" }]);
    expect(await bob.sync.spaces()).toEqual([{ id: spaceId, role: "write" }]);
    await bob.db.execute("UPDATE items SET title = 'Too late'");
    await ann.sync.share(spaceId, bob.user, null);
    await bob.now();
    for (const table of ["items", "lists", "tags", "lists_tags"])
      expect(await bob.column(`SELECT count(*) FROM ${table}`)).toEqual([0]);
    expect(await bob.sync.spaces()).toEqual([]);
    expect(await bob.sync.rejections()).toMatchObject([{ changes: [{ values: { title: "Too late" } }] }]);
  });

  test("undoes a reader's writes, and lets that member leave but not share", async () => {
    const { ann, bob, spaceId, list } = await shared("read");
    await bob.db.delete(List, list.id);
    await bob.now();
    expect([await titles(bob), await bob.reasons()]).toEqual([["Old"], ["forbidden"]]);
    await expect(bob.sync.share(spaceId, "eve", "read")).rejects.toMatchObject({
      name: "SyncError",
      reason: "unauthorized",
    });
    await bob.sync.share(spaceId, bob.user, null);
    await syncInTurn(bob, ann);
    expect([await titles(bob), await titles(ann)]).toEqual([[], ["Old", "Private"]]);
  });

  test("gains and loses items with their list", async () => {
    const { ann, bob, spaceId } = await shared("write");
    await ann.db.updateWhere(List, { name: "Own" }, { spaceId });
    await syncInTurn(ann, bob);
    expect(await titles(bob)).toEqual(["Old", "Private"]);
    await ann.db.updateWhere(List, { name: "Own" }, { spaceId: null });
    await syncInTurn(ann, bob);
    expect([await titles(bob), await titles(ann)]).toEqual([["Old"], ["Old", "Private"]]);
  });

  test("may hold a unique value that the member's own space has too", async () => {
    const { bob, spaceId } = await shared("write");
    const own = await bob.db.upsert(new Tag({ name: "work" }), { on: "name" });
    await bob.now();
    expect([await tagNames(bob), await bob.reasons()]).toEqual([["work", "work"], []]);
    expect((await bob.db.upsert(new Tag({ name: "work" }), { on: "name" })).id).toBe(own.id);
    expect((await bob.db.upsert(new Tag({ name: "work", spaceId }), { on: "name" })).id).not.toBe(own.id);
    for (const space of [null, spaceId])
      await expect(bob.db.insert(new Tag({ name: "work", spaceId: space }))).rejects.toMatchObject({
        constraint: "unique",
      });
  });
});
