import { fileURLToPath } from "node:url";
import { playwright } from "@vitest/browser-playwright";
import { defineConfig } from "vitest/config";
import { findChromium, QUIET_FLAGS } from "./scripts/browser.mjs";

// Tests use the built package, so that they cover the worker and the wasm as users get them.
const alias = ["react", "server", "svelte", "sync", "vue", ""].map((entry) => ({
  find: new RegExp(`^sqliter-web${entry && `/${entry}`}$`),
  replacement: fileURLToPath(new URL(`dist/${entry || "index"}.js`, import.meta.url)),
}));

/** The behaviour suite runs on memory databases in Node. */
const BEHAVIOUR = "test/{api,live,model,query,read,schema,session,sql,write}/**/*.test.ts";
/** What the worker boundary or storage could change runs again on stored databases in Chromium. */
const STORED =
  "test/**/{example,field-types,graphs,migrations,call-order,random-programs,transactions,cache,live,reruns}.test.ts";

/** Tabs, kills and faults take as long as all other tests, and have a command of their own. */
const STORAGE = "test/worker/*.e2e.ts";

/** A project whose tests drive Chromium from outside, on on-disk profiles. */
const drivingChromium = (name: string, files: object) => ({
  extends: true as const,
  test: { name, ...files, testTimeout: 180_000, isolate: false },
});

export default defineConfig({
  resolve: { alias },
  optimizeDeps: {
    include: [
      "zod",
      "zod/mini",
      "fast-check",
      "vue",
      "react",
      "react-dom",
      "react-dom/client",
      "react-dom/server",
      "svelte/store",
    ],
  },
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: {
          name: "node",
          include: [BEHAVIOUR, "test/**/*.node.test.ts"],
          exclude: ["**/*.browser.test.ts"],
          isolate: false,
        },
      },
      {
        extends: true,
        test: {
          name: "browser",
          include: [STORED, "test/**/*.browser.test.ts"],
          exclude: ["**/*.node.test.ts"],
          browser: {
            enabled: true,
            headless: true,
            screenshotFailures: false,
            provider: playwright({ launchOptions: { executablePath: findChromium(), args: QUIET_FLAGS } }),
            instances: [{ browser: "chromium" }],
          },
        },
      },
      drivingChromium("e2e", { include: ["test/**/*.e2e.ts"], exclude: [STORAGE] }),
      drivingChromium("storage", { include: [STORAGE] }),
    ],
  },
});
