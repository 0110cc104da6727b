// All bindings share rows in the same way. The Svelte store shows it without a document.
import { AsyncBaseModel } from "sqliter-web";
import { liveStore } from "sqliter-web/svelte";
import { expect, onTestFinished, test } from "vitest";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { open, openLibrary } from "../support/open";
import { eventually } from "./watched-library";

/** Gives the first result, and a way to get the one that follows a write. */
async function follow(query) {
  const results = [];
  onTestFinished(liveStore(query).subscribe(({ data }) => data && results.push(data)));
  await eventually(() => results.length).toBe(1);
  async function after(write) {
    const count = results.length;
    await write();
    await eventually(() => results.length).toBeGreaterThan(count);
    return results.at(-1);
  }
  return [results[0], after];
}

const positionsIn = (before, after) => after.map((row) => before.indexOf(row));

test("unchanged rows are the same objects, wherever they move, and a changed row keeps its unchanged relations", async () => {
  const { db, persuasion } = await openLibrary();
  const [before, after] = await follow(
    db.select(Book).selectRelated("author").prefetchRelated("tags").order("title"),
  );
  const next = await after(() => db.updateWhere(Book, { pk: persuasion.pk }, { title: "Anne" }));
  expect(positionsIn(before, next)).toEqual([-1, 0, 1, 3]);
  expect(next[0].author).toBe(before[2].author);
  expect(positionsIn(await before[2].tags, await next[0].tags)).toEqual([0, 1]);
  expect(before[2].title).toBe("Persuasion");
});

test("the only row of a result, and rows that are equal to each other, are shared one for one", async () => {
  const { db, eliot, austen } = await openLibrary();
  const [one, afterOne] = await follow(db.select(Book).filter({ year__gt: 1850 }).order());
  const two = await afterOne(() => db.insert(new Book({ title: "Romola", year: 1863, author: eliot })));
  expect(positionsIn(one, two)).toEqual([0, -1]);
  const [equal, after] = await follow(austen.books.values({ author: Book.c.authorId }));
  const more = await after(() => db.insert(new Book({ title: "Lady Susan", author: austen })));
  expect(positionsIn(equal, more)).toEqual([0, 1, 2, -1]);
});

test("a row is new when a related row or a link has changed, at any depth", async () => {
  const { db, short, middlemarch } = await openLibrary();
  const [first, after] = await follow(db.select(Author).prefetchRelated("books__tags").order());
  const second = await after(() => db.updateWhere(Tag, { pk: short.pk }, { name: "brief" }));
  expect(positionsIn(first, second)).toEqual([-1, 1, 2]);
  expect(positionsIn(await first[0].books, await second[0].books)).toEqual([0, -1, 2]);
  const third = await after(() => middlemarch.tags.clear());
  expect(positionsIn(second, third)).toEqual([0, -1, 2]);
});

test("rows of a projection and within a function's result are shared too", async () => {
  const { db, eliot } = await openLibrary();
  const [before, after] = await follow(
    db.live(async (reader) => ({
      counts: await reader.select(Author).withCount("books").fetchDicts(),
      tags: await reader.select(Tag),
      byKey: new Map((await reader.select(Book)).map((book) => [book.pk, book])),
    })),
  );
  const next = await after(() => db.insert(new Book({ title: "Romola", author: eliot })));
  expect(positionsIn(before.counts, next.counts)).toEqual([0, -1, 2]);
  expect(next.tags).toBe(before.tags);
  expect(positionsIn([...before.byKey.values()], [...next.byKey.values()])).toEqual([0, 1, 2, 3, -1]);
});

const Note = AsyncBaseModel.define(
  "Note",
  { text: z.string(), words: z.array(z.string()), at: z.date(), bytes: z.instanceof(Uint8Array) },
  { timestamps: false },
);
const newNote = () => new Note({ text: "a", words: [], at: new Date(0), bytes: Uint8Array.of(1) });
const rolledBack = (db, work) =>
  db.transaction((tx) => work(tx).then(() => Promise.reject(new Error("undo")))).catch(() => {});

