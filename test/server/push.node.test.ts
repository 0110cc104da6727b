import { randomUUID } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { insert, link, remove, update, useServer } from "./device";
import { openTransaction, untilBlocked } from "./postgres";

const server = useServer();

/** Two devices of one user, who has a list with an item. */
async function withItem() {
  const a = server.device();
  const list = insert("lists", { name: "list" });
  const item = insert("items", { title: "item", list_id: list.id });
  expect(await a.push(list, item)).toBe("ok");
  return { a, b: server.device(a.user), list: list.id, item: item.id };
}

const spaceOf = async (table, id) =>
  (await server.sql(`select space_id from ${table} where id = $1`, [id]))[0].space_id;

describe("conflicts", () => {
  test("edits of different fields both survive, and of one field the last to arrive wins", async () => {
    const { a, b, item } = await withItem();
    await a.push(update("items", item, { title: "from a", total: 5 }));
    await b.push(update("items", item, { done: 1, total: 7 }));
    await a.pull();
    expect(a.rows("items")).toMatchObject([{ title: "from a", done: 1, total: 7 }]);
  });

  test("a delete wins over a later edit, and the rest of the edit's transaction is applied", async () => {
    const { a, b, list, item } = await withItem();
    await a.push(remove("items", item));
    expect(
      await b.push(update("items", item, { title: "late" }), update("lists", list, { name: "kept" })),
    ).toBe("ok");
    expect([await a.see("items"), await a.see("lists")]).toEqual([[], ["kept"]]);
  });

  test("a delete wins over an edit that was waiting for its lock", async () => {
    const { a, item } = await withItem();
    const other = await openTransaction(server.url);
    await other.sql("delete from items where id = $1", [item]);
    const pushed = a.push(update("items", item, { title: "late" }));
    await untilBlocked(server.pool);
    await other.commit();
    expect([await pushed, await a.see("items")]).toEqual(["ok", []]);
  });

  test("an edit of a row that never reached the server is rejected, and its delete succeeds", async () => {
    const [a, id] = [server.device(), randomUUID()];
    expect(await a.push(update("lists", id, { name: "nowhere" }))).toBe("missing");
    expect(await a.push(remove("lists", id))).toBe("ok");
    expect(await a.see("lists")).toEqual([]);
  });

  test("adding a link twice succeeds, and so does removing it twice", async () => {
    const { a, b, list } = await withItem();
    const tag = insert("tags", { name: "tag" });
    expect([
      await a.push(tag, link(list, tag.id)),
      await b.push(link(list, tag.id), link(list, tag.id)),
    ]).toEqual(["ok", "ok"]);
    expect(await a.see("lists_tags", "tags_pk")).toEqual([tag.id]);
    const unlink = remove("lists_tags", [list, tag.id]);
    expect([await a.push(unlink), await b.push(unlink)]).toEqual(["ok", "ok"]);
    expect(await a.see("lists_tags")).toEqual([]);
  });

  test("inserting a key again succeeds only with the same values", async () => {
    const { b, list } = await withItem();
    expect(await b.push(insert("lists", { id: list, name: "list", space_id: null }))).toBe("ok");
    expect(await b.push(insert("lists", { id: list, name: "other" }))).toBe("unique");
  });

  test("a rejected transaction leaves nothing, and those around it are applied", async () => {
    const { a, list, item } = await withItem();
    const marker = () => insert("lists", { name: "undone" });
    const transactions = [
      a.write(insert("tags", { name: "once" })),
      a.write(marker(), insert("tags", { name: "once" })),
      a.write(marker(), insert("items", { title: "orphan", list_id: randomUUID() })),
      a.write(marker(), update("lists", list, { name: "x".repeat(101) })),
      a.write(marker(), update("items", item, { done: -1 })),
      a.write(marker(), insert("items", { list_id: list })),
      a.write(marker(), insert("notes", { text: "restricts", item_id: item }), remove("items", item)),
      a.write(marker(), insert("tags", { name: Array.from({ length: 400 }, () => randomUUID()).join() })),
      a.write(insert("lists", { name: "after" })),
    ];
    const { applied, rejections } = await a.ask("push", { transactions });
    expect(applied).toEqual({ n: 10, id: transactions.at(-1).id });
    expect(rejections.map(({ n, reason }) => `${n} ${reason}`)).toEqual([
      "3 unique",
      "4 foreignKey",
      "5 invalid",
      "6 invalid",
      "7 invalid",
      "8 foreignKey",
      "9 tooLarge",
    ]);
    expect([await a.see("lists"), await a.see("tags")]).toEqual([["after", "list"], ["once"]]);
  });

  test("validate judges the merged row, as it is at the end of the transaction", async () => {
    const { a, b, item } = await withItem();
    expect(await a.push(update("items", item, { done: 8 }))).toBe("ok");
    expect(await b.push(update("items", item, { total: 5 }))).toBe("invalid");
    expect(await b.push(update("items", item, { total: 5 }), update("items", item, { done: 5 }))).toBe("ok");
    expect(await b.push(update("items", item, { total: 1 }), remove("items", item))).toBe("ok");
  });
});

