// Runs the recipe of the installation page in a Vite dev server.
import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createServer } from "vite";
import { expect, onTestFinished, test } from "vitest";
import { eventually, useBrowser } from "../support/e2e";

const browser = useBrowser();
const inCheckout = (path) => realpathSync(fileURLToPath(new URL(`../../${path}`, import.meta.url)));
const [, recipe] = readFileSync(inCheckout("docs/installation.md"), "utf8").match(
  /## Hot reloading.*?```ts\n(.*?)```/s,
);

const modelsOf = (edit) => `import { AsyncBaseModel } from "sqliter-web";
import * as z from "zod";
export const [Publisher, Author, Tag, Book] = ["Publisher", "Author", "Tag", "Book"].map((name) =>
  AsyncBaseModel.define(name, { name: z.string().max(${100 + edit}) }));
export const edit = ${edit};`;

// Like a component, it accepts the updates of all that it imports.
const MAIN = `import { db } from "./db.js";
import { Book, edit } from "./models.js";
await db.insert(new Book({ name: "Emma" }));
(globalThis.runs ??= []).push([edit, await db.select(Book).count()]);
import.meta.hot.accept();`;

/** Opens an app whose database module ends in `code`, and edits its model four times. */
async function editModels(code) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "sqliter-web-hot-")));
  const write = (name, text) => writeFileSync(join(root, name), text);
  write("index.html", '<link rel="icon" href="data:,"><script type="module" src="/main.js"></script>');
  write("main.js", MAIN);
  write("models.js", modelsOf(0));
  write(
    "db.js",
    `import { AsyncSqliterDB } from "sqliter-web";\nimport { Publisher, Author, Tag, Book } from "./models.js";\n${code}`,
  );
  const server = await createServer({
    root,
    configFile: false,
    logLevel: "error",
    resolve: {
      alias: { "sqliter-web": inCheckout("dist/index.js"), zod: inCheckout("node_modules/zod/index.js") },
    },
    optimizeDeps: { noDiscovery: true, include: ["zod"] },
    server: { host: "127.0.0.1", port: 0, fs: { allow: [root, inCheckout("dist")] } },
  });
  onTestFinished(() => server.close().then(() => rmSync(root, { recursive: true })));
  await server.listen();

  const tab = await browser.profile.context.newPage();
  const warnings = [];
  tab.on("console", (message) => message.type() === "warning" && warnings.push(message.text()));
  await tab.goto(server.resolvedUrls.local[0]);
  for (let edit = 0; edit <= 4; edit++) {
    if (edit > 0) write("models.js", modelsOf(edit));
    await eventually(tab, () => globalThis.runs?.at(-1)[0]).toBe(edit);
  }
  // The page was never loaded again, and each run has found the rows of those before.
  const counts = await tab.evaluate(() => runs.map(([, count]) => count));
  expect(counts.slice(0, 5)).toEqual([1, 2, 3, 4, 5]);
  return { tab, warnings };
}

test("with the recipe, editing a model leaves one worker", async () => {
  const { tab, warnings } = await editModels(recipe);
  await expect.poll(() => tab.workers().length, { timeout: 30_000 }).toBe(1);
  expect(warnings).toEqual([]);
});

test("without it the workers pile up, and the library warns once", async () => {
  const { tab, warnings } = await editModels(recipe.slice(0, recipe.indexOf("if (import.meta.hot)")));
  expect(tab.workers().length).toBeGreaterThanOrEqual(5);
  expect(warnings).toEqual([expect.stringMatching(/"library" is open many times.*hot reloading/)]);
});
