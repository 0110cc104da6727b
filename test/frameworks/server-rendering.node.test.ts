import { createElement, Suspense } from "react";
import { renderToString as renderReact } from "react-dom/server";
import { AsyncSqliterDB } from "sqliter-web";
import { useLiveQuery as useInReact, useSuspenseLiveQuery } from "sqliter-web/react";
import { liveStore } from "sqliter-web/svelte";
import { useLiveQuery as useInVue } from "sqliter-web/vue";
import { get } from "svelte/store";
import { describe, expect, test } from "vitest";
import { createSSRApp, reactive } from "vue";
import { renderToString as renderVue } from "vue/server-renderer";
import { Book, models } from "../support/library";
import { describeState, openWatchedLibrary } from "./watched-library";

const renderers = {
  React: (query) => renderReact(createElement(() => describeState(useInReact(query)))),
  "React's Suspense": (query) => {
    const books = createElement(() => describeState(useSuspenseLiveQuery(query)));
    return renderReact(createElement(Suspense, { fallback: "loading" }, books)).replace(
      /<template.*<\/template>|<!--.*?-->/gs,
      "",
    );
  },
  // A server-rendered component subscribes and unsubscribes at once, as `get` does.
  Svelte: (query) => describeState(get(liveStore(query))),
  Vue: (query) =>
    renderVue(
      createSSRApp({
        setup() {
          const state = reactive(useInVue(query));
          return () => describeState(state);
        },
      }),
    ),
};

describe.each(Object.entries(renderers))("%s on a server", (_name, render) => {
  test("renders a named database's query as loading", async () => {
    const db = new AsyncSqliterDB("library", { models });
    expect(await render(db.select(Book))).toBe("loading");
  });

  test("runs no query", async () => {
    const { since, countQueries } = await openWatchedLibrary();
    expect(await countQueries(() => render(since(1850)))).toBe(0);
  });
});
