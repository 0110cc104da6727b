// Finds and launches the Chromium that tests and benchmarks run in.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"];

/** Only the last such list counts, so this one has to stand in for Playwright's. */
const DISABLED_FEATURES = [
  // These would reach for the network.
  "AimEnabled",
  "HttpsFirstBalancedModeAutoEnable",
  "HttpsUpgrades",
  "LensOverlay",
  "MediaRouter",
  "NetworkTimeServiceQuerying",
  "OptimizationHints",
  "PreconnectToSearch",
  // These get in the way of driving it.
  "AvoidCorsURLLoaderRestartOnRedirect",
  "AvoidUnnecessaryBeforeUnloadCheckSync",
  "DestroyProfileOnBrowserClose",
  "PaintHolding",
  "ThirdPartyStoragePartitioning",
  // These load pages of the browser's own, which takes longer than the rest of its start.
  "InitialWebUI",
  "PreloadTopChromeWebUI",
  "WebUIOmniboxAimPopup",
  "WebUIOmniboxFullPopup",
  "WebUIOmniboxPopup",
  "WebUIReloadButton",
];

/** Flags that keep the browser off the network and the GPU, and spare it work. */
export const QUIET_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  `--disable-features=${DISABLED_FEATURES}`,
];

/** The first of `names` that is on PATH. */
export function findOnPath(names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** The browser named by CHROME_PATH, else one on PATH, else Playwright's own, else `undefined`. */
export function findChromium() {
  return process.env.CHROME_PATH || findOnPath(NAMES) || [chromium.executablePath()].find(existsSync);
}

/** Launches on an on-disk profile: Playwright's default context keeps IndexedDB in memory. */
export function launchProfile(folder, { args = [], ...options } = {}) {
  return chromium.launchPersistentContext(folder, {
    executablePath: findChromium(),
    args: [...QUIET_FLAGS, ...args],
    ...options,
  });
}
