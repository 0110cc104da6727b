import { AsyncBaseModel, AsyncForeignKey, primary, RecordInsertionError, unique } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { Author, Book, Tag } from "../support/library";
import { names, open, openLibrary } from "../support/open";

test("a partial instance leaves the columns that it did not load", async () => {
  const { db, emma, austen } = await openLibrary();
  for (const fields of [["title"], ["title", "authorId"]]) {
    const partial = await db.select(Book).filter({ pk: emma.pk }).fields(fields).fetchOne();
    partial.title = fields.join();
    await db.upsert(partial);
    expect(await db.get(Book, emma.pk)).toMatchObject({
      title: fields.join(),
      year: 1815,
      authorId: austen.pk,
    });
  }
});

test("the instance takes the key of the row that it met, though it was given as a relation", async () => {
  const Profile = AsyncBaseModel.define("Profile", {
    author: primary(AsyncForeignKey(Author)),
    handle: unique(z.string()),
  });
  const { db, austen, eliot } = await openLibrary();
  await db.createTable(Profile);
  await db.insert(new Profile({ author: austen, handle: "taken" }));
  const profile = new Profile({ author: eliot, handle: "taken" });
  const tx = await db.begin();
  await tx.upsert(profile);
  await tx.rollback();
  expect(profile.author).toBe(eliot);
  await (await db.upsert(profile)).save();
  expect([profile.pk, await db.select(Profile)]).toMatchObject([austen.pk, [{ authorId: austen.pk }]]);
});

test("a row that a trigger skips fails an upsert or an insert, and nothing of the call stays", async () => {
  const db = await open({ models: [Tag] });
  await db.execute(`CREATE TABLE skipped (name);
    CREATE TRIGGER skip BEFORE INSERT ON tags WHEN new.name = 'bad' BEGIN
      INSERT INTO skipped VALUES (new.name); SELECT RAISE(IGNORE);
    END`);
  const tags = ["a", "bad", "b"].map((name) => new Tag({ name }));
  await expect(db.bulkInsert(tags)).rejects.toThrow(RecordInsertionError);
  await expect(db.insert(tags[1])).rejects.toThrow(RecordInsertionError);
  await expect(db.upsert(tags[1])).rejects.toThrow(RecordInsertionError);
  expect([await names(db.select(Tag)), (await db.execute("SELECT * FROM skipped")).rows]).toEqual([[], []]);
});
