// A write that rejects has changed nothing, and one that breaks a rule never commits.
import { AsyncBaseModel, primary, unique } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { failure, open } from "../support/open";

const { define } = AsyncBaseModel;
const rowsOf = async (db, table) => (await db.execute(`SELECT * FROM ${table}`)).rows;

describe("where a trigger acts in a statement's place", () => {
  const Note = define("Note", { text: z.string(), gone: z.boolean().default(false) }, { timestamps: false });

  test("a save and a delete through a view resolve, and find no missing row", async () => {
    const Shown = define(
      "Shown",
      { id: primary(z.int()), text: z.string() },
      { tableName: "shown", timestamps: false },
    );
    const db = await open();
    await db.execute(`CREATE TABLE real (id INTEGER PRIMARY KEY, text TEXT); INSERT INTO real VALUES (1, 'a'), (2, 'b');
      CREATE VIEW shown AS SELECT * FROM real;
      CREATE TRIGGER u INSTEAD OF UPDATE ON shown BEGIN UPDATE real SET text = new.text WHERE id = old.id; END;
      CREATE TRIGGER d INSTEAD OF DELETE ON shown BEGIN DELETE FROM real WHERE id = old.id; END`);
    const [first, second] = await db.select(Shown).order();
    await Object.assign(first, { text: "new" }).save();
    await db.delete(Shown, 2);
    expect(await rowsOf(db, "real")).toEqual([{ id: 1, text: "new" }]);
    for (const call of [
      () => second.delete(),
      () => db.delete(Shown, 2),
      () => Object.assign(second, { text: "x" }).save(),
    ]) {
      expect((await failure(call)).name).toBe("RecordNotFoundError");
    }
  });

  test("a soft delete resolves", async () => {
    const db = await open({ models: [Note] });
    await db.execute(
      "CREATE TRIGGER soft BEFORE DELETE ON notes BEGIN UPDATE notes SET gone = 1 WHERE pk = old.pk; SELECT RAISE(IGNORE); END",
    );
    await (await db.insert(new Note({ text: "a" }))).delete();
    expect(await db.select(Note)).toMatchObject([{ gone: true }]);
  });

  test("a save that it skips rejects, and what the trigger did is undone", async () => {
    const db = await open({ models: [Note] });
    await db.execute(
      "CREATE TABLE log (x); CREATE TRIGGER skip BEFORE UPDATE ON notes BEGIN INSERT INTO log VALUES (1); SELECT RAISE(IGNORE); END",
    );
    const note = await db.insert(new Note({ text: "a" }));
    expect((await failure(() => Object.assign(note, { text: "b" }).save())).name).toBe("RecordUpdateError");
    expect([await rowsOf(db, "log"), await db.select(Note)]).toMatchObject([[], [{ text: "a" }]]);
  });
});

test("an upsert that meets a row which its instance could not read changes nothing", async () => {
  const User = define("User", { mail: unique(z.string()), name: z.string() });
  const db = await open({ models: [User] });
  await db.execute("INSERT INTO users VALUES (1, 'yesterday', 0, 'a@x', 'old')");
  const user = new User({ mail: "a@x", name: "new" });
  expect(await failure(() => db.upsert(user))).toMatchObject({
    name: "RecordFetchError",
    fields: ["createdAt"],
  });
  expect([user.pk, await rowsOf(db, "users")]).toMatchObject([0, [{ name: "old" }]]);
});

describe("a deferred foreign key that is broken", () => {
  const Parent = define("Parent", { name: z.string() });
  const Other = define("Other", { name: z.string() });
  const STEPS = {
    migrate: (tx) => tx.migrate(Other),
    dropTable: (tx) => tx.dropTable(Other),
    "switching the pragma off": (tx) => tx.execute("pragma defer_foreign_keys = no"),
  };

  describe.each(["DEFERRABLE INITIALLY DEFERRED", ""])("in a table that is declared '%s'", (clause) => {
    async function withOrphan(work) {
      const db = await open({ models: [Parent, Other] });
      await db.execute(`CREATE TABLE child (p INTEGER REFERENCES parents (pk) ${clause})`);
      const outcome = db.transaction(async (tx) => {
        if (!clause) await tx.execute("PRAGMA defer_foreign_keys = ON");
        await tx.execute("INSERT INTO child VALUES (99)");
        await work(tx);
      });
      return [await outcome.catch(({ name }) => name), await rowsOf(db, "child")];
    }

    test.each(Object.keys(STEPS))("still fails the commit after %s", async (step) => {
      expect(await withOrphan(STEPS[step])).toEqual(["ForeignKeyConstraintError", []]);
    });

    test("can still be mended after migrate, which leaves keys deferred", async () => {
      const mend = async (tx) => {
        await tx.migrate(Other);
        await tx.execute("INSERT INTO child VALUES (98)");
        await tx.bulkInsert([98, 99].map((pk) => new Parent({ pk, name: "late" })));
      };
      expect(await withOrphan(mend)).toEqual([undefined, [{ p: 99 }, { p: 98 }]]);
    });
  });
});

test("after VACUUM, the cache and live queries have the new row numbers", async () => {
  const db = await open({ cacheEnabled: true });
  await db.execute(
    "CREATE TABLE plain (t); INSERT INTO plain VALUES ('a'), ('b'), ('c'); DELETE FROM plain WHERE t = 'a'",
  );
  const Plain = await db.reflect("plain");
  const keys = (rows) => rows?.map(({ pk }) => pk);
  let live: unknown;
  db.select(Plain)
    .live()
    .subscribe((rows) => {
      live = rows;
    });
  expect(keys(await db.select(Plain))).toEqual([2, 3]);
  await expect.poll(() => keys(live)).toEqual([2, 3]);
  await db.execute("VACUUM");
  expect(keys(await db.select(Plain))).toEqual([1, 2]);
  await expect.poll(() => keys(live)).toEqual([1, 2]);
});
