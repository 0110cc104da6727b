// The writes that take plain values or keys in place of instances.
import { AsyncBaseModel, unique } from "sqliter-web";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { Author, Book, models, Tag } from "../support/library";
import { failure, names, open, openLibrary } from "../support/open";

const { define } = AsyncBaseModel;
const User = define(
  "User",
  { mail: unique(z.email().toLowerCase()), name: z.string().min(1), visits: z.int().default(0) },
  { validate: ({ name, visits }) => name !== "guest" || visits < 5 },
);
const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.name ?? "ok");

async function openUsers() {
  const db = await open({ models: [User] });
  const [ann] = await db.bulkInsert(["ann", "bob"].map((name) => new User({ mail: `${name}@x.org`, name })));
  return { db, ann };
}

describe.each([
  ["save", (_db, instance, values) => instance.save(values)],
  ["update", (db, instance, values) => db.update(instance, values)],
])("%s with values", (_, save) => {
  test("assigns them at the call, and stores them with earlier edits", async () => {
    const { db, ann } = await openUsers();
    ann.name = "Ann";
    const calls = [
      save(db, ann, { mail: "A@X.org", visits: ann.visits + 1 }),
      save(db, ann, { visits: ann.visits + 1 }),
    ];
    expect(await Promise.all(calls)).toEqual([ann, ann]);
    expect(await db.get(User, ann.pk)).toMatchObject({ mail: "a@x.org", name: "Ann", visits: 2 });
  });

  test("takes a parent as an instance or a key, and stores an unsaved one", async () => {
    const { db, emma, eliot } = await openLibrary();
    await save(db, emma, { author: eliot.pk });
    expect((await db.get(Book, emma.pk)).authorId).toBe(eliot.pk);
    await save(db, emma, { author: new Author({ name: "New" }) });
    expect(await names(db.select(Author).filter({ books: emma }))).toEqual(["New"]);
  });

  test("assigns none if any is invalid, and names every field", async () => {
    const { db, ann } = await openUsers();
    const error = await failure(() => save(db, ann, { visits: 3, mail: "no", name: "", nmae: "x" }));
    expect([error.name, error.fields, ann.visits]).toEqual(["ValidationError", ["mail", "name", "nmae"], 0]);
    expect(await failure(() => save(db, ann, "name"))).toBeInstanceOf(TypeError);
  });

  test.each([
    ["validate", { name: "guest", visits: 9 }],
    ["a unique rule", { mail: "bob@x.org", visits: 9 }],
  ])("takes them back when %s refuses, and keeps an earlier edit", async (_, values) => {
    const { db, ann } = await openUsers();
    ann.visits = 1;
    await failure(() => save(db, ann, values));
    expect(ann).toMatchObject({ mail: "ann@x.org", name: "ann", visits: 1 });
    await ann.save();
    expect(await db.get(User, ann.pk)).toMatchObject({ mail: "ann@x.org", name: "ann", visits: 1 });
  });

  test("never lets a later call store what it was refused", async () => {
    const { db, ann } = await openUsers();
    const calls = [
      save(db, ann, { mail: "bob@x.org" }),
      db.delete(User, 2),
      save(db, ann, { name: "later" }),
    ];
    expect((await outcomes(calls)).map((outcome) => outcome === "ok")).toEqual([false, true, false]);
    expect([ann, await db.select(User)]).toMatchObject([
      { mail: "ann@x.org", name: "ann" },
      [{ mail: "ann@x.org", name: "ann" }],
    ]);
  });

  test("lets a later call through that replaces the refused value, and undoes two refusals in a row", async () => {
    const { db, ann } = await openUsers();
    await outcomes([save(db, ann, { mail: "bob@x.org" }), save(db, ann, { mail: "BOB@x.org" })]);
    expect(ann.mail).toBe("ann@x.org");
    const calls = [save(db, ann, { mail: "bob@x.org" }), save(db, ann, { mail: "free@x.org" })];
    expect([await outcomes(calls), ann.mail]).toEqual([["RecordUpdateError", "ok"], "free@x.org"]);
  });

  test("does not get a refused value back from a rollback", async () => {
    const { db, ann } = await openUsers();
    const tx = await db.begin();
    await outcomes([
      save(tx, ann.using(tx), { name: "Ann" }),
      save(tx, ann, { mail: "bob@x.org" }),
      tx.rollback(),
    ]);
    expect(ann).toMatchObject({ mail: "ann@x.org", name: "Ann" });
  });

  test("keeps a refused value out of a later insert of a new instance, and takes back JSON too", async () => {
    const Bag = define("Bag", { size: z.int(), items: z.array(z.int()) }, { checks: ["size < 9"] });
    const db = await open({ models: [Bag] });
    const bag = new Bag({ size: 1, items: [1] }).using(db);
    const [refused, dependent] = [
      save(db, bag, { size: 9, items: [9] }),
      db.insert(Object.assign(bag, { size: 2 })),
    ];
    const afterwards = refused.catch(() => db.insert(bag));
    expect((await outcomes([dependent, afterwards])).map((outcome) => outcome === "ok")).toEqual([
      false,
      true,
    ]);
    expect([bag, await db.select(Bag)]).toMatchObject([{ items: [1] }, [{ size: 2, items: [1] }]]);
  });

  test("stores a value that only a refresh under way would have shown to differ", async () => {
    const { db, ann } = await openUsers();
    await db.execute("UPDATE users SET visits = 4");
    await Promise.all([ann.refresh(), save(db, ann, { visits: 0 })]);
    expect([ann.visits, (await db.get(User, ann.pk)).visits]).toEqual([0, 0]);
  });

  test("leaves a partial instance partial when it is refused", async () => {
    const { db } = await openUsers();
    const part = await db.select(User).only("name").fetchFirst();
    await failure(() => save(db, part, { mail: "bob@x.org" }));
    await save(db, part, { visits: 1 });
    expect([{ ...part }, (await db.get(User, 1)).mail]).toEqual([
      { pk: 1, name: "ann", visits: 1 },
      "ann@x.org",
    ]);
  });
});

