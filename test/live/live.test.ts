import { AsyncBaseModel, func, sql, TransactionError } from "sqliter-web";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { Author, Book, Publisher, Tag } from "../support/library";
import {
  failure,
  freshName,
  inBrowser,
  names,
  open as openInOwnWorker,
  sleep,
  titles,
} from "../support/open";
import { open, openLibrary } from "../support/shared-worker";

const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

function watch(live, view = (value) => value) {
  const [values, errors] = [[], []];
  const stop = live.subscribe(
    (value) => values.push(value),
    (error) => errors.push(error),
  );
  return {
    values,
    errors,
    stop,
    becomes: (wanted) => until(async () => expect(await view(values.at(-1))).toEqual(wanted)),
  };
}

/** Long enough for a run that is due to have started; the read then queues behind it. */
async function settle(db) {
  await sleep(100);
  await db.flush();
}

test("it follows joins, prefetches, junctions and counts", async () => {
  const { db, emma, short, eliot, murray } = await openLibrary();
  const joined = watch(
    db.select(Book).filter({ author__publisher__name: "Renamed" }).live(),
    (books) => books.length,
  );
  const prefetched = watch(
    db.select(Author).prefetchRelated("books__tags").order().live(),
    async ([austen]) => names((await austen.books)[0].tags),
  );
  const counted = watch(db.select(Author).withCount("books").live(), (rows) =>
    rows.map(({ count }) => count),
  );
  const linked = watch(short.books.order().live(), titles);
  await Promise.all([
    joined.becomes(0),
    prefetched.becomes(["classic"]),
    counted.becomes([3, 1, 0]),
    linked.becomes(["Persuasion"]),
  ]);
  await db.updateWhere(Publisher, { pk: murray.pk }, { name: "Renamed" });
  await joined.becomes(3);
  await emma.tags.add(short);
  await Promise.all([prefetched.becomes(["classic", "short"]), linked.becomes(["Emma", "Persuasion"])]);
  await db.insert(new Book({ title: "Romola", author: eliot }));
  await counted.becomes([3, 2, 0]);
});

test("it follows cascades, triggers, raw SQL, migrations and imports", async () => {
  const { db, austen } = await openLibrary();
  const backup = await db.export();
  const books = watch(db.select(Book).order().live(), titles);
  await austen.delete();
  await books.becomes(["Middlemarch"]);
  await db.execute(
    "CREATE TRIGGER t AFTER INSERT ON publishers BEGIN UPDATE books SET title = new.name; END",
  );
  await db.insert(new Publisher({ name: "By trigger" }));
  await books.becomes(["By trigger"]);
  await db.transaction(async (tx) => {
    await tx.execute("ALTER TABLE books ADD other TEXT DEFAULT 'Migrated'; DROP TRIGGER t");
    await tx.migrate(Book, { rename: { other: "title" }, drop: ["title"] });
  });
  await books.becomes(["Migrated"]);
  await db.execute("DELETE FROM books");
  await books.becomes([]);
  await db.import(backup);
  await books.becomes(["Emma", "Persuasion", "Sanditon", "Middlemarch"]);
});

test("it follows a table that is emptied in one step, and a view over it", async () => {
  const Total = AsyncBaseModel.define("Total", { n: z.int() }, { timestamps: false });
  const db = await open();
  await db.execute(
    "CREATE TABLE plain (x PRIMARY KEY) WITHOUT ROWID; INSERT INTO plain VALUES (1); CREATE VIEW totals AS SELECT 1 AS pk, count(*) AS n FROM plain",
  );
  const total = watch(db.select(Total).live(), ([row]) => row.n);
  await total.becomes(1);
  await db.execute("DELETE FROM plain");
  await total.becomes(0);
});

test.runIf(inBrowser)("it, and the cache, follow another handle's commits", async () => {
  const name = freshName();
  const { db } = await openLibrary({ cacheEnabled: true }, name);
  const tags = watch(db.select(Tag).live(), (rows) => rows.length);
  await tags.becomes(await db.select(Tag).count());
  await (await openInOwnWorker({}, name)).insert(new Tag({ name: "elsewhere" }));
  await tags.becomes(3);
  expect(await db.select(Tag).count()).toBe(3);
});

