// Builds an earlier release from the project's history.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** The last release, which has storage format 1. */
export const RELEASE = "8c582f2";

/** A shallow clone lacks it. */
export const hasCommit = (commit) => spawnSync("git", ["cat-file", "-e", commit], { cwd: ROOT }).status === 0;

/** Gives the path of its entry point, from the project's root. */
export function buildRelease(commit) {
  const folder = join(ROOT, "node_modules", ".releases", commit);
  if (!existsSync(join(folder, "dist", "worker.js"))) {
    mkdirSync(folder, { recursive: true });
    const files = ["src", "package.json", "tsconfig.json", "vite.config.ts"];
    const input = execFileSync("git", ["archive", commit, ...files], { cwd: ROOT, maxBuffer: 2 ** 26 });
    execFileSync("tar", ["-x"], { cwd: folder, input });
    if (!existsSync(join(folder, "node_modules"))) {
      mkdirSync(join(folder, "node_modules"));
      symlinkSync(join(ROOT, "node_modules", "sql.js"), join(folder, "node_modules", "sql.js"));
    }
    for (const mode of [[], ["--mode", "worker"]])
      execFileSync(process.execPath, [join(ROOT, "node_modules/vite/bin/vite.js"), "build", ...mode], {
        cwd: folder,
      });
  }
  return `node_modules/.releases/${commit}/dist/index.js`;
}