describe("upsert with update", () => {
  test("gives an existing row only those fields, and the instance the rest", async () => {
    const { db, ann } = await openUsers();
    await ann.save({ visits: 3 });
    const twin = new User({ mail: "ann@x.org", name: "Ann" });
    await Promise.all([db.upsert(twin, { on: "mail", update: ["name"] }), twin.save()]);
    expect([twin, await db.get(User, ann.pk)]).toMatchObject(
      Array(2).fill({ pk: ann.pk, name: "Ann", visits: 3 }),
    );
  });

  test("inserts a missing row whole, and with no field leaves an existing one as it is", async () => {
    const { db } = await openUsers();
    await db.execute("UPDATE users SET updated_at = 5");
    const given = ["cy", "bob"].map((name) => new User({ mail: `${name}@x.org`, name: "given", visits: 2 }));
    for (const user of given) await db.upsert(user, { update: [] });
    expect(given).toMatchObject([
      { name: "given", visits: 2 },
      { pk: 2, name: "bob", visits: 0, updatedAt: 5 },
    ]);
  });

  test("has a later save validated with the values that it takes from the row", async () => {
    const { db, ann } = await openUsers();
    await ann.save({ visits: 9 });
    const twin = new User({ mail: "ann@x.org", name: "x" });
    expect(await outcomes([db.upsert(twin, { update: [] }), twin.save({ name: "guest" })])).toEqual([
      "ok",
      "ValidationError",
    ]);
    expect(twin).toMatchObject({ name: "ann", visits: 9 });
  });

  test("refuses an unknown field, the key and a partial instance", async () => {
    const { db, ann } = await openUsers();
    const part = await db.select(User).only("name").fetchFirst();
    const calls = [
      [ann, "nmae"],
      [ann, "pk"],
      [part, "name"],
    ].map(([user, name]) => db.upsert(user, { update: [name] }));
    expect(await outcomes(calls)).toEqual(Array(3).fill("InvalidUpdateError"));
  });
});

