import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build, preview } from "vite";
import { buildRelease, RELEASE } from "../../scripts/release.mjs";
import { OURS } from "../contenders.mjs";
import { scratchFolder } from "./scratch.mjs";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const LIBRARY = path("../../dist/index.js");

const HEADERS = {
  // SQLocal needs isolation, and it makes every contender's clock finer.
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
  // Reopening is measured as a returning visitor meets it, with scripts and wasm in the cache.
  "Cache-Control": "max-age=3600",
};

/** Carries the library's own source maps through the bundle, so that a profile can point into src/. */
const libraryMaps = () => ({
  name: "library-maps",
  load(id) {
    if (!id.startsWith(path("../../dist")) || !existsSync(`${id}.map`)) return null;
    return { code: readFileSync(id, "utf8"), map: readFileSync(`${id}.map`, "utf8") };
  },
});

/** Bundles the page and the `bundled` contenders as an application would, and serves them on loopback. */
export async function serveSite({ bundled, sections }) {
  if (bundled.includes(OURS) && !existsSync(LIBRARY)) {
    throw new Error("The library is not built. Run `npm run build` first.");
  }
  const folder = scratchFolder();
  const entries = bundled.map((id) => [id, path(`../page/contenders/${id}.js`)]);
  const release = bundled.includes("release") && {
    [`${OURS}-release`]: path(`../../${buildRelease(RELEASE)}`),
  };
  const config = {
    configFile: false,
    logLevel: "error",
    root: path("../page"),
    resolve: { alias: { [OURS]: LIBRARY, ...release } },
    plugins: [libraryMaps()],
    worker: { format: "es", plugins: () => [libraryMaps()] },
    build: {
      outDir: folder,
      target: "esnext",
      minify: false,
      sourcemap: sections.includes("profile"),
      rolldownOptions: {
        input: { index: path("../page/index.html"), ...Object.fromEntries(entries) },
        preserveEntrySignatures: "exports-only",
        output: { entryFileNames: "[name].js" },
      },
    },
    preview: { host: "127.0.0.1", port: 0, headers: HEADERS },
  };
  await build(config);
  const server = await preview(config);
  return { url: server.resolvedUrls.local[0], folder, close: () => server.close() };
}
