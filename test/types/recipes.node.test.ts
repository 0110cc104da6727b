// Runs the recipes that need no page, as they are printed.
import * as query from "@tanstack/react-query";
import * as lib from "sqliter-web";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";
import * as z from "zod";
import { Author, Book, models } from "../support/library";
import { examplesOn } from "./examples";

/** A database with three books, and the exports of the recipe that exports `name`. */
async function load(name, packages = {}) {
  const db = await lib.AsyncSqliterDB.create({ memory: true, models });
  onTestFinished(() => db.close());
  const [austen, eliot] = ["Jane Austen", "George Eliot"].map((name) => new Author({ name }));
  await db.bulkInsert([
    new Book({ title: "Emma", year: 1815, author: austen }),
    new Book({ title: "Sanditon", author: austen }),
    new Book({ title: "Romola", year: 1863, author: eliot }),
  ]);

  const { code } = examplesOn("docs/recipes.md").find(({ code }) =>
    new RegExp(`^export [a-z ]+ ${name}\\b`, "m").test(code),
  );
  const script = ts.transpile(code, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  const globals = { ...lib, z, db, Author, Book, exports: {}, require: (name) => packages[name] };
  new Function(...Object.keys(globals), script)(...Object.values(globals));
  return { db, ...globals.exports };
}

const titles = (books) => books.map(({ title }) => title);

test("the TanStack Query recipe fetches offline, and again after a write", async () => {
  const { db, queryClient, useBooks } = await load("useBooks", {
    "@tanstack/react-query": { ...query, useQuery: (options) => options },
  });
  query.onlineManager.setOnline(false);
  const observer = new query.QueryObserver(queryClient, useBooks(2));
  onTestFinished(observer.subscribe(() => {}));
  const shown = () => expect.poll(() => titles(observer.getCurrentResult().data ?? []));
  await shown().toEqual(["Romola"]);
  await db.insert(new Book({ title: "Middlemarch", authorId: 2 }));
  await shown().toEqual(["Romola", "Middlemarch"]);
});

test("the optional filters apply only the values that are given", async () => {
  const { findBooks } = await load("findBooks");
  expect(titles(await findBooks({ text: "" }))).toEqual(["Emma", "Romola", "Sanditon"]);
  expect(titles(await findBooks({ text: "austen" }))).toEqual(["Emma", "Sanditon"]);
  expect(titles(await findBooks({ since: 0, authorId: 1 }))).toEqual(["Emma"]);
  await expect(findBooks({}).delete()).rejects.toThrow(TypeError);
});

test("the generic helper adds, gets, lists and removes", async () => {
  const books = (await load("repository")).repository(Book);
  const { pk } = await books.add({ title: "Persuasion", authorId: 1 });
  expect((await books.get(pk)).title).toBe("Persuasion");
  await books.remove(1);
  expect(titles((await books.list()).items)).toEqual(["Sanditon", "Romola", "Persuasion"]);
});

test("a soft delete hides a row until it is recovered or the trash is emptied", async () => {
  const { db, Note, notes, trash, discard, recover, emptyTrash } = await load("Note");
  await db.createTable(Note);
  const [first, second] = await db.bulkInsert(["a", "b", "c"].map((text) => new Note({ text })));
  await Promise.all([discard(first), discard(second)]);
  expect([await notes.count(), await trash.count()]).toEqual([1, 2]);
  await recover(first);
  expect(await emptyTrash(new Date(0))).toBe(0);
  expect(await emptyTrash(new Date(Date.now() + 1000))).toBe(1);
  expect((await notes.order("text")).map(({ text }) => text)).toEqual(["a", "c"]);
});

test("restoring a backup can be undone", async () => {
  const { db, restoreBackup } = await load("restoreBackup");
  const backup = new Blob([await db.export()]);
  await db.delete(Book, 1);
  const undo = await restoreBackup(backup);
  expect(await db.select(Book).count()).toBe(3);
  await undo();
  expect(await db.select(Book).count()).toBe(2);
});
