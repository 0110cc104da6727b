// A sync handler on loopback, in a process of its own that a test can kill.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";

/** The test's page has another port, and so is another origin. */
const SERVE = `
import { createServer } from "node:http";
import pg from "pg";
import { nodeListener, syncHandler } from "sqliter-web/server";

const [connectionString, port] = process.argv.slice(1);
const db = new pg.Pool({ connectionString });
const authenticate = (request) => request.headers.get("authorization");
const listener = nodeListener(syncHandler({ db, models, authenticate, onError() {} }));
const server = createServer((request, response) => {
  response.setHeader("access-control-allow-origin", "*");
  response.setHeader("access-control-allow-headers", "authorization, content-type");
  if (request.method === "OPTIONS") response.end();
  else listener(request, response);
});
server.listen(Number(port), "127.0.0.1", () => console.log(server.address().port));
process.stdin.on("end", () => process.exit()).resume();`;

export class HandlerProcess {
  port = 0;

  /** `models` is a module's text that defines them. By default it is that of models.ts. */
  async start(databaseUrl, models = readFileSync(new URL("models.ts", import.meta.url), "utf8")) {
    const args = ["--input-type=module", "-e", models + SERVE, databaseUrl, String(this.port)];
    this.child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"] });
    this.exited = once(this.child, "exit");
    const [line] = await Promise.race([once(this.child.stdout, "data"), this.exited]);
    if (this.child.exitCode !== null) throw new Error("The handler did not start.");
    this.port = Number(line);
    this.url = `http://127.0.0.1:${this.port}/sync`;
    return this;
  }

  async kill() {
    this.child.kill("SIGKILL");
    await this.exited;
  }
}
