import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { visit } from "./chromium";
import { buildWithVite, filesIn } from "./consumer";
import { step } from "./main-job";
import { serve } from "./static-site";

const LIMIT = 62_000;
const isWorker = (file) => /\/worker-[^/]*\.js$/.test(file);
const isWasm = (file) => file.endsWith(".wasm");
const isZod = (file) => /\/zod-[^/]*\.js$/.test(file);
const isOurs = (file) => file.endsWith(".js") && !isWorker(file) && !isZod(file);

const folder = await buildWithVite("two-models");

function sizeOf(files) {
  const contents = files.map((file) => readFileSync(join(folder, file)));
  const sum = (buffers) => buffers.reduce((total, { length }) => total + length, 0);
  return {
    files: files.length,
    bytes: sum(contents),
    gzipped: sum(contents.map((bytes) => gzipSync(bytes))),
  };
}

test("the worker and the wasm are fetched on first connect, and not before", async () => {
  const { url, requests } = await serve(folder);
  const page = await visit(url);
  const engine = () => requests.filter((file) => isWorker(file) || isWasm(file));
  await page.waitForLoadState("networkidle");
  expect(await step(page, "isConnected")).toBe(false);
  expect(engine()).toEqual([]);
  expect(await step(page, "storeAndRead")).toEqual(["milk"]);
  expect(engine()).toHaveLength(2);
});

test("an app with two related models loads at most 62 kB gzipped on the page, Zod aside", async () => {
  const { url, requests } = await serve(folder);
  const page = await visit(url);
  expect(await step(page, "storeAndRead")).toEqual(["milk"]);
  const first = new Set(requests);
  await page.reload();
  expect(await step(page, "storeAndRead")).toEqual(["milk", "milk"]);

  const files = filesIn(folder).map((file) => `/${file}`);
  const later = files.filter((file) => isOurs(file) && !first.has(file));
  const onPage = sizeOf(files.filter((file) => isOurs(file) && first.has(file)));
  console.table({
    "page, on the first visit": onPage,
    "page, more on the next visit": sizeOf(later.filter((file) => requests.includes(file))),
    "page, on demand": sizeOf(later.filter((file) => !requests.includes(file))),
    worker: sizeOf(files.filter(isWorker)),
    wasm: sizeOf(files.filter(isWasm)),
    Zod: sizeOf(files.filter(isZod)),
  });
  expect(onPage.files).toBeGreaterThan(0);
  expect(onPage.gzipped).toBeLessThanOrEqual(LIMIT);
});
