// What `*.e2e.ts` files start from. See `page.ts` for what a tab offers.
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { Profile } from "./profile";

/** One browser for the tests of a file, in `browser.profile`. Each test's tabs close with it. */
export function useBrowser(options = {}) {
  const browser = { profile: undefined };
  beforeAll(async () => {
    browser.profile = await Profile.start(options);
  });
  afterEach(() => browser.profile.closeTabs());
  afterAll(() => browser.profile.remove());
  return browser;
}

/** Whether this is `npm run soak`. */
export const soaking = process.env.npm_lifecycle_event === "soak";

/** The options of a test whose soak runs for minutes. */
export const LONG = { timeout: soaking ? 3_600_000 : 180_000 };

/** Options for `open` that take Web Locks away from the worker, as an insecure origin does. */
export const WITHOUT_LOCKS = { prelude: "delete WorkerNavigator.prototype.locks" };

export const KEY = { key: new Uint8Array(32).fill(7) };

/** Options for `open`. The cache holds four segments, far less than the tests' files. */
export const SMALL_CACHE = { memoryMb: 0.5 };
export const STORAGES = [
  ["plain", SMALL_CACHE],
  ["encrypted", { ...SMALL_CACHE, encryption: KEY }],
];

/** Runs a module under test/ in a tab, for the globals that it adds. */
export const load = (tab, path) => tab.addScriptTag({ type: "module", url: `/test/${path}` });

export const freshName = () => `test-${Math.random()}`;

/** A file that imports this cannot call the tab's `sleep` in `evaluate`, because Vitest renames imports. */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** An expectation on what `read` gives in a tab, which has long to come true. */
export const eventually = (tab, read, argument = undefined) =>
  expect.poll(() => tab.evaluate(read, argument), { timeout: 30_000, interval: 25 });

/** The values in the first column of a statement's rows, from a tab's `db`. */
export const columnIn = (tab, text, params = []) =>
  tab.evaluate(([text, params]) => column(text, params), [text, params]);

/** Runs a statement on a tab's `db`, and gives `"ok"` or the error. */
export const attempt = (tab, text, params = []) =>
  tab.evaluate(([text, params]) => outcome(db.execute(text, params)), [text, params]);
