// A static site on loopback: the built package, earlier releases, Zod, sql.js, and the files under test/.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { transformWithOxc } from "vite";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const FOLDERS = /^\/(dist|test|node_modules\/(zod|sql\.js|\.releases))\//;
const TYPES = { ".js": "text/javascript", ".ts": "text/javascript", ".wasm": "application/wasm" };

const PAGE = `<!doctype html>
<link rel="icon" href="data:,">
<script type="importmap">
  { "imports": { "sqliter-web": "/dist/index.js", "zod": "/node_modules/zod/index.js" } }
</script>
<script type="module" src="/test/support/e2e/page.ts"></script>`;

async function respond(path) {
  if (path === "/") return ["text/html", PAGE];
  if (path === "/blank") return ["text/html", '<!doctype html><link rel="icon" href="data:,">'];
  if (!FOLDERS.test(path)) throw new Error("Not served");
  // TypeScript files import each other without an extension.
  const file = join(ROOT, extname(path) ? path : `${path}.ts`);
  const bytes = await readFile(file);
  const body = file.endsWith(".ts") ? (await transformWithOxc(String(bytes), file)).code : bytes;
  return [TYPES[extname(file)] ?? "application/octet-stream", body];
}

/** `/` is a page that runs `page.ts`, and `/blank` an empty one. The server keeps no process alive. */
export async function startSite() {
  const server = createServer((request, response) => {
    respond(new URL(request.url, "http://127.0.0.1").pathname).then(
      ([type, body]) =>
        response.writeHead(200, { "content-type": type, "cache-control": "max-age=3600" }).end(body),
      () => response.writeHead(404).end(),
    );
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  server.unref();
  return `http://127.0.0.1:${server.address().port}`;
}