describe("order within a transaction", () => {
  test("children may come before their parents, and end in their space", async () => {
    const a = server.device();
    const space = await a.createSpace();
    const list = insert("lists", { name: "list", space_id: space });
    const item = insert("items", { title: "item", list_id: list.id });
    const note = insert("notes", { text: "note", item_id: item.id });
    const between = remove("tags", randomUUID());
    expect(await a.push(note, between, item, between, list)).toBe("ok");
    expect([await spaceOf("items", item.id), await spaceOf("notes", note.id)]).toEqual([space, space]);
  });

  test("two rows may exchange a unique value, and one row may be written many times", async () => {
    const a = server.device();
    const [x, y] = [insert("tags", { name: "x" }), insert("tags", { name: "y" })];
    await a.push(x, y);
    const rename = ({ id }, name) => update("tags", id, { name });
    expect(
      await a.push(
        rename(x, "z"),
        rename(x, "y"),
        rename(y, "x"),
        remove("tags", y.id),
        insert("tags", { id: y.id, name: "x2" }),
      ),
    ).toBe("ok");
    await a.pull();
    expect(Object.fromEntries(a.rows("tags").map(({ id, name }) => [id, name]))).toEqual({
      [x.id]: "y",
      [y.id]: "x2",
    });
  });

  test("a key may change after its children have, as SQLite's triggers report a cascade", async () => {
    const { a, list, item } = await withItem();
    await a.pull();
    const id = randomUUID();
    expect(await a.push(update("items", item, { list_id: id }), update("lists", list, { id }))).toBe("ok");
    expect([await a.see("lists", "id"), await a.see("items", "list_id")]).toEqual([[id], [id]]);
  });

  test("a delete cascades to rows that its device has never seen", async () => {
    const { a, b, list } = await withItem();
    const [tag, other] = [insert("tags", { name: "tag" }), insert("lists", { name: "other" })];
    await a.push(
      tag,
      other,
      link(list, tag.id),
      insert("items", { title: "tagged", list_id: other.id, tag_id: tag.id }),
    );
    await a.pull();
    expect(await b.push(remove("lists", list), remove("tags", tag.id))).toBe("ok");
    expect([await a.see("items", "tag_id"), await a.see("lists_tags")]).toEqual([[null], []]);
  });

  test("a child that is inserted while its parent moves ends in the new space", async () => {
    const { a, list } = await withItem();
    const space = await a.createSpace();
    const mover = await openTransaction(server.url);
    await mover.sql("update lists set space_id = $1 where id = $2", [space, list]);
    const item = insert("items", { title: "meanwhile", list_id: list });
    const pushed = a.push(item);
    await untilBlocked(server.pool);
    await mover.commit();
    expect([await pushed, await spaceOf("items", item.id)]).toEqual(["ok", space]);
  });
});

describe("once and in order", () => {
  test("a repeated push applies nothing again and gets the same answer, also when both run at once", async () => {
    const { a, b, list } = await withItem();
    const transactions = [
      a.write(update("lists", list, { name: "first" })),
      a.write(update("lists", list, { name: null })),
    ];
    const [one, two] = await Promise.all([a.ask("push", { transactions }), a.ask("push", { transactions })]);
    await b.push(update("lists", list, { name: "later" }));
    expect([two, await a.ask("push", { transactions })]).toEqual([one, one]);
    expect(one.rejections).toMatchObject([{ n: 3, reason: "invalid" }]);
    expect(await a.see("lists")).toEqual(["later"]);
  });

  test("a pull tells how far the device has come, with the rejections that it has not stored", async () => {
    const a = server.device();
    expect(await a.pull()).toMatchObject({ applied: { n: 0, id: null }, rejections: [] });
    const transactions = [a.write(insert("lists", {})), a.write(insert("lists", {}))];
    await a.ask("push", { transactions });
    expect(await a.ask("pull", { cursor: a.cursor, trimmed: 1 })).toMatchObject({
      applied: { n: 2, id: transactions[1].id },
      rejections: [{ n: 2, reason: "invalid" }],
    });
  });

  test("a gap in the numbers is refused", async () => {
    const a = server.device();
    a.write();
    expect(await a.send("push", { transactions: [a.write(insert("lists", { name: "x" }))] })).toMatchObject({
      status: 409,
      error: "device",
    });
    expect(await a.see("lists")).toEqual([]);
  });

  test("a copy of a device is told so, and under a new id loses and doubles nothing", async () => {
    const a = server.device();
    const shared = a.write(insert("lists", { name: "before the copy" }));
    const copy = Object.assign(server.device(a.user), { id: a.id, n: a.n });
    await a.ask("push", { transactions: [shared, a.write(remove("lists", shared.changes[0].id))] });
    const transactions = [shared, copy.write(insert("lists", { name: "from the copy" }))];
    expect(await copy.send("push", { transactions })).toMatchObject({ error: "device" });
    copy.id = randomUUID();
    expect(await copy.ask("push", { transactions })).toMatchObject({ applied: { n: 2 }, rejections: [] });
    expect(await a.see("lists")).toEqual(["from the copy"]);
  });

  test("two pushes that deadlock are both applied", async () => {
    const { a, b, list, item } = await withItem();
    const gate = insert("tags", { name: "a" });
    const otherGate = insert("tags", { name: "b" });
    await a.push(gate, otherGate);
    const holder = await openTransaction(server.url);
    await holder.sql("select from tags where id in ($1, $2) for update", [gate.id, otherGate.id]);
    const pushes = Promise.all([
      a.push(
        update("lists", list, { name: "a" }),
        remove("tags", gate.id),
        update("items", item, { title: "a" }),
      ),
      b.push(
        update("items", item, { title: "b" }),
        remove("tags", otherGate.id),
        update("lists", list, { name: "b" }),
      ),
    ]);
    await untilBlocked(server.pool, 2);
    await holder.commit();
    expect(await pushes).toEqual(["ok", "ok"]);
    expect(await a.see("lists")).toEqual(await a.see("items", "title"));
  });
});

