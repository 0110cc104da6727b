import { expect, test } from "vitest";
import { freshName, LONG, load, STORAGES, sleep, soaking, useBrowser } from "../support/e2e";
import { processOf } from "../support/e2e/tab-control";

const browser = useBrowser();

/** For each victim, plain and encrypted. Starting a browser takes ten times as long as starting a worker. */
const ROUNDS = soaking ? { browser: 20, tab: 30, worker: 200 } : { browser: 1, tab: 1, worker: 2 };
/** Keeps the file, which each round checks in full, from growing without end. */
const ROUNDS_PER_DATABASE = 10;

/** Each readies a kill, and returns what strikes. */
const VICTIMS = {
  browser: async () => async () => {
    await browser.profile.kill();
    await browser.profile.launch();
  },
  worker: async (tab) => () => tab.evaluate(() => worker.terminate()),
  async tab(tab) {
    const pid = await processOf(tab);
    return () => Promise.all([tab.waitForEvent("crash"), process.kill(pid, "SIGKILL")]);
  },
};

/** The kill comes up to `withinMs` after the console line `cue`, once a write of the kind `focus` has started. */
const MOMENTS = [
  { focus: "checkpoint", cue: /^writing segments/, withinMs: 8 },
  { focus: "import", cue: /^writing segments/, withinMs: 20 },
  { focus: "bulkInsert", cue: /^writing segments/, withinMs: 15 },
  { focus: "insert", cue: /^resolved/, withinMs: 0 },
  { focus: "transaction", cue: /^starting/, withinMs: 300 },
  { focus: "bulkInsert", cue: /^starting/, withinMs: 300 },
  { focus: "checkpoint", cue: /^starting/, withinMs: 300 },
];

const REPORT_SEGMENTS = `
  const { put } = IDBObjectStore.prototype;
  IDBObjectStore.prototype.put = function (value, key) {
    if (key[0] === "blob") console.debug("writing segments");
    return put.call(this, value, key);
  };`;

/** The tab that has outlived the last kill, if one has. */
let survivor = null;

async function freshTab() {
  await browser.profile.closeTabs();
  const tab = await browser.profile.tab();
  await load(tab, "worker/kill.page.ts");
  return tab;
}

/** Opens the database again, and checks it against what callers were told. */
async function reopen(name, told, storage, durability) {
  const tab = survivor ?? (await freshTab());
  survivor = null;
  const options = { ...storage, durability, prelude: REPORT_SEGMENTS };
  const { rows, verdict } = await tab.evaluate((args) => inspect(...args), [name, options]);
  const found = new Set(rows.map(({ batch }) => String(batch)));
  expect({
    verdict,
    halves: rows.filter(({ whole }) => !whole),
    lost: told.resolved.filter((batch) => !found.has(batch)),
    traces: told.rejected.filter((batch) => found.has(batch)),
    failures: told.failed,
  }).toEqual({ verdict: ["ok"], halves: [], lost: [], traces: [], failures: [] });
  return tab;
}

let kills = 0;

async function writeAndKill(tab, victim, round, told) {
  const { focus, cue, withinMs } = MOMENTS[kills++ % MOMENTS.length];
  const strike = await VICTIMS[victim](tab);
  let writing = null;
  await new Promise((resolve) => {
    let started = false;
    tab.on("console", (message) => {
      const [word, ...rest] = message.text().split(" ");
      told[word]?.push(rest.join(" "));
      started ||= word === "starting";
      if (word === "failed" || (started && cue.test(message.text()))) resolve();
    });
    writing = tab.evaluate((args) => writeForEver(...args), [round * 1e6, focus]).catch(() => undefined);
  });
  if (withinMs) await sleep(Math.random() * withinMs);
  await strike();
  if (victim !== "worker") return;
  await writing;
  tab.removeAllListeners("console");
  survivor = tab;
}

test.each(Object.keys(VICTIMS).flatMap((victim) => STORAGES.map((storage) => [victim, ...storage])))(
  "killing the %s of a database that is %s loses no acknowledged write and leaves no half",
  LONG,
  async (victim, kind, storage) => {
    const rounds = ROUNDS[victim];
    let acknowledged = 0;
    for (let round = 0; round < rounds; ) {
      const name = freshName();
      const told = { resolved: [], rejected: [], failed: [] };
      for (const end = Math.min(rounds, round + ROUNDS_PER_DATABASE); round < end; round++) {
        await writeAndKill(
          await reopen(name, told, storage, round % 2 ? "strict" : "normal"),
          victim,
          round,
          told,
        );
      }
      await reopen(name, told, storage, "normal");
      acknowledged += told.resolved.length;
    }
    expect(acknowledged).toBeGreaterThanOrEqual(4 * rounds);
    if (soaking)
      console.log(`${rounds} kills of the ${victim}, ${kind}, ${acknowledged} acknowledged writes`);
  },
);
