import { PGlite } from "@electric-sql/pglite";
import { purgeTombstones, startNewEpoch } from "sqliter-web/server";
import { expect, onTestFinished, test } from "vitest";
import { insert, migrateAndServe, remove } from "./device";

test("PGlite serves every kind of request, with row-level security", { timeout: 180_000 }, async () => {
  const db = new PGlite();
  onTestFinished(() => db.close());
  const server = await migrateAndServe(db);
  const [a, b] = [server.device(), server.device()];
  const space = await a.createSpace([b, "read"]);
  await b.pull();
  const waiting = b.ask("wait", { cursor: b.cursor });

  const name = 'NULL, "quoted" \\ {}';
  const list = insert("lists", { name, space_id: space });
  const item = insert("items", { title: "NULL", list_id: list.id, tag_id: null });
  expect(await a.push(list, item, insert("lists", { name: "private" }))).toBe("ok");
  expect(await waiting).toMatchObject({ changed: true });
  expect([await b.see("lists"), await b.see("items", "title")]).toEqual([[name], ["NULL"]]);
  expect(await b.push(insert("items", { title: "x", list_id: list.id }))).toBe("forbidden");
  expect(await a.push(insert("items", { title: "x", list_id: item.id }))).toBe("foreignKey");

  await a.push(remove("lists", list.id));
  expect(await purgeTombstones(db, { olderThanMs: 0 })).toBe(2);
  expect(await b.pull()).toMatchObject({ reset: "expired", tables: [] });
  await startNewEpoch(db);
  expect(await b.pull()).toMatchObject({ reset: "restored" });
  expect(server.errors).toEqual([]);
});
