// What the section `sync-device` calls in a tab. Times are in milliseconds.
import { AsyncSqliterDB } from "../../dist/index.js";
import { AsyncSync } from "../../dist/sync.js";
import { longestTask } from "../page/workloads/stalls.js";
import { defineModels } from "./models.js";

const AUTHORS = 100;

/** It is comparable between two browsers on one machine. */
const clock = () => performance.timeOrigin + performance.now();

let db;
let sync;
let Author;
let Book;
let authors;

const newBook = (n) =>
  new Book({
    title: `Book ${n}`,
    blurb: `The blurb of book ${n}, which is about this long.`,
    year: 1900 + (n % 100),
    authorId: authors[n % AUTHORS].id,
  });

async function measure(work, rows) {
  const { value, longest } = await longestTask(async () => {
    const start = performance.now();
    await work();
    return performance.now() - start;
  }).run();
  const stored = await db.select(Book).count();
  if (stored !== rows) throw new Error(`The database has ${stored} of ${rows} books.`);
  return { ms: value, longest };
}

globalThis.steps = {
  /** Without a user, the models are local. */
  async open({ user, auto = false }) {
    ({ Author, Book } = defineModels(Boolean(user)));
    db = await AsyncSqliterDB.create("library", { models: [Author, Book] });
    if (user) sync = await AsyncSync.create(db, { url: "/sync", headers: { authorization: user }, auto });
  },

  async addAuthors() {
    authors = await db.bulkInsert(
      Array.from({ length: AUTHORS }, (_, n) => new Author({ name: `Author ${n}` })),
    );
  },

  /** The time for one awaited insert. */
  async insert(count) {
    const start = performance.now();
    for (let n = 0; n < count; n++) await db.insert(newBook(n));
    const ms = (performance.now() - start) / count;
    // What is left to send must not fall into the next sample's time.
    await sync?.now();
    return ms;
  },

  bulkInsert(rows) {
    const books = Array.from({ length: rows }, (_, n) => newBook(n));
    return measure(() => db.bulkInsert(books), rows);
  },

  syncNow: (rows) => measure(() => sync.now(), rows),

  /** Resolves to the moment of the call. */
  async edit(name) {
    const start = clock();
    await authors[0].save({ name });
    return start;
  },

  /** Resolves to the moment at which a live query shows the name. */
  async see(name) {
    for await (const found of db.select(Author).filter({ name }).live()) if (found.length > 0) return clock();
  },
};