describe("a transaction in parts", () => {
  const lists = (count) => Array.from({ length: count }, () => insert("lists", { name: "part" }));
  const sender = (device) => {
    const { n, id } = device.write();
    return (offset, changes, more) =>
      device.ask("push", { transactions: [{ n, id, offset, changes, more }] });
  };

  test("shows only when its last part has come, whichever parts are repeated or early", async () => {
    const a = server.device();
    const [send, first, second, last] = [sender(a), lists(3), lists(1500), lists(1)];
    expect(await send(3, second, true)).toMatchObject({ received: 0 });
    expect(await send(0, first, true)).toMatchObject({ received: 3, applied: { n: 0 } });
    expect(await send(1503, last, false)).toMatchObject({ received: 3, applied: { n: 0 } });
    expect(await send(3, second, true)).toMatchObject({ received: 1503 });
    expect(await send(0, first, true)).toMatchObject({ received: 1503 });
    expect(await a.see("lists")).toEqual([]);
    expect(await send(1503, last, false)).toMatchObject({ applied: { n: 1 }, rejections: [] });
    expect(await send(0, first, true)).toMatchObject({ applied: { n: 1 }, received: 0 });
    expect(await a.see("lists")).toHaveLength(1504);
    expect(await server.sql("select from sqliter_sync.parts where device = $1", [a.id])).toEqual([]);
  });

  test("is rejected whole if its last part is, and the queue goes on", async () => {
    const a = server.device();
    const send = sender(a);
    await send(0, lists(2), true);
    expect((await send(2, [insert("lists", {})], false)).rejections).toMatchObject([
      { n: 1, reason: "invalid" },
    ]);
    expect(await a.push(insert("lists", { name: "next" }))).toBe("ok");
    expect(await a.see("lists")).toEqual(["next"]);
  });

  test("is rejected as soon as it is over the limit", async () => {
    const a = server.device();
    const send = sender(a);
    await send(0, lists(1), true);
    await server.sql(
      "update sqliter_sync.parts set changes = repeat(repeat(' ', 1024), 256 * 1024) where device = $1",
      [a.id],
    );
    expect(await send(1, lists(1), true)).toMatchObject({
      applied: { n: 1 },
      rejections: [{ reason: "tooLarge" }],
    });
  });
});

describe("the app's own triggers", () => {
  async function onInsertedTag(statement) {
    await server.sql(`create function app_rule() returns trigger language plpgsql as $$ begin ${statement}; return new; end $$;
      create trigger app_rule before insert on tags for each row execute function app_rule()`);
    onTestFinished(() => server.sql("drop function app_rule cascade"));
  }

  test("reject a transaction by raising an exception, whose text stays on the server", async () => {
    await onInsertedTag("raise exception 'secret of %', sqliter_sync.user_id()");
    const a = server.device();
    const { rejections } = await a.ask("push", { transactions: [a.write(insert("tags", { name: "x" }))] });
    expect(rejections).toEqual([{ n: 1, reason: "refused", message: "A row was refused by a trigger." }]);
  });

  test("hold the queue while they lack a privilege, and nothing is rejected", async () => {
    await server.sql("create table audit (who text)");
    await onInsertedTag("insert into audit values (sqliter_sync.user_id())");
    const a = server.device();
    const transactions = [a.write(insert("lists", { name: "x" })), a.write(insert("tags", { name: "x" }))];
    expect(await a.send("push", { transactions })).toMatchObject({ status: 503, error: "server" });
    expect(server.errors.pop().message).toMatch(/permission denied/);
    await server.sql("grant insert on audit to pg_database_owner");
    expect(await a.ask("push", { transactions })).toMatchObject({ applied: { n: 2 }, rejections: [] });
    expect(await server.sql("select who from audit")).toEqual([{ who: a.user }]);
  });
});