test("an unrelated write runs no query, an unchanged result is not emitted, and unsubscribing ends it", async () => {
  const statements = [];
  const { db } = await openLibrary({ logger: { debug: (_message, { sql }) => statements.push(sql) } });
  const during = async (work) => {
    statements.length = 0;
    await work();
    return [...statements];
  };
  const reads = async (work) =>
    (await during(() => work().then(() => settle(db)))).filter((text) => text.startsWith("SELECT"));
  const tags = watch(db.select(Tag).filter({ name: "classic" }).live(), names);
  await tags.becomes(["classic"]);
  expect(await reads(() => db.insert(new Publisher({ name: "x" })))).toEqual([]);
  tags.values[0][0].name = "edited by the subscriber";
  const ran = await during(async () => {
    await db.insert(new Tag({ name: "other" }));
    await until(() => expect(statements.at(-1)).toMatch(/^SELECT/));
    await settle(db);
  });
  expect([ran.length, tags.values.length]).toEqual([2, 1]);
  tags.stop();
  expect(await reads(() => db.select(Tag).delete())).toEqual([]);
});

test("a burst of commits takes few runs, and ends on the current value", async () => {
  const { db, during } = await openLibrary();
  const count = watch(db.select(Tag).annotate({ n: func.count() }).live(), ([row]) => row.n);
  await count.becomes(2);
  const statements = await during(async () => {
    await Promise.all(Array.from({ length: 200 }, (_, n) => db.insert(new Tag({ name: `t${n}` }))));
    await count.becomes(202);
  });
  expect(statements.filter((text) => text.startsWith("SELECT")).length).toBeLessThan(5);
});

test("uncommitted data is never emitted", async () => {
  const { db } = await openLibrary();
  let tags = watch(db.select(Tag).live());
  await failure(() =>
    db.transaction(async (tx) => {
      await tx.select(Tag).delete();
      tags = watch(tx.select(Tag).live(), (rows) => rows.length);
      await tags.becomes(2);
      throw new Error("undo");
    }),
  );
  await settle(db);
  expect(tags.values).toHaveLength(1);
});

test("a function's reads are followed, those of its instances too, and it cannot write", async () => {
  const { db, emma, austen } = await openLibrary();
  const name = watch(
    db.live(async (reader) => (await (await reader.get(Book, emma.pk)).author.fetch()).name),
  );
  await name.becomes("Austen");
  await db.updateWhere(Author, { pk: austen.pk }, { name: "A Lady" });
  await name.becomes("A Lady");
  const writer = watch(db.live((reader) => reader.select(Tag).delete()));
  await until(() => expect(writer.errors[0]).toBeInstanceOf(TransactionError));

  const books = watch(db.select(Book).order().live(), (rows) => rows[0].title);
  await books.becomes("Emma");
  await Object.assign(books.values[0][0], { title: "Saved" }).save();
  await books.becomes("Saved");
});

test("a result whose reads straddle a commit is not emitted", async () => {
  const { db } = await openLibrary();
  let first = true;
  const both = watch(
    db.live(async (reader) => {
      const before = await reader.select(Tag).count();
      if (first) await db.insert(new Tag({ name: "between" }));
      first = false;
      return [before, await reader.select(Tag).count()];
    }),
  );
  await both.becomes([3, 3]);
  expect(both.values).toHaveLength(1);
});

test("errors reach onError, and the query recovers", async () => {
  const { db } = await openLibrary();
  const query = watch(db.select(Tag).filter(sql`pk IN (SELECT x FROM later)`).live(), names);
  await until(() => expect(query.errors).toMatchObject([{ name: "RecordFetchError" }]));
  await db.execute("CREATE TABLE later AS SELECT 1 AS x");
  await query.becomes(["classic"]);
});

test("it is async-iterable, and closing the database ends the loop", async () => {
  const { db } = await openLibrary();
  const seen = [];
  for await (const tags of db.select(Tag).live()) {
    seen.push(tags.length);
    await (seen.length < 3 ? db.insert(new Tag({ name: `t${seen.length}` })) : db.close());
  }
  expect(seen).toEqual([2, 3, 4]);
});

test.each([
  ["a property added to an instance", (book, count) => Object.assign(book, { count }), ({ count }) => count],
  ["an object that hides its content", (_, count) => new Blob(["x".repeat(count)]), ({ size }) => size],
])("a change is seen in %s", async (_, wrap, unwrap) => {
  const { db } = await openLibrary();
  const count = await db.select(Tag).count();
  const live = db.live(async (reader) =>
    wrap(await reader.select(Book).fetchFirst(), await reader.select(Tag).count()),
  );
  const watched = watch(live, unwrap);
  await watched.becomes(count);
  await db.insert(new Tag({ name: "another" }));
  await watched.becomes(count + 1);
  expect(watched.values).toHaveLength(2);
  watched.stop();
});
