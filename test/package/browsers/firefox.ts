// An installed Firefox, driven over WebDriver BiDi. Playwright sends commands that Firefox ESR lacks.
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { findOnPath } from "../../../scripts/browser.mjs";
import { consumer } from "../consumer";
import { testMainJob, testRestart, testTwoTabs } from "./scenarios";
import { testStorage } from "./storage";

const puppeteer = createRequire(join(consumer, "package.json"))("puppeteer-core");
const executablePath = process.env.FIREFOX_PATH || findOnPath(["firefox-esr", "firefox"]);
if (!executablePath) throw new Error("Install Firefox, or set FIREFOX_PATH.");

/** Without host names it reaches nothing but the tests' server. */
const OFFLINE = { "network.dns.disabled": true, "network.trr.mode": 5, "network.proxy.type": 0 };
/** After a kill it opens just the tabs that it is given. */
const UNATTENDED = {
  "browser.sessionstore.resume_from_crash": false,
  "toolkit.startup.max_resumed_crashes": -1,
  "browser.aboutwelcome.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
};

const launch = (userDataDir) =>
  puppeteer.launch({
    browser: "firefox",
    executablePath,
    userDataDir,
    timeout: 120_000,
    extraPrefsFirefox: OFFLINE,
  });

testMainJob(launch);
testTwoTabs(launch);
testRestart(launch);
testStorage((profile, urls) => {
  const lines = Object.entries({ ...OFFLINE, ...UNATTENDED }).map(
    ([name, value]) => `user_pref("${name}", ${value});`,
  );
  writeFileSync(join(profile, "user.js"), lines.join("\n"));
  return [executablePath, ["--headless", "--no-remote", "--profile", profile, ...urls], {}];
});
