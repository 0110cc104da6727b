// The handler, in a process of its own. It sends its port, and answers each message with the CPU time that it has used.
import { createServer } from "node:http";
import pg from "pg";
import * as z from "zod";
import { AsyncBaseModel, primary } from "../../dist/index.js";
import { migrateServer, nodeListener, syncHandler } from "../../dist/server.js";

const id = primary(z.uuid().default(() => crypto.randomUUID()));
const models = [AsyncBaseModel.define("Book", { id, title: z.string(), year: z.int() }, { sync: true })];

const db = new pg.Pool({ connectionString: process.argv[2] });
await migrateServer(db, models);
const authenticate = (request) => request.headers.get("authorization");
const server = createServer(
  { keepAliveTimeout: 600_000 },
  nodeListener(syncHandler({ db, models, authenticate })),
);
server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }, () => process.send(server.address().port));

process.on("message", () => {
  const { user, system } = process.cpuUsage();
  process.send((user + system) / 1000);
});
process.on("disconnect", () => process.exit());
