// Serves sync beside the demo's files: on the PostgreSQL in DATABASE_URL, or else on PGlite in a local folder.
import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import type { AddressInfo, Server } from "node:net";
import { join } from "node:path";
import { migrateServer, nodeListener, syncHandler } from "sqliter-web/server";
import type { Plugin, PreviewServer, ViteDevServer } from "vite";
import { models } from "../src/data/models.ts";

async function openDatabase(folder: string) {
  const connectionString = process.env.DATABASE_URL;
  if (connectionString) {
    const pool = new (await import("pg")).default.Pool({ connectionString });
    return { db: pool, close: () => pool.end() };
  }
  mkdirSync(folder, { recursive: true });
  const db = await (await import("@electric-sql/pglite")).PGlite.create(folder);
  return { db, close: () => db.close() };
}

/** The user is the digest of the library's secret, so the database holds nothing with which to sign in. */
function authenticate(request: Request) {
  const secret = /^Bearer ([0-9a-f]{64})$/.exec(request.headers.get("authorization") ?? "")?.[1];
  return secret ? createHash("sha256").update(secret).digest("hex") : null;
}

function serve({ httpServer, middlewares, config }: PreviewServer | ViteDevServer) {
  async function start() {
    await new Promise((resolve) => httpServer?.once("listening", resolve));
    // PGlite does not lock its folder. A second server has another port, and so gets another folder.
    const { port } = (httpServer as Server).address() as AddressInfo;
    const { db, close } = await openDatabase(
      process.env.SYNC_FOLDER ?? join(config.root, ".data", String(port)),
    );
    const migrating = migrateServer(db, models);
    httpServer?.once("close", () => migrating.then(close, close));
    await migrating;
    return nodeListener(syncHandler({ db, models, authenticate }));
  }
  const starting = start();
  starting.catch((error) => config.logger.error(`The sync server cannot start: ${error.message}`));
  middlewares.use("/sync", (request, response) => {
    starting.then(
      (listener) => listener(request, response),
      () => response.writeHead(503).end(),
    );
  });
}

export const syncServer = (): Plugin => ({
  name: "sync-server",
  configureServer: serve,
  configurePreviewServer: serve,
});
