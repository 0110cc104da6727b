import { setTimeout as sleep } from "node:timers/promises";
import { launchProfile } from "../../scripts/browser.mjs";
import { WORKLOADS } from "../page/workloads/index.js";
import { removeFolder, scratchFolder } from "./scratch.mjs";
import { workerBytes } from "./worker-memory.mjs";

const STEP_TIMEOUT_MS = 900_000;
// A new browser keeps a core busy for about this long, which must not fall into a contender's time.
const START_UP_MS = 1000;

const openTabs = new Set();

/** One contender's database, alone in a browser of its own on a new on-disk profile. */
export class Tab {
  #folder = scratchFolder();
  #contender;
  #page;

  /** `subject` is `{ contender, rows, search?, encrypted?, pictures? }`. The database starts with its authors and no books. */
  static async open(site, subject) {
    const tab = new Tab();
    tab.#contender = subject.contender;
    const context = await launchProfile(tab.#folder);
    tab.#page = context.pages()[0];
    openTabs.add(tab);
    tab.#page.on("pageerror", (error) => console.error(`${subject.contender}: ${error.stack}`));
    await tab.#page.exposeBinding("workerBytes", ({ page }) => workerBytes(page));
    await tab.#page.goto(`${site.url}#${encodeURIComponent(JSON.stringify(subject))}`);
    await Promise.all([tab.#step("create"), sleep(START_UP_MS)]);
    return tab;
  }

  /** Runs a workload once, checks it and returns its figure. `around` wraps the timed part alone. */
  async sample(workload, around = (_page, run) => run()) {
    if (WORKLOADS[workload].startsClosed) {
      await this.#step("close");
      await this.#page.reload();
    }
    await this.#step("prepare", workload);
    await around(this.#page, () => this.#step("run", workload));
    return this.#step("check", workload);
  }

  async close() {
    openTabs.delete(this);
    await this.#page.context().close();
    removeFolder(this.#folder);
  }

  async #step(name, workload = "") {
    const watchdog = setTimeout(() => this.#page.close({ reason: "It took too long." }), STEP_TIMEOUT_MS);
    try {
      return await this.#page.evaluate(
        ([step, argument]) => globalThis.steps[step](argument),
        [name, workload],
      );
    } catch (cause) {
      throw new Error(`${this.#contender} failed to ${name} ${workload}`, { cause });
    } finally {
      clearTimeout(watchdog);
    }
  }
}

export function closeTabs() {
  return Promise.all([...openTabs].map((tab) => tab.close()));
}
