// The app that has the package installed, and its builds.
import { cpSync, mkdtempSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { inject } from "vitest";
import { run } from "./command";

export const { scratch, consumer, tarball } = inject("installation");
export const installed = join(consumer, "node_modules/sqliter-web");

/** A folder that is removed with the installation. */
export const newFolder = () => mkdtempSync(join(scratch, "folder-"));

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => statSync(join(folder, file)).isFile())
    .sort();

/** Runs a script of the consumer's `node_modules`. Two versions of a tool cannot share a name in `.bin`. */
export const runTool = (script, ...args) => run(consumer, "node", join("node_modules", script), ...args);

export async function buildWithVite(app, { vite = "vite", base = "/" } = {}) {
  const folder = newFolder();
  // Vite refuses to build one root twice at once, so each build has a copy, beside the apps that it may import from.
  const root = mkdtempSync(join(consumer, `${app}-`));
  cpSync(join(consumer, app), root, { recursive: true });
  await runTool(`${vite}/bin/vite.js`, "build", root, "--base", base, "--outDir", folder);
  return folder;
}

export async function buildWithWebpack(app) {
  const folder = newFolder();
  await run(consumer, "node", "webpack-build.js", app, folder);
  return folder;
}
