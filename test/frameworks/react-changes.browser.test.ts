import { createElement, memo, useMemo } from "react";
import { renderToString } from "react-dom/server";
import { useLiveQuery } from "sqliter-web/react";
import { describe, expect, test } from "vitest";
import { Author, Book } from "../support/library";
import { sleep } from "../support/open";
import { startRoot } from "./react-root";
import { describeState, eventually, openWatchedLibrary, watchWarnings } from "./watched-library";

/** Shows the state that `useBooks` gives for the props. */
function mount(useBooks, props, options) {
  const root = startRoot(options);
  const renders = [];
  function Books(props) {
    renders.push(describeState(useBooks(props)));
    return renders.at(-1);
  }
  const render = (props) => root.render(createElement(Books, props));
  render(props);
  return { ...root, render, renders };
}

test("changing one row of 200 memoised rows renders one row again", async () => {
  const { db } = await openWatchedLibrary();
  await db.execute("DELETE FROM books");
  const author = await db.get(Author, 1);
  const books = await db.bulkInsert(
    Array.from({ length: 200 }, (_, n) => new Book({ title: `b${n}`, year: n, author })),
  );
  const rendered = [];
  const Row = memo(({ book }) => {
    rendered.push(book.title);
    return `${book.title} by ${book.author.name};`;
  });
  function List() {
    const { data } = useLiveQuery(
      db.select(Book).selectRelated("author").prefetchRelated("tags").order("year"),
    );
    return data?.map((book) => createElement(Row, { key: book.pk, book }));
  }
  const root = startRoot();
  root.render(createElement(List));
  await eventually(() => rendered.length).toBe(200);
  await db.updateWhere(Book, { pk: books[77].pk }, { title: "changed" });
  await eventually(root.text).toContain("changed by Austen");
  await db.insert(new Book({ title: "first", year: -1, author }));
  await eventually(root.text).toContain("first by Austen");
  expect(rendered.slice(200)).toEqual(["changed", "first"]);
});

test("a function runs again only when its deps change, and keeps the old rows as stale", async () => {
  const { db, since, countQueries } = await openWatchedLibrary();
  const view = mount(({ year }) => useLiveQuery(db, (reader) => since(year, reader), [year]), { year: 1850 });
  await view.shows("Middlemarch");
  expect(await countQueries(() => view.render({ year: 1850 }))).toBe(0);
  view.render({ year: 1817 });
  await view.shows("Persuasion,Middlemarch");
  expect(view.renders).toEqual([
    "loading",
    "Middlemarch",
    "Middlemarch",
    "stale Middlemarch",
    "Persuasion,Middlemarch",
  ]);
});

describe.each([false, true])("with StrictMode %s", (strict) => {
  test.each([
    ["a builder with keepPrevious", ({ since }, year) => useLiveQuery(since(year), { keepPrevious: true })],
    ["a function", ({ db, since }, year) => useLiveQuery(db, (reader) => since(year, reader), [year])],
    [
      "a memoised db.live",
      ({ db, since }, year) =>
        useLiveQuery(useMemo(() => db.live((reader) => since(year, reader)), [db, since, year])),
    ],
  ])("%s is stale until its own result comes, even an equal one", async (_name, useBooks) => {
    const library = await openWatchedLibrary();
    const warnings = watchWarnings();
    const view = mount(({ year }) => useBooks(library, year), { year: 1850 }, { strict });
    await view.shows("Middlemarch");
    for (const year of [1851, 1852, 1853]) {
      view.render({ year });
      expect(view.text()).toBe("stale Middlemarch");
      await view.shows("Middlemarch");
    }
    const write = () => library.addRomola().then(() => view.shows("Middlemarch,Romola"));
    expect([await library.countQueries(write), warnings]).toEqual([1, []]);
  });
});

test("a builder that changes faster than it runs never shows another query's rows", async () => {
  const { since } = await openWatchedLibrary();
  const view = mount(({ year }) => useLiveQuery(since(year)), { year: 1800 });
  for (const year of [1801, 1802, 1816, 1850]) view.render({ year });
  await view.shows("Middlemarch");
  expect(new Set(view.renders)).toEqual(new Set(["loading", "Middlemarch"]));
});

test("a changed query that fails shows its error beside the stale rows, and null clears both", async () => {
  const { db, since } = await openWatchedLibrary();
  const view = mount(({ query }) => useLiveQuery(query, { keepPrevious: true }), { query: since(1850) });
  await view.shows("Middlemarch");
  view.render({ query: db.live(() => Promise.reject(new RangeError("No."))) });
  await view.shows("stale RangeError Middlemarch");
  view.render({ query: null });
  expect(view.text()).toBe("");
  view.render({ query: since(1817) });
  expect(view.text()).toBe("loading");
});

test("a filter on the current time shows data, comes to rest, stays live, and warns once", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const warnings = watchWarnings();
  const useBooks = () => useLiveQuery(since(1850).filter({ year__lt: Date.now() }));
  const views = [mount(useBooks), mount(useBooks, {}, { strict: true })];
  for (const view of views) await view.shows("Middlemarch");
  await eventually(() => countQueries(() => {})).toBe(0);
  await addRomola();
  for (const view of views) await view.shows("Middlemarch,Romola");
  await eventually(() => countQueries(() => {})).toBe(0);
  expect(warnings).toEqual([expect.stringMatching(/differs on every render.*new Date\(\) in a filter/)]);
});

test("deps that differ on every render show data even while renders outpace the query", async () => {
  const { db, since } = await openWatchedLibrary();
  const warnings = watchWarnings();
  const read = (reader) => sleep(30).then(() => since(1850, reader));
  const view = mount(() => useLiveQuery(db, read, [{}], { keepPrevious: false }));
  for (let frame = 0; frame < 2000 && view.text() === "loading"; frame++)
    await sleep(5).then(() => view.render({}));
  expect(view.text()).toBe("Middlemarch");
  expect(warnings).toEqual([expect.stringContaining("one of its deps")]);
});

test("a query that depends on another's result is not taken for an unstable one", async () => {
  const { db, since, addRomola } = await openWatchedLibrary();
  const view = mount(() => {
    const latest = useLiveQuery(db.select(Book).order("year", { reverse: true }).limit(1));
    return useLiveQuery(since(latest.data?.[0].year ?? 3000));
  });
  await view.shows("Middlemarch");
  await db.updateWhere(Book, { pk: (await addRomola()).pk }, { year: 1900 });
  await view.shows("Romola");
  expect(view.renders.at(-2)).toBe("loading");
});

test("what is no query is a TypeError that says what is expected", async () => {
  const { db, since } = await openWatchedLibrary();
  const attempt =
    (...args) =>
    () =>
      renderToString(createElement(() => describeState(useLiveQuery(...args))));
  expect(attempt(db)).toThrow(/needs a function/);
  expect(attempt(since(1850).fetchAll())).toThrow(/Expected a query builder/);
  expect(attempt(db, () => 1, 1850)).toThrow(/array of dependencies/);
});