describe("getOrCreate", () => {
  test("creates once, and then finds by what the schema makes of the value", async () => {
    const { db } = await openUsers();
    const results = await Promise.all(
      ["first", "second"].map((name) => db.getOrCreate(User, { mail: "CY@x.org" }, { name })),
    );
    expect(results).toMatchObject(
      [true, false].map((created) => ({ created, instance: { pk: 3, name: "first" } })),
    );
    expect((await results[1].instance.save({ visits: 1 })).dbContext).toBe(db);
  });

  test("needs the other fields only to create", async () => {
    const { db } = await openUsers();
    expect(await db.getOrCreate(User, { mail: "bob@x.org" })).toMatchObject({
      created: false,
      instance: { name: "bob" },
    });
    expect(await failure(() => db.getOrCreate(User, { mail: "cy@x.org" }))).toMatchObject({
      name: "ValidationError",
      fields: ["name"],
    });
    expect(await failure(() => db.getOrCreate(User, { visits: undefined }))).toBeInstanceOf(TypeError);
    expect(
      (await failure(() => db.getOrCreate(User, { name: "cy" }, { mail: "bob@x.org" }))).constraint,
    ).toBe("unique");
  });

  test("matches null, and a parent whose insert is not awaited", async () => {
    const db = await open({ models });
    const author = new Author({ name: "a" });
    const find = () => db.getOrCreate(Book, { author, year: null }, { title: "x" });
    const [, first, second] = await Promise.all([db.insert(author), find(), find()]);
    expect([first.created, second.created, second.instance.authorId]).toEqual([true, false, author.pk]);
  });

  test("finds by a foreign key without the defaults that a new row would need", async () => {
    const { db, eliot, middlemarch } = await openLibrary();
    expect((await db.getOrCreate(Book, { authorId: eliot.pk })).instance.pk).toBe(middlemarch.pk);
    expect((await db.getOrCreate(Book, { title: "Emma" })).created).toBe(false);
  });
});

describe("create", () => {
  test("on a reverse side inserts a child, also behind the parent's own insert, and shows it in the list", async () => {
    const { db, eliot, austen } = await openLibrary();
    const loaded = await db.select(Author).filter({ pk: eliot.pk }).prefetchRelated("books").fetchOne();
    const book = await loaded.books.create({ title: "Romola", authorId: austen.pk });
    expect([book.authorId, loaded.books.loaded.map(({ title }) => title)]).toEqual([
      eliot.pk,
      ["Middlemarch", "Romola"],
    ]);
    const author = new Author({ name: "New" });
    const [, child] = await Promise.all([db.insert(author), author.books.create({ title: "First" })]);
    expect((await db.get(Book, child.pk)).authorId).toBe(author.pk);
    expect((await failure(() => author.books.create({}))).name).toBe("ValidationError");
  });

  test("on a manager inserts and links, both or neither", async () => {
    const { db, sanditon, emma } = await openLibrary();
    expect(await sanditon.tags.create({ name: "new" })).toMatchObject({ pk: 3 });
    await db.delete(Book, emma.pk);
    expect((await failure(() => emma.tags.create({ name: "orphan" }))).name).toBe("ManyToManyIntegrityError");
    expect([await names(sanditon.tags), await db.select(Tag).count()]).toEqual([["new"], 3]);
  });
});

