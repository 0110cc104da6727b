// A sync server on real PostgreSQL, and devices in memory that reach its handler without a socket.
import { randomUUID } from "node:crypto";
import { migrateServer, syncHandler } from "sqliter-web/server";
import { AsyncSync } from "sqliter-web/sync";
import { afterAll, beforeAll, expect } from "vitest";
import { createDatabase, testDatabase } from "../server/postgres";
import { open } from "../support/open";
import { models as usualModels } from "./models";

/** Each test has users of its own, so the tests of a file can share a database. */
export const newUser = (name = "user") => `${name}-${randomUUID()}`;

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 10 });

/** A promise with its `resolve`. */
export function signal() {
  let resolve: (value?: unknown) => void;
  const promise = new Promise((done) => {
    resolve = done;
  });
  return Object.assign(promise, { resolve });
}

export class World {
  /** A server whose database lasts as long as the running test. */
  static async own(models = usualModels, cluster = undefined) {
    return new World().start(await testDatabase(cluster), models);
  }

  /** A server for all the tests of a file. */
  static shared(models = usualModels) {
    const world = new World();
    beforeAll(async () => world.start(await createDatabase(), models));
    afterAll(() => world.database.drop());
    return world;
  }

  async start(database, models) {
    this.database = database;
    /** The failures of the server. */
    this.errors = [];
    await this.deploy(models);
    return this;
  }

  async deploy(models) {
    const db = this.database.pool;
    await migrateServer(db, models);
    this.models = models;
    this.handler = syncHandler({
      db,
      models,
      authenticate: (request) => request.headers.get("authorization"),
      onError: (error) => this.errors.push(error),
    });
  }

  async sql(text, values = undefined) {
    return (await this.database.pool.query(text, values)).rows;
  }

  /** One column of a table, from the user's own space. */
  async stored(user, table, column) {
    const rows = await this.sql(
      `select ${column} as value from ${table} where space_id = sqliter_sync.own_space($1) order by 1`,
      [user],
    );
    return rows.map(({ value }) => value);
  }

  /** A new device. `options` go to its database. */
  async device(user, { auto = false, ...options } = {}) {
    return this.connect(await open({ models: this.models, ...options }), user, auto);
  }

  /**
   * Syncs a database. The device's `network(request, deliver)` may be replaced to lose, hold or change requests, and its
   * `user` to sign in as another.
   */
  async connect(db, user, auto = false) {
    const device = { db, user, requests: [], network: (request, deliver) => deliver(request) };
    const fetch = async (url, init) => {
      const request = JSON.parse(init.body);
      device.requests.push(request);
      const deliver = (sent = request) =>
        this.handler(new Request(url, { ...init, body: JSON.stringify(sent) }));
      return device.network(request, deliver);
    };
    const headers = async () => (device.user ? { authorization: device.user } : {});
    const sync = await AsyncSync.create(db, { url: "http://127.0.0.1/sync", headers, fetch, auto });
    return Object.assign(device, {
      sync,
      now: () => sync.now(),
      /** The first column of a statement's rows. */
      column: async (text, params = []) =>
        (await db.execute(text, params)).rows.map((row) => Object.values(row)[0]),
      reasons: async () => (await sync.rejections()).map(({ reason }) => reason),
      /** Runs `work` once, while the answer to the next request of that type is on its way. */
      during(type, work) {
        const before = device.network;
        device.network = async (request, deliver) => {
          const response = await before(request, deliver);
          if (request.type !== type) return response;
          device.network = before;
          await work();
          return response;
        };
      },
    });
  }

  /** Devices of one new user. */
  devices(count, options = {}) {
    const user = newUser();
    return Promise.all(Array.from({ length: count }, () => this.device(user, options)));
  }
}

export async function syncInTurn(...devices) {
  for (const device of devices) await device.now();
}

export const online = (_request, deliver) => deliver();
export const offline = () => Promise.reject(new TypeError("Failed to fetch"));
/** The server gets the request, and its answer is lost. */
export const losingAnswers = (_request, deliver) => deliver().then(offline);
export const withPagesOf = (pageRows) => (request, deliver) =>
  deliver(request.type === "pull" ? { ...request, pageRows } : request);
