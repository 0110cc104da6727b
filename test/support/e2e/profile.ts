import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchProfile } from "../../../scripts/browser.mjs";
import { startSite } from "./site";

let site: Promise<string> | undefined;

/** Chromium keeps IndexedDB in LevelDB, or in SQLite. `BACK_END=sqlite` chooses that for all tests. */
export const ON_SQLITE = { args: ["--enable-features=IdbSqliteBackingStore"] };
const BACK_END = process.env.BACK_END === "sqlite" ? ON_SQLITE : {};

/** A Chromium on an on-disk profile, which outlives restarts and kills. */
export class Profile {
  folder = mkdtempSync(join(tmpdir(), "sqliter-web-"));

  /** `options` go to Playwright's `launchPersistentContext`. */
  static async start(options = {}) {
    site ??= startSite();
    const profile = Object.assign(new Profile(), {
      options: { ...BACK_END, ...options },
      origin: await site,
    });
    await profile.launch();
    return profile;
  }

  async launch() {
    this.context = await launchProfile(this.folder, this.options);
    this.cdp = await this.context.browser().newBrowserCDPSession();
    const { processInfo } = await this.cdp.send("SystemInfo.getProcessInfo");
    this.pid = processInfo.find(({ type }) => type === "browser").id;
  }

  /** A Playwright page with the globals of `page.ts`. */
  async tab() {
    const page = await this.context.newPage();
    await page.goto(this.origin);
    return page;
  }

  /** A tab whose global `db` is open. */
  async open(name, options = {}) {
    const page = await this.tab();
    await page.evaluate(([name, options]) => openDb(name, options), [name, options]);
    return page;
  }

  /** Closes all tabs but the first, which is blank and keeps the browser running. */
  async closeTabs() {
    const [, ...tabs] = this.context.pages();
    await Promise.all(tabs.map((page) => page.close()));
  }

  async restart() {
    await this.context.close();
    await this.launch();
  }

  /** Sends SIGKILL to all of this browser's processes at once. Playwright gives them a group of their own. */
  async kill() {
    const closed = this.context.waitForEvent("close");
    process.kill(-this.pid, "SIGKILL");
    await closed;
  }

  /** The files and folders of IndexedDB whose paths end in `suffix`. */
  indexedDbPaths(suffix) {
    const folder = join(this.folder, "Default", "IndexedDB");
    return readdirSync(folder, { recursive: true })
      .filter((path) => path.endsWith(suffix))
      .map((path) => join(folder, path));
  }

  async remove() {
    await this.context.close();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
