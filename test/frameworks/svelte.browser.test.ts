import { liveStore } from "sqliter-web/svelte";
import { derived, get, writable } from "svelte/store";
import { expect, onTestFinished, test } from "vitest";
import { describeState, eventually, openWatchedLibrary } from "./watched-library";

const titlesOf = (data) => describeState({ data });

/** Subscribes as a component's `$store` does. */
function follow(store) {
  const values = [];
  const stop = store.subscribe((value) => values.push(value));
  onTestFinished(stop);
  return { values, stop, shows: (text) => eventually(() => values.at(-1)).toBe(text) };
}

test("derived follows a live query, and lets go of it with its last subscriber", async () => {
  const { db, since, addRomola, countQueries } = await openWatchedLibrary();
  const view = follow(derived(since(1850).live(), titlesOf));
  await view.shows("Middlemarch");
  await addRomola();
  await view.shows("Middlemarch,Romola");
  expect(view.values).toEqual(["", "Middlemarch", "Middlemarch,Romola"]);
  view.stop();
  expect(await countQueries(() => db.execute("DELETE FROM books"))).toBe(0);
});

test("get gives the result of a query that has a subscriber, without running it", async () => {
  const { since, countQueries } = await openWatchedLibrary();
  const live = since(1850).live();
  await follow(derived(live, titlesOf)).shows("Middlemarch");
  expect(await countQueries(() => expect(titlesOf(get(live))).toBe("Middlemarch"))).toBe(0);
});

test("get gives undefined for a query that nobody follows, and leaves no subscription", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  await countQueries(() => expect(get(since(1850).live())).toBeUndefined());
  expect(await countQueries(addRomola)).toBe(0);
});

test("derived switches queries with the store that they depend on", async () => {
  const { since } = await openWatchedLibrary();
  const year = writable(1850);
  const books = derived(year, (from, set) => since(from).live().subscribe(set));
  const view = follow(derived(books, titlesOf));
  await view.shows("Middlemarch");
  year.set(1817);
  await view.shows("Persuasion,Middlemarch");
});

// Svelte passes its `invalidate` where `onError` goes.
test("derived keeps its value while the query fails, and catches up once it works", async () => {
  const { since, breakQueries, mendQueries } = await openWatchedLibrary();
  const live = since(1850).live();
  const label = writable("old");
  const view = follow(derived([label, live], ([text, books]) => `${text} ${titlesOf(books)}`));
  await view.shows("old Middlemarch");
  const failed = new Promise((onError) => onTestFinished(live.subscribe(() => {}, onError)));
  await breakQueries();
  await failed;
  label.set("new");
  expect(view.values.at(-1)).toBe("old Middlemarch");
  await mendQueries();
  await view.shows("new Middlemarch");
});

test("liveStore gives loading, data and errors, also through derived", async () => {
  const { since, breakQueries, mendQueries } = await openWatchedLibrary();
  const view = follow(derived(liveStore(since(1850)), describeState));
  await view.shows("Middlemarch");
  await breakQueries();
  await view.shows("RecordFetchError Middlemarch");
  await mendQueries();
  await view.shows("Middlemarch");
  expect(view.values).toEqual(["loading", "Middlemarch", "RecordFetchError Middlemarch", "Middlemarch"]);
});

test("liveStore's subscribers share one query, which ends with the last and starts again with the next", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const store = liveStore(since(1850));
  const watch = () => follow(derived(store, describeState));
  const views = [];
  expect(await countQueries(() => views.push(watch(), watch()))).toBe(1);
  await views[1].shows("Middlemarch");
  for (const view of views) view.stop();
  expect(await countQueries(addRomola)).toBe(0);
  expect(get(store)).toStrictEqual({ data: undefined, error: undefined, loading: true });
  await watch().shows("Middlemarch,Romola");
  expect(get(liveStore(null)).loading).toBe(false);
});
