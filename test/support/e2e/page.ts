// Runs in each tab, and gives it the globals that the tests' `evaluate` callbacks use.
import * as lib from "sqliter-web";
import "./records.page.ts";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const describeError = ({ name, message, cause }) => ({ name, message, cause: cause?.message });

const filledText = (id, version) =>
  `replace(printf('%.200c', '.'), '.', printf('%05d:%03d ', ${id}, ${version}))`;

/** The real worker. A `prelude` is code that runs in it first, to watch it or to inject a fault. */
function startWorker(prelude) {
  const real = new URL("/dist/worker.js", location.href).href;
  const asModule = (code) => URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
  const script = prelude ? asModule(`import "${asModule(prelude)}"; import "${real}";`) : real;
  globalThis.worker = new Worker(script, { type: "module" });
  const { worker } = globalThis;
  // This is how a prelude has its worker killed.
  worker.addEventListener("message", ({ data }) => data === "kill me" && worker.terminate());
  return worker;
}

Object.assign(globalThis, {
  lib,
  sleep,

  /** Makes `z` and the models of `library.ts` global. Zod is slow to load, so tabs ask for it. */
  async loadModels() {
    const [z, library] = await Promise.all(["zod", "../library"].map((name) => import(name)));
    Object.assign(globalThis, { z }, library);
  },

  /** Opens the global `db`. Its events gather in `events`, and `worker` is its worker. */
  async openDb(name, { prelude, ...options } = {}) {
    const events = { change: [], error: [], outdated: [] };
    const db = new lib.AsyncSqliterDB(name, { worker: () => startWorker(prelude), ...options });
    db.on("change", ({ tables }) => events.change.push(tables));
    db.on("error", (error) => events.error.push(describeError(error)));
    db.on("outdated", () => events.outdated.push(true));
    Object.assign(globalThis, { db, events, encryption: options.encryption });
    await db.connect();
  },

  /** The values in the first column of a statement's rows. */
  async column(text, params = [], on = globalThis.db) {
    return (await on.execute(text, params)).rows.map((row) => Object.values(row)[0]);
  },

  /** A query that keeps the worker busy for about `ms`. */
  async slowQuery(ms, on = globalThis.db) {
    const countTo = (end) =>
      `WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${end}) SELECT max(i) FROM n`;
    const timings = [];
    while (timings.length < 4) {
      const start = performance.now();
      await on.execute(countTo(1e5));
      timings.push(performance.now() - start);
    }
    return countTo((1e5 * ms) / Math.min(...timings));
  },

  /** A table `filled` of about `megabytes`, in rows of 2 kB whose text depends on `version`. */
  fill: (megabytes, version = 0, on = globalThis.db) =>
    on.execute(`
      CREATE TABLE IF NOT EXISTS filled (id INTEGER PRIMARY KEY, text TEXT);
      WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${megabytes * 500})
      REPLACE INTO filled SELECT i, ${filledText("i", version)} FROM n`),

  /** How many rows of `filled` are as `fill` wrote them for `version`. */
  async countFilled(version = 0, on = globalThis.db) {
    return (await column(`SELECT count(*) FROM filled WHERE text = ${filledText("id", version)}`, [], on))[0];
  },

  /** `"ok"`, or the name, message and cause of what a promise rejects with. */
  outcome: (promise) => promise.then(() => "ok", describeError),
});
