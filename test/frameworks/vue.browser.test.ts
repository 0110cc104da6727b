import { useLiveQuery } from "sqliter-web/vue";
import { expect, onTestFinished, test } from "vitest";
import { createApp, effectScope, nextTick, reactive, ref } from "vue";
import { describeState, eventually, openWatchedLibrary } from "./watched-library";

function mount(...args) {
  const container = document.createElement("div");
  const renders = [];
  const app = createApp({
    setup() {
      const state = reactive(useLiveQuery(...args));
      return () => {
        renders.push(describeState(state));
        return renders.at(-1);
      };
    },
  });
  app.mount(container);
  const unmount = () => container.hasChildNodes() && app.unmount();
  onTestFinished(unmount);
  return { renders, unmount, shows: (text) => eventually(() => container.textContent).toBe(text) };
}

test("a component renders once while loading, and once for each result", async () => {
  const { since, addRomola } = await openWatchedLibrary();
  const view = mount(since(1850));
  await view.shows("Middlemarch");
  await addRomola();
  await view.shows("Middlemarch,Romola");
  expect(view.renders).toEqual(["loading", "Middlemarch", "Middlemarch,Romola"]);
});

test("a getter's changed query loads without showing the old rows, and the old one stops", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const year = ref(1850);
  const view = mount(() => since(year.value));
  await view.shows("Middlemarch");
  year.value = 1817;
  await view.shows("Persuasion,Middlemarch");
  expect(view.renders).toEqual(["loading", "Middlemarch", "loading", "Persuasion,Middlemarch"]);
  const queries = await countQueries(async () => {
    await addRomola();
    await view.shows("Persuasion,Middlemarch,Romola");
  });
  expect(queries).toBe(1);
});

test("a getter that gives an equal query does not run it again", async () => {
  const { since, countQueries } = await openWatchedLibrary();
  const year = ref(1850.1);
  const view = mount(() => since(Math.floor(year.value)));
  await view.shows("Middlemarch");
  const queries = await countQueries(() => {
    year.value = 1850.2;
    return nextTick();
  });
  expect(queries).toBe(0);
  expect(view.renders).toEqual(["loading", "Middlemarch"]);
});

test("a ref may hold a builder, a live query or null", async () => {
  const { since } = await openWatchedLibrary();
  const query = ref(null);
  const view = mount(query);
  expect(view.renders).toEqual([""]);
  query.value = since(1850);
  await view.shows("Middlemarch");
  query.value = since(1817).live();
  await view.shows("Persuasion,Middlemarch");
  query.value = null;
  await view.shows("");
});

test("db.live follows the refs that its getter reads, and keeps its rows until it has others", async () => {
  const { db, since } = await openWatchedLibrary();
  const year = ref(1850);
  const view = mount(() => {
    const from = year.value;
    return db.live((reader) => since(from, reader));
  });
  await view.shows("Middlemarch");
  year.value = 1817;
  await view.shows("Persuasion,Middlemarch");
  expect(view.renders).toEqual(["loading", "Middlemarch", "stale Middlemarch", "Persuasion,Middlemarch"]);
});

test("db.live follows the refs that its function reads before its first await", async () => {
  const { db, since } = await openWatchedLibrary();
  const year = ref(1850);
  const view = mount(db.live((reader) => since(year.value, reader)));
  await view.shows("Middlemarch");
  year.value = 1817;
  await view.shows("Persuasion,Middlemarch");
});

test("an error comes beside the last rows, and clears when the query works again", async () => {
  const { since, breakQueries, mendQueries } = await openWatchedLibrary();
  const view = mount(since(1850));
  await view.shows("Middlemarch");
  await breakQueries();
  await view.shows("RecordFetchError Middlemarch");
  await mendQueries();
  await view.shows("Middlemarch");
});

test("unmounting leaves no subscription", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const view = mount(since(1850));
  await view.shows("Middlemarch");
  view.unmount();
  expect(await countQueries(addRomola)).toBe(0);
});

test("outside a component, a query lasts as long as its scope", async () => {
  const { since, addRomola, countQueries } = await openWatchedLibrary();
  const scope = effectScope();
  const { data } = scope.run(() => useLiveQuery(since(1850)));
  await eventually(() => data.value?.length).toBe(1);
  scope.stop();
  expect(await countQueries(addRomola)).toBe(0);
});

test("a function follows its refs, keeps the old rows as stale, and leaves one subscription", async () => {
  const { db, since, addRomola, countQueries } = await openWatchedLibrary();
  const year = ref(1850);
  const view = mount(db, (reader) => since(year.value, reader));
  await view.shows("Middlemarch");
  year.value = 1817;
  await view.shows("Persuasion,Middlemarch");
  expect(view.renders).toEqual(["loading", "Middlemarch", "stale Middlemarch", "Persuasion,Middlemarch"]);
  expect(await countQueries(() => addRomola().then(() => view.shows("Persuasion,Middlemarch,Romola")))).toBe(
    1,
  );
});

test("a function whose ref changes before its first result ends on the latest value, and still tracks it", async () => {
  const { db, since } = await openWatchedLibrary();
  const year = ref(1900);
  const view = mount(db, (reader) => since(year.value, reader));
  for (year.value of [1800, 1817]) await nextTick();
  await view.shows("Persuasion,Middlemarch");
  year.value = 1850;
  await view.shows("Middlemarch");
});

test("keepPrevious keeps a builder's rows, as the same objects", async () => {
  const { since } = await openWatchedLibrary();
  const year = ref(1850);
  const scope = effectScope();
  onTestFinished(() => scope.stop());
  const state = scope.run(() => useLiveQuery(() => since(year.value), { keepPrevious: true }));
  await eventually(() => state.data.value?.length).toBe(1);
  const [middlemarch] = state.data.value;
  year.value = 1817;
  await nextTick();
  expect(describeState(reactive(state))).toBe("stale Middlemarch");
  await eventually(() => state.stale.value).toBe(false);
  expect(state.data.value[1]).toBe(middlemarch);
});
