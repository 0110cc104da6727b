// WebKitGTK's MiniBrowser. It needs a display.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { buildWithVite, newFolder } from "../consumer";
import { PATIENCE } from "../main-job";
import { serve } from "../static-site";
import { testMainJob, testTwoTabs } from "./scenarios";
import { testStorage } from "./storage";
import { launchWebKit, profileEnv } from "./webkit-driver";

const program =
  process.env.MINIBROWSER_PATH ||
  readdirSync("/usr/lib")
    .map((folder) => `/usr/lib/${folder}/webkit2gtk-4.1/MiniBrowser`)
    .find(existsSync);
if (!program) throw new Error("Install Debian's webkit2gtk-driver, or set MINIBROWSER_PATH.");

testMainJob(launchWebKit);
testTwoTabs(launchWebKit);
testStorage((profile, urls) => [program, urls, { env: profileEnv(profile) }], { keepsSweptBlobs: false });

// A driven session keeps nothing on disk, so this runs without the driver.
test("a stored book outlasts a restart of the browser", async () => {
  const { url, posts } = await serve(await buildWithVite("unattended"));
  const env = profileEnv(newFolder());
  for (const visits of [1, 2]) {
    const browser = spawn(program, [url], { env, stdio: "ignore" });
    const exited = once(browser, "exit");
    try {
      await expect.poll(() => posts, PATIENCE).toHaveLength(visits);
    } finally {
      browser.kill();
      await exited;
    }
  }
  expect(posts.map((body) => JSON.parse(body))).toEqual([[], ["Emma by Jane Austen"]]);
});
