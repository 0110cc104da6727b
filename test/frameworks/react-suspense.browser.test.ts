import { Component, createElement, Suspense, startTransition, useState } from "react";
import { hydrateRoot } from "react-dom/client";
import { renderToString } from "react-dom/server";
import { useSuspenseLiveQuery } from "sqliter-web/react";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { sleep } from "../support/open";
import { startRoot } from "./react-root";
import { describeState, eventually, openWatchedLibrary, watchWarnings } from "./watched-library";

class Boundary extends Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });
  render() {
    return this.state.error ? `caught ${this.state.error.name}` : this.props.children;
  }
}

const suspended = (...children) => createElement(Suspense, { fallback: "waiting" }, ...children);
const Books = ({ args }) => describeState(useSuspenseLiveQuery(...args()));
const books = (args) => createElement(Books, { args });

describe.each([false, true])("with StrictMode %s", (strict) => {
  test.each([
    ["a builder", ({ since }, year) => [since(year)], 1],
    ["a function", ({ db, since }, year) => [db, (reader) => since(year, reader), [year]], 2],
  ])(
    "%s suspends, stays live, suspends for a change, and ends with its component",
    async (_name, argsOf, runs) => {
      const library = await openWatchedLibrary();
      const { db, addRomola, countQueries } = library;
      const root = startRoot({ strict });
      const show = (year) => root.render(suspended(books(() => argsOf(library, year))));
      const first = await countQueries(async () => {
        show(1850);
        expect(root.text()).toBe("waiting");
        await root.shows("Middlemarch");
      }, runs + Number(strict));
      expect(first).toBe(runs + Number(strict));
      show(1817);
      expect(root.text()).toBe("waiting");
      await root.shows("Persuasion,Middlemarch");
      // StrictMode subscribes once more to content that has just appeared.
      await eventually(() => countQueries(() => {})).toBe(0);
      expect(
        await countQueries(() => addRomola().then(() => root.shows("Persuasion,Middlemarch,Romola"))),
      ).toBe(1);
      root.render(null);
      expect(await countQueries(() => db.execute("DELETE FROM books"))).toBe(0);
    },
  );

  test("siblings whose functions differ only in what they close over each follow their own", async () => {
    const { db, since, addRomola } = await openWatchedLibrary();
    const root = startRoot({ strict });
    const booksSince = (year) => books(() => [db, (reader) => since(year, reader), []]);
    root.render(suspended(booksSince(1850), "|", booksSince(1817)));
    await root.shows("Middlemarch|Persuasion,Middlemarch");
    await addRomola();
    await root.shows("Middlemarch,Romola|Persuasion,Middlemarch,Romola");
    expect(root.text()).toBe("Middlemarch,Romola|Persuasion,Middlemarch,Romola");
  });

  test("siblings get their own rows, even from functions with the same text", async () => {
    const { db, since } = await openWatchedLibrary();
    const from = (year) => (reader) => since(year, reader);
    const Early = () => describeState(useSuspenseLiveQuery(db, from(1817), []));
    const Late = () => describeState(useSuspenseLiveQuery(db, from(1850), []));
    const rows = [1815, 1816, 1817, 1818, 1819].map((year) => books(() => [since(year).limit(1)]));
    const root = startRoot({ strict });
    root.render(suspended(createElement(Early), "|", createElement(Late), "|", ...rows));
    await eventually(root.text).not.toBe("waiting");
    expect(root.text()).toBe(
      "Persuasion,Middlemarch|Middlemarch|EmmaPersuasionPersuasionMiddlemarchMiddlemarch",
    );
  });
});

test("a transition and keepPrevious both keep the old rows in view", async () => {
  const { since } = await openWatchedLibrary();
  const controls = {};
  function Page() {
    const [year, setYear] = useState(1850);
    controls.setYear = setYear;
    return books(() => [since(year), { keepPrevious: year === 1800 }]);
  }
  const fallbacks = [];
  const root = startRoot();
  const fallback = createElement("i", { ref: (node) => void (node && fallbacks.push(node)) });
  root.render(createElement(Suspense, { fallback }, createElement(Page)));
  await root.shows("Middlemarch");
  startTransition(() => controls.setYear(1817));
  await root.shows("Persuasion,Middlemarch");
  controls.setYear(1800);
  await root.shows("Emma,Persuasion,Middlemarch");
  expect(fallbacks).toHaveLength(1);
});

test("a first failure goes to the boundary, a retry works, and a later failure comes beside the rows", async () => {
  const { since, breakQueries, mendQueries } = await openWatchedLibrary();
  const root = startRoot();
  const show = (key) => root.render(createElement(Boundary, { key }, suspended(books(() => [since(1850)]))));
  await breakQueries();
  show(1);
  await root.shows("caught RecordFetchError");
  await mendQueries();
  await sleep(300);
  show(2);
  await root.shows("Middlemarch");
  await breakQueries();
  await root.shows("RecordFetchError Middlemarch");
});

test("closing the database ends the wait with an error", async () => {
  const { db } = await openWatchedLibrary();
  const root = startRoot();
  root.render(createElement(Boundary, null, suspended(books(() => [db, () => new Promise(() => {}), []]))));
  await db.close();
  await root.shows("caught DatabaseConnectionError");
});

test("a query that differs on every render shows data, comes to rest, and warns once", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const warnings = watchWarnings();
  const root = startRoot();
  let now = 3000;
  root.render(suspended(books(() => [since(1850).filter({ year__lt: now++ })])));
  await root.shows("Middlemarch");
  await addRomola();
  await root.shows("Middlemarch,Romola");
  await eventually(() => countQueries(() => {})).toBe(0);
  expect(warnings).toEqual([expect.stringContaining("differs on every render")]);
});

test("the server's fallback gives way to the rows in the browser", async () => {
  const { since } = await openWatchedLibrary();
  const page = suspended(books(() => [since(1850)]));
  const container = document.createElement("div");
  container.innerHTML = renderToString(page);
  expect(container.textContent).toBe("waiting");
  const root = hydrateRoot(container, page, { onRecoverableError() {} });
  onTestFinished(() => root.unmount());
  await eventually(() => container.textContent).toBe("Middlemarch");
});

test("the query of a component that never mounts ends by itself", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  const root = startRoot();
  const abandon = () => [suspended(books(() => [since(1850)])), null].forEach(root.render);
  expect(await countQueries(abandon)).toBe(1);
  vi.advanceTimersByTime(5000);
  expect(await countQueries(addRomola)).toBe(0);
});