test.each([
  ["assigned", (note) => Object.assign(note, { text: "b" })],
  ["assigned its own value", (note) => Object.assign(note, { text: "a" })],
  ["given a property", (note) => Object.assign(note, { isSelected: true })],
  ["changed in an array", (note) => note.words.push("b")],
  ["changed in a date", (note) => note.at.setTime(1)],
  ["changed in its bytes", (note) => note.bytes.fill(2)],
  ["saved as it was", (note) => note.save()],
  [
    "deleted and its row put back",
    (note, db) =>
      db.transaction((tx) =>
        note
          .using(tx)
          .delete()
          .then(() => tx.insert(Object.assign(newNote(), { pk: 1 }))),
      ),
  ],
  [
    "assigned in a transaction that was rolled back",
    (note, db) => rolledBack(db, (tx) => Object.assign(note.using(tx), { text: "b" }).save()),
  ],
])("an instance that was %s is not reused", async (_name, edit) => {
  const db = await open({ models: [Note] });
  await db.bulkInsert([newNote(), newNote()]);
  const [before, after] = await follow(db.select(Note).order());
  await edit(before[0], db);
  const next = await after(() => db.insert(newNote()));
  expect(positionsIn(before, next)).toEqual([-1, 1, -1]);
  expect({ ...next[0] }).toEqual({ ...newNote(), pk: 1 });
  expect(new Set(next.map((note) => note.words)).size).toBe(3);
});

test("a row is not reused once its related row was edited, or loaded later and so not followed", async () => {
  const { db, eliot } = await openLibrary();
  const [before, after] = await follow(db.select(Book).prefetchRelated("tags").order());
  (await before[1].tags)[1].name = "edited";
  await before[2].author.fetch();
  const next = await after(() => db.insert(new Book({ title: "Romola", author: eliot })));
  expect(positionsIn(before, next)).toEqual([0, -1, -1, 3, -1]);
  expect((await next[1].tags)[1].name).toBe("short");
});

test("what a function adds to its rows is never outdated, even where it is private", async () => {
  class Total {
    #value;
    constructor(value) {
      this.#value = value;
    }
    get value() {
      return this.#value;
    }
  }
  const { db } = await openLibrary();
  const [, after] = await follow(
    db.live(async (reader) => {
      const n = await reader.select(Tag).count();
      const ring = { n };
      ring.self = ring;
      return { n, ring, book: Object.assign(await reader.get(Book, 1), { n }), boxed: [new Total(n)] };
    }),
  );
  const { ring, book, boxed } = await after(() => db.insert(new Tag({ name: "third" })));
  expect([ring.self.n, book.n, boxed[0].value]).toEqual([3, 3, 3]);
});

test("included values and narrowed prefetches count as part of their row", async () => {
  const { db, eliot, sanditon } = await openLibrary();
  const query = db
    .select(Author)
    .includeCount("books")
    .prefetchRelated({ books: (books) => books.order("title").limit(3).filter({ title__ne: "Romola" }) })
    .order();
  const [first, after] = await follow(query);
  const second = await after(() => db.insert(new Book({ title: "Romola", author: eliot })));
  expect([positionsIn(first, second), second[1].booksCount]).toEqual([[0, -1, 2], 2]);
  expect(second[1].books.loaded).toBe(first[1].books.loaded);
  const third = await after(() => db.updateWhere(Book, { pk: sanditon.pk }, { year: 1925 }));
  expect(positionsIn(second, third)).toEqual([-1, 1, 2]);
  expect(positionsIn(second[0].books.loaded, third[0].books.loaded)).toEqual([0, 1, -1]);
});

test("a row that the app has saved is replaced, even if a later write has put its values back", async () => {
  const { db, emma } = await openLibrary();
  const [[book], after] = await follow(db.select(Book).filter({ pk: emma.pk }));
  const next = await after(() =>
    Promise.all([book.save({ title: "Other" }), db.updateWhere(Book, { pk: emma.pk }, { title: "Emma" })]),
  );
  expect([book.title, next[0].title]).toEqual(["Other", "Emma"]);
});
