// What only a stored database, or a real worker, shows of writes.
import { AsyncBaseModel, AsyncManyToMany } from "sqliter-web";
import { expect, test } from "vitest";
import { Author, Book, models, Tag } from "../support/library";
import { freshName, names, open, openLibrary } from "../support/open";

const { define } = AsyncBaseModel;

test("another database object of the same name has the same rows, so its instances can be linked", async () => {
  const name = freshName();
  const { sanditon } = await openLibrary({}, name);
  const other = await open({ models }, name);
  await sanditon.tags.add(await other.select(Tag).fetchFirst());
  expect(await names(sanditon.tags)).toEqual(["classic"]);
});

test("a graph insert is one message each way", async () => {
  const Topic = define("Topic", { books: AsyncManyToMany(Book) });
  const answers = [];
  let sent = 0;
  const worker = () => {
    const real = new Worker(new URL("../../dist/worker.js", import.meta.url), { type: "module" });
    const post = real.postMessage.bind(real);
    real.postMessage = (...message) => post(...message) ?? sent++;
    real.addEventListener("message", ({ data }) => answers.push(...data.filter((reply) => "id" in reply)));
    return real;
  };
  const db = await open({ models: [...models, Topic], worker });
  await db.flush();
  const before = [sent, answers.length];
  await db.insert(
    new Topic({
      books: [new Book({ title: "x", author: new Author({ name: "a" }), tags: [new Tag({ name: "t" })] })],
    }),
  );
  expect([sent - before[0], answers.length - before[1]]).toEqual([1, 1]);
});

test("getOrCreate creates one row among several handles, with no unique rule to help", async () => {
  const name = freshName();
  const handles = [await open({ models }, name), await open({ models }, name), await open({ models }, name)];
  const results = await Promise.all(handles.map((db) => db.getOrCreate(Author, { name: "Once" })));
  expect(results.map(({ created }) => created).sort()).toEqual([false, false, true]);
  expect(results.map(({ instance }) => instance.pk)).toEqual([1, 1, 1]);
});
