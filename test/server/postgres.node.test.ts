import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";

test("the embedded PostgreSQL runs, and goes with a test process that is killed", async () => {
  const script = `import { Cluster } from ${JSON.stringify(new URL("cluster.mjs", import.meta.url))};
    const cluster = await Cluster.start();
    console.log(JSON.stringify([cluster.url(), cluster.folder]));
    process.stdin.resume();`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script], {
    env: { ...process.env, POSTGRES: "embedded" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(() => child.kill("SIGKILL"));
  const [url, folder] = JSON.parse(await once(child.stdout, "data"));
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  expect((await client.query("show listen_addresses")).rows).toEqual([{ listen_addresses: "127.0.0.1" }]);

  const ended = new Promise((resolve) => client.on("end", resolve));
  child.kill("SIGKILL");
  await ended;
  await expect.poll(() => existsSync(folder), { timeout: 30_000 }).toBe(false);
});
