// A real PostgreSQL on loopback, for tests and the benchmark. It never outlives the process that started it.
import { execFile, spawn } from "node:child_process";
import { randomInt, randomUUID } from "node:crypto";
import { once } from "node:events";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { account, programPath, scratchFolder } from "./postgres-programs.mjs";

const spawnOptions = () => ({
  ...account,
  cwd: scratchFolder(),
  env: { PATH: process.env.PATH, LC_ALL: "C" },
});
const run = (program, args) => promisify(execFile)(program, args, spawnOptions());
const newFolder = () => join(scratchFolder(), randomUUID());

/** Tests kill processes and never the machine, so nothing has to reach the disk. */
const QUICK = { fsync: "off", full_page_writes: "off", shared_buffers: "32MB", autovacuum: "off" };

/** Stops PostgreSQL as a crash would once the pipe from this process closes, and ends when PostgreSQL does. */
const SUPERVISOR = `exec 3<&0
"$@" & server=$!
(read line <&3; kill -QUIT $server) >/dev/null 2>&1 & watcher=$!
wait $server; kill $watcher 2>/dev/null`;

export class Cluster {
  port;
  #settings;
  #supervisor;

  constructor(folder, settings = QUICK) {
    this.folder = folder;
    this.#settings = settings;
  }

  /** A new, running cluster. `settings` replace those that trade safety for speed. */
  static async start(settings = undefined) {
    const cluster = new Cluster(newFolder(), settings);
    const flags = ["--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C"];
    await run(programPath("initdb"), [...flags, cluster.folder]);
    await cluster.restart();
    return cluster;
  }

  url(database = "postgres", user = "postgres") {
    return `postgres://${user}@127.0.0.1:${this.port}/${database}`;
  }

  /** Runs statements as the superuser, on a connection of their own. */
  async run(text, database = "postgres") {
    const client = new pg.Client(this.url(database));
    await client.connect();
    try {
      return await client.query(text);
    } finally {
      await client.end();
    }
  }

  /** Starts it, after `kill` on the same port, and resolves when it takes connections. */
  async restart() {
    await this.kill();
    for (let attempt = 1; ; attempt++) {
      // Outgoing connections get higher ports, so none takes this one while the server is down.
      const port = this.port ?? randomInt(15_000, 32_000);
      const failure = await this.#launch(port);
      if (failure === undefined) {
        this.port = port;
        return;
      }
      if (attempt === 5) throw new Error(`PostgreSQL did not start:\n${failure}`);
    }
  }

  /** Resolves to nothing once the server is ready, or to its log if it ends before that. */
  #launch(port) {
    const settings = { port, listen_addresses: "127.0.0.1", unix_socket_directories: "", ...this.#settings };
    const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
    const command = [programPath("postgres"), "-D", this.folder, ...flags];
    const supervisor = spawn("sh", ["-c", SUPERVISOR, "sh", ...command], {
      ...spawnOptions(),
      detached: true,
      stdio: ["pipe", "ignore", "pipe"],
    });
    this.#supervisor = supervisor;
    return new Promise((resolve, reject) => {
      let log = "";
      supervisor.on("error", reject).on("close", () => resolve(log));
      supervisor.stderr.on("data", function read(text) {
        log += text;
        if (!/ready to accept (read-only )?connections/.test(log)) return;
        supervisor.stderr.off("data", read).resume();
        for (const handle of [supervisor, supervisor.stdin, supervisor.stderr]) handle.unref();
        resolve();
      });
    });
  }

  /** Ends it at once, without a checkpoint. Connections break, and `restart` recovers from the log. */
  async kill() {
    const supervisor = this.#supervisor;
    if (!supervisor || supervisor.exitCode !== null) return;
    supervisor.ref();
    supervisor.stdin.end();
    await once(supervisor, "exit");
  }

  /** Kills it, copies its files and restarts it. The copy is a cluster that has not been started. */
  async backUp() {
    await this.kill();
    const copy = new Cluster(newFolder(), this.#settings);
    await run("cp", ["-Rp", this.folder, copy.folder]);
    await this.restart();
    return copy;
  }

  /** Restarts it on the files of a copy from `backUp`, which that uses up. */
  async restore(copy) {
    await this.remove();
    this.folder = copy.folder;
    await this.restart();
  }

  async remove() {
    await this.kill();
    await rm(this.folder, { recursive: true, force: true });
  }
}
