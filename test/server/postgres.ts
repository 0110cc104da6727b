// Databases on a real PostgreSQL, for tests that run in Node.
import { randomUUID } from "node:crypto";
import pg from "pg";
import { expect, onTestFinished } from "vitest";
import { Cluster } from "./cluster.mjs";

/**
 * The cluster of this test process, which starts on first use and stops with the process. Tests in one process run in
 * turn, so no other test's open transaction shows in a snapshot. Never kill it.
 */
export function sharedCluster() {
  globalThis.sqliterCluster ??= Cluster.start();
  return globalThis.sqliterCluster;
}

/** A cluster for the running test alone, to `kill`, `restart`, `backUp` and `restore`. It costs a second or two. */
export async function ownCluster() {
  const cluster = await Cluster.start();
  onTestFinished(() => cluster.remove());
  return cluster;
}

/** A pool whose idle connections may break, as they do when a test kills its cluster. */
export function openPool(url, options = {}) {
  return new pg.Pool({ connectionString: url, ...options }).on("error", () => {});
}

/** An empty database with a superuser's pool. Call `drop` when it has served. */
export async function createDatabase(cluster = undefined) {
  const home = cluster ?? (await sharedCluster());
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  await home.run(`create database ${name}`);
  const pool = openPool(home.url(name));
  const drop = async () => {
    // The pool would wait for a connection that a failed test has not released.
    if (!pool.ending) void pool.end();
    if (!cluster) await home.run(`drop database ${name} with (force)`);
  };
  return { name, url: home.url(name), pool, cluster: home, drop };
}

/** Like `createDatabase`, for the running test alone. */
export async function testDatabase(cluster = undefined) {
  const database = await createDatabase(cluster);
  onTestFinished(database.drop);
  return database;
}

/** A transaction that stays open until its `commit`, or the end of the test. */
export async function openTransaction(url) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  onTestFinished(() => client.end());
  await client.query("begin");
  return {
    sql: async (text, values = undefined) => (await client.query(text, values)).rows,
    commit: () => client.query("commit"),
  };
}

/** Resolves once `count` statements in the pool's database are waiting for a lock. */
export function untilBlocked(pool, count = 1) {
  const waiting =
    "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
  return expect
    .poll(async () => (await pool.query(waiting)).rowCount, { timeout: 30_000, interval: 10 })
    .toBe(count);
}
