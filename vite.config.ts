import { readFileSync } from "node:fs";
import { defineConfig, type Plugin } from "vite";

const PLACEHOLDER = "__SQLITER_MODULE_URL__";

/** For profiling and debugging: the worker keeps its names, and every file gets a source map. */
const readable = Boolean(process.env.READABLE_BUILD);

/** Travels with the worker into an app's build, where the package's own files do not. */
const NOTICE =
  "/*! sqliter-web (MIT). Contains sql.js (MIT), Emscripten's runtime (MIT), " +
  "@noble/ciphers (MIT) and idb-keyval (Apache-2.0). See THIRD-PARTY-NOTICES.md in the package. */";

/** Leaves `new URL(…, import.meta.url)` for the app's bundler. Vite would inline the files here. */
function keepAssetUrls(): Plugin {
  return {
    name: "keep-asset-urls",
    enforce: "pre",
    transform: (code) =>
      code.includes("import.meta.url")
        ? { code: code.replaceAll("import.meta.url", PLACEHOLDER), map: null }
        : null,
    renderChunk: (code) => ({ code: code.replaceAll(PLACEHOLDER, "import.meta.url"), map: null }),
  };
}

/** In a browser without the symbol, compiled `await using` looks for the registered one of that name. */
function lowerAsyncDispose(): Plugin {
  const key = '[Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]';
  return {
    name: "lower-async-dispose",
    renderChunk: (code) => ({ code: code.replaceAll("[Symbol.asyncDispose]", key), map: null }),
  };
}

/** Replaces the CommonJS ending of sql.js, which webpack's minifier folds into one that exports nothing. */
function sqlJsAsModule(): Plugin {
  return {
    name: "sql-js-as-module",
    transform(code, id) {
      if (!id.endsWith("/sql-wasm-browser.js")) return null;
      const end = code.lastIndexOf("if (typeof exports === 'object' && typeof module === 'object')");
      if (end < 0) this.error("sql.js does not end as expected.");
      // It assigns to `module`, to hide it from Emscripten.
      return { code: `let module;${code.slice(0, end)}export default initSqlJs;`, map: null };
    },
  };
}

function copyWasm(): Plugin {
  return {
    name: "copy-wasm",
    generateBundle() {
      const source = readFileSync(new URL("node_modules/sql.js/dist/sql-wasm-browser.wasm", import.meta.url));
      this.emitFile({ type: "asset", fileName: "sqlite.wasm", source });
    },
  };
}

// The worker is built by itself, so that it is one file that shares no chunk with the page.
export default defineConfig(({ mode }) =>
  mode === "worker"
    ? {
        plugins: [sqlJsAsModule(), copyWasm()],
        build: {
          target: "es2022",
          emptyOutDir: false,
          // Some bundlers copy the worker as it is.
          minify: !readable,
          sourcemap: readable,
          lib: { entry: { worker: "src/worker/main.ts" }, formats: ["es"] },
          rolldownOptions: { output: { minify: !readable, postBanner: NOTICE } },
        },
      }
    : {
        plugins: [keepAssetUrls(), lowerAsyncDispose()],
        build: {
          target: "es2022",
          minify: false,
          sourcemap: readable,
          lib: {
            entry: {
              index: "src/index.ts",
              cli: "src/cli/main.ts",
              react: "src/frameworks/react.ts",
              server: "src/server/index.ts",
              svelte: "src/frameworks/svelte.ts",
              sync: "src/sync/index.ts",
              vue: "src/frameworks/vue.ts",
            },
            formats: ["es"],
          },
          rolldownOptions: { external: ["react", "vue", "zod", /^node:/] },
        },
      },
);
