// Sync as a device meets it: Chromium on on-disk profiles, the handler, and a real PostgreSQL, all on loopback.
import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import pg from "pg";
import { build, preview } from "vite";
import { migrateServer, nodeListener, syncHandler } from "../../dist/server.js";
import { launchProfile } from "../../scripts/browser.mjs";
import { Cluster } from "../../test/server/cluster.mjs";
import { count, figure, table, targetTable } from "../report/format.mjs";
import { interleave } from "../runner/rounds.mjs";
import { removeFolder, scratchFolder } from "../runner/scratch.mjs";
import { workerBytes } from "../runner/worker-memory.mjs";
import { defineModels } from "../sync-device/models.js";

const INSERTS = 500;
const EDITS_PER_ROUND = 4;
/** A new browser keeps a core busy for about this long. */
const START_UP_MS = 1000;

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

async function serve(pool) {
  const models = Object.values(defineModels(true));
  await migrateServer(pool, models);
  const authenticate = (request) => request.headers.get("authorization");
  const listener = nodeListener(syncHandler({ db: pool, models, authenticate }));
  const config = {
    configFile: false,
    logLevel: "error",
    root: path("../sync-device"),
    plugins: [
      { name: "sync", configurePreviewServer: ({ middlewares }) => void middlewares.use("/sync", listener) },
    ],
    worker: { format: "es" },
    build: { outDir: scratchFolder(), target: "esnext", minify: false },
    preview: { host: "127.0.0.1", port: 0 },
  };
  await build(config);
  return preview(config);
}

/** A browser of its own on a new profile. */
class Device {
  static all = new Set();
  #folder = scratchFolder();

  static async open(url, options) {
    const device = new Device();
    device.context = await launchProfile(device.#folder);
    Device.all.add(device);
    [device.page] = device.context.pages();
    await device.page.goto(url);
    await Promise.all([device.step("open", options), sleep(START_UP_MS)]);
    return device;
  }

  static closeAll() {
    return Promise.all([...Device.all].map((device) => device.close()));
  }

  step(name, argument) {
    return this.page.evaluate(([step, value]) => globalThis.steps[step](value), [name, argument]);
  }

  /** The most that the tab's process has ever held, and what its worker holds now, in MB. Only Linux tells the first. */
  async memory() {
    const session = await this.context.browser().newBrowserCDPSession();
    const { processInfo } = await session.send("SystemInfo.getProcessInfo");
    const peaks = processInfo
      .filter(({ type, id }) => type === "renderer" && existsSync(`/proc/${id}/status`))
      .map(({ id }) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))[1]) / 1000);
    return {
      peak: peaks.length > 0 ? Math.max(...peaks) : undefined,
      worker: (await workerBytes(this.page)) / 1e6,
    };
  }

  async close() {
    Device.all.delete(this);
    await this.context.close();
    removeFolder(this.#folder);
  }
}

async function measureInserts(url, rounds) {
  const subjects = { local: {}, captured: { user: "captured" }, auto: { user: "auto", auto: true } };
  const devices = {};
  for (const [key, options] of Object.entries(subjects)) {
    devices[key] = await Device.open(url, options);
    await devices[key].step("addAuthors");
  }
  const figures = await interleave(Object.keys(subjects), { rounds }, (key) =>
    devices[key].step("insert", INSERTS),
  );
  await Device.closeAll();
  return figures;
}

/** Each figure has a new browser, as a first sync has. */
async function measureFilling(url, rounds, rows) {
  const source = await Device.open(url, { user: "reader" });
  await source.step("addAuthors");
  const capture = await source.step("bulkInsert", rows);
  const upload = await source.step("syncNow", rows);
  await source.close();
  const details = { bulk: [], first: [] };
  const ms = await interleave(["bulk", "first"], { rounds: Math.min(rounds, 3), warmUps: 0 }, async (key) => {
    const device = await Device.open(url, key === "first" ? { user: "reader" } : {});
    if (key === "bulk") await device.step("addAuthors");
    const result = await device.step(key === "first" ? "syncNow" : "bulkInsert", rows);
    details[key].push({ ...result, ...(await device.memory()) });
    await device.close();
    return result.ms;
  });
  const worst = (key) => {
    const most = (name) => details[key][0][name] && Math.max(...details[key].map((sample) => sample[name]));
    return {
      ms: ms[key],
      longest: Math.max(...details[key].map(({ longest }) => longest)),
      peak: most("peak"),
      worker: most("worker"),
    };
  };
  return { bulk: worst("bulk"), first: worst("first"), capture, upload };
}

async function measureEdits(url, rounds) {
  const [writer, reader] = await Promise.all(
    [0, 1].map(() => Device.open(url, { user: "editor", auto: true })),
  );
  await writer.step("addAuthors");
  let edits = 0;
  const { edit } = await interleave(["edit"], { rounds: rounds * EDITS_PER_ROUND }, async () => {
    const name = `Edit ${++edits}`;
    const seeing = reader.step("see", name);
    // Both devices come to rest, and the edit falls at any point of the server's polling.
    await sleep(300 + Math.random() * 300);
    const start = await writer.step("edit", name);
    return (await seeing) - start;
  });
  await Device.closeAll();
  return edit;
}

function report(rows, inserts, { bulk, first, capture, upload }, edit) {
  const filling = (label, { ms, longest, peak, worker }) => [
    label,
    ...[ms, longest, peak, worker].map(figure),
  ];
  return [
    `## Sync on a device, ${count(rows)} books`,
    table(
      ["", "Median, ms"],
      [
        ["awaited insert, local model", figure(inserts.local)],
        ["awaited insert, synced model", figure(inserts.captured)],
        ["the same while sync sends them to a server on this machine", figure(inserts.auto)],
        ["an edit until another device's live query shows it", figure(edit)],
      ],
    ),
    table(
      ["", "ms", "Longest task, ms", "Tab's peak, MB", "Worker afterwards, MB"],
      [
        filling("bulk insert, local model", bulk),
        filling("first sync of a new device", first),
        filling("bulk insert, synced model, once", capture),
        filling("pushing those rows and pulling them back, once", upload),
      ],
    ),
    targetTable([
      { label: "awaited insert, synced ÷ local", value: inserts.captured / inserts.local, atMost: 1.3 },
      { label: "first sync ÷ bulk insert", value: first.ms / bulk.ms, atMost: 3 },
      { label: "longest task of a first sync, ms", value: first.longest, atMost: 50 },
      { label: "an edit seen on another device, ms", value: edit, atMost: 1000 },
    ]),
  ];
}

export async function run({ rounds, rows }) {
  const cluster = await Cluster.start({});
  const pool = new pg.Pool({ connectionString: cluster.url("postgres") });
  let server;
  try {
    server = await serve(pool);
    const [url] = server.resolvedUrls.local;
    const inserts = await measureInserts(url, rounds);
    const filling = await measureFilling(url, rounds, rows);
    return report(rows, inserts, filling, await measureEdits(url, rounds));
  } finally {
    await Device.closeAll();
    await server?.close();
    await pool.end();
    await cluster.remove();
  }
}
