// What each further browser must do with stored data. `command(profile, urls)` gives the arguments of `spawn`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { buildWithVite, newFolder } from "../consumer";
import { PATIENCE } from "../main-job";
import { serve } from "../static-site";

const KILLS = 20;

const built = await buildWithVite("storage");
const fixture = readFileSync(new URL("../../fixtures/storage-format-1.json.gz", import.meta.url));
writeFileSync(join(built, "format-1.json"), gunzipSync(fixture));

export function testStorage(command, { keepsSweptBlobs = true } = {}) {
  /** Opens a tab for each job, and kills all of the browser's processes once `count` posts and `lingerMs` have passed. */
  async function visit({ url, posts }, profile, jobs, count = jobs.length, lingerMs = 0) {
    const [program, args, options] = command(
      profile,
      jobs.map((job) => `${url}#${job}`),
    );
    const browser = spawn(program, args, { ...options, stdio: "ignore", detached: true });
    const exited = once(browser, "exit");
    const isOver = () => posts.length >= count || posts.some((body) => body.startsWith('{"error"'));
    try {
      await expect.poll(isOver, { ...PATIENCE, timeout: 180_000 }).toBe(true);
      await sleep(lingerMs);
    } finally {
      process.kill(-browser.pid, "SIGKILL");
      await exited;
    }
    // Posts may still be on their way.
    await sleep(200);
    return posts.splice(0).map((body) => JSON.parse(body));
  }

  const runJobs = async (...jobs) => visit(await serve(built), newFolder(), jobs);

  test("a tab reads one whole state on demand after another has rewritten and swept every segment", async () => {
    const [site, profile] = [await serve(built), newFolder()];
    // Only after a restart do the Blobs come from the browser's files.
    await visit(site, profile, ["prepare"]);
    expect(await visit(site, profile, ["writer", "reader"])).toEqual([
      { packsOfRecords: [2, 2] },
      { before: keepsSweptBlobs ? "5000 0" : "0 5000", after: 5000 },
    ]);
  });

  test("a database of format 1 is converted", async () => {
    expect(await runJobs("convert")).toEqual([{ format: 2, rows: 590, verdict: "ok" }]);
  });

  test("a database is encrypted, gets another key, and is exported and imported", async () => {
    expect(await runJobs("encrypt")).toEqual([
      { isReadable: false, withOldKey: "DatabaseKeyError", damage: "none", rows: 5000 },
    ]);
  });

  test(`${KILLS} kills of the browser lose no acknowledged write`, async () => {
    const [site, profile] = [await serve(built), newFolder()];
    const resolved = [[], []];
    // Two databases take turns, one plain and one encrypted. The last two rounds check the last two kills.
    for (let round = 0; round < KILLS + 2; round++) {
      const [found, ...writes] = await visit(
        site,
        profile,
        [`writeForEver,${round}`],
        5,
        Math.random() * 500,
      );
      expect(found).toEqual({ stored: expect.arrayContaining(resolved[round % 2]), verdict: "ok" });
      expect(writes.filter((write) => !("resolved" in write))).toEqual([]);
      resolved[round % 2].push(...writes.map((write) => write.resolved));
    }
    console.log(`${resolved.flat().length} acknowledged writes`);
  });
}