describe("a manager", () => {
  test("keeps the loaded list of the other side true", async () => {
    const { db, sanditon } = await openLibrary();
    const short = await db.select(Tag).filter({ name: "short" }).prefetchRelated("books").fetchOne();
    await sanditon.tags.add(short);
    expect(short.books.loaded.map(({ title }) => title)).toEqual(["Persuasion", "Sanditon"]);
  });

  test("takes keys beside instances, and refuses one of another type or of no row", async () => {
    const { sanditon, classic, short } = await openLibrary();
    await sanditon.tags.add(classic.pk, short);
    await sanditon.tags.remove([short.pk]);
    const refused = [sanditon.tags.add("2"), sanditon.tags.set([short.pk, 99]), sanditon.tags.add(null)];
    expect(await outcomes(refused)).toEqual(Array(3).fill("ManyToManyIntegrityError"));
    expect(await names(sanditon.tags)).toEqual(["classic"]);
  });

  test("stores the unsaved parents of what set is given, and never its own unsaved owner", async () => {
    const { db, short } = await openLibrary();
    const author = new Author({ name: "New" });
    await Promise.all([
      db.insert(author),
      short.books.set(
        new Book({ title: "a", author }),
        new Book({ title: "b", author: new Author({ name: "Newer" }) }),
      ),
    ]);
    expect(await names(db.select(Author).filter({ books__tags: short }).order())).toEqual(["New", "Newer"]);
    const twin = new Tag({ name: "short" });
    const calls = [
      db.insert(twin),
      Object.assign(twin, { name: "free" }).books.set(new Book({ title: "c", author, tags: [twin] })),
    ];
    expect([await outcomes(calls), twin.pk]).toEqual([
      ["RecordInsertionError", "ManyToManyIntegrityError"],
      0,
    ]);
  });

  test("inserts the unsaved instances that set is given, all or none", async () => {
    const { db, emma, short } = await openLibrary();
    const fresh = new Tag({ name: "fresh" });
    await failure(() => emma.tags.set(fresh, new Tag({ name: "short" })));
    expect([fresh.pk, await db.select(Tag).count(), await names(emma.tags)]).toEqual([0, 2, ["classic"]]);
    await Promise.all([emma.tags.set(short.pk, fresh, fresh), fresh.save({ name: "renamed" })]);
    expect(await names(emma.tags.order())).toEqual(["short", "renamed"]);
  });
});

test("a write refuses a surplus argument or an unknown option, and opening warns of one", async () => {
  const { db, emma } = await openLibrary();
  const [tag, file] = [new Tag({ name: "x" }), await db.export()];
  const calls = [
    db.insert(tag, new Tag({ name: "y" })),
    db.insert(tag, { timestampOveride: true }),
    db.bulkInsert([tag], [tag]),
    db.upsert(tag, "name"),
    db.upsert(tag, { onConflict: "name" }),
    db.updateWhere(Book, { pk: 1 }, { year: 1 }, { limit: 1 }),
    db.delete(Book, 1, 2),
    db.execute("DELETE FROM books WHERE pk = ?", [1], [2]),
    db.createTable(Book, { froce: true }),
    db.dropTable(Book, Tag),
    db.migrate(Book, { renames: {} }),
    db.import(file, { format: "zip" }),
    db.transaction(() => {}, { readOnly: true }),
    emma.delete({ cascade: false }),
    emma.tags.clear(tag),
  ];
  expect(await outcomes(calls)).toEqual(calls.map(() => "TypeError"));
  expect([await db.select(Book).count(), await db.select(Tag).count()]).toEqual([4, 2]);

  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  await open({ modles: models });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('no option "modles"')]]);
  warn.mockRestore();
});

test("a failed assertion about an instance prints it", () => {
  expect(() => expect(new Tag({ name: "shown" })).toBe(1)).toThrow(/^expected .*pk/);
});

test("a value that is named is written, even if the instance has it already", async () => {
  const { db, ann } = await openUsers();
  await db.updateWhere(User, { pk: ann.pk }, { visits: 3, name: "other" });
  await ann.save({ visits: 0 });
  expect(await db.get(User, ann.pk)).toMatchObject({ visits: 0, name: "other" });
});

test("undefined is refused where it would put a default in place of what is stored", async () => {
  const { db, ann } = await openUsers();
  await ann.save({ visits: 3 });
  expect(await failure(() => ann.save({ visits: undefined }))).toMatchObject({
    name: "ValidationError",
    fields: ["visits"],
  });
  expect(await db.get(User, ann.pk)).toMatchObject({ visits: 3 });
});
