// A device that speaks the protocol by hand, so that the server is tested apart from `sqliter-web/sync`.
import { randomUUID } from "node:crypto";
import { migrateServer, syncHandler } from "sqliter-web/server";
import { afterAll, beforeAll, expect } from "vitest";
import { models as usualModels } from "./models";
import { createDatabase } from "./postgres";

/** The shape of `models.ts`. */
export const SHAPE = shapeFrom({
  tags: { id: "text TEXT", name: "text TEXT", space_id: "text TEXT" },
  lists: { id: "text TEXT", name: "text TEXT", space_id: "text TEXT" },
  items: {
    id: "text TEXT",
    title: "text TEXT",
    done: "integer INTEGER",
    total: "integer INTEGER",
    list_id: "text TEXT",
    tag_id: "text TEXT",
  },
  notes: { id: "text TEXT", text: "text TEXT", item_id: "text TEXT" },
  lists_tags: { lists_pk: "text TEXT", tags_pk: "text TEXT" },
});

export function shapeFrom(tables) {
  return Object.entries(tables).map(([table, types]) => ({
    table,
    columns: Object.keys(types),
    types: Object.values(types),
  }));
}

/** A change that also has the new row's `id`. */
export function insert(table, values) {
  const change = { op: "insert", table, values: { id: randomUUID(), ...values } };
  return Object.defineProperty(change, "id", { value: change.values.id });
}
export const update = (table, key, values) => ({ op: "update", table, key: [key].flat(), values });
export const remove = (table, key) => ({ op: "delete", table, key: [key].flat() });
export const link = (list, tag) => ({
  op: "insert",
  table: "lists_tags",
  values: { lists_pk: list, tags_pk: tag },
});

export class Device {
  id = randomUUID();
  /** The number of its last transaction. */
  n = 0;
  cursor = null;
  /** What its finished rounds have brought: by table, each row under its key. */
  tables = {};

  constructor(handler, user, shape = SHAPE) {
    Object.assign(this, { handler, user, shape });
  }

  /** Gives the answer's body with its `status`. */
  async send(type, fields = {}, init = {}) {
    const body = {
      protocol: 1,
      type,
      user: this.user,
      device: this.id,
      shape: this.shape,
      trimmed: 0,
      ...fields,
    };
    const response = await this.handler(
      new Request("http://127.0.0.1/sync", {
        method: "POST",
        headers: { "content-type": "application/json", authorization: this.user },
        body: JSON.stringify(body),
        ...init,
      }),
    );
    return { status: response.status, ...(await response.json()) };
  }

  async ask(type, fields = {}) {
    const answer = await this.send(type, fields);
    if (answer.status !== 200)
      throw new Error(`${answer.error}: ${answer.message}`, { cause: this.serverErrors?.at(-1) });
    return answer;
  }

  /** Its next transaction. */
  write(...changes) {
    return { n: ++this.n, id: randomUUID(), changes };
  }

  /** Pushes one transaction, and gives `"ok"` or the reason for its rejection. */
  async push(...changes) {
    const trimmed = this.n;
    const { applied, rejections } = await this.ask("push", {
      trimmed,
      transactions: [this.write(...changes)],
    });
    expect(applied.n).toBe(this.n);
    return rejections[0]?.reason ?? "ok";
  }

  /** Pulls a round, and gives its last page with the `pages` that count. `betweenPages` runs after each other one. */
  async pull({ pageRows = undefined, betweenPages = (_page) => {} } = {}) {
    let pages = [];
    for (let cursor = this.cursor; ; ) {
      const page = await this.ask("pull", { cursor, pageRows });
      pages = page.first ? [page] : [...pages, page];
      cursor = page.cursor;
      if (page.done) break;
      await betweenPages(page);
    }
    const last = pages.at(-1);
    if (last.reset) this.tables = {};
    for (const { table, rows, gone } of pages.flatMap((page) => page.tables)) {
      const { columns } = this.shape.find((entry) => entry.table === table);
      const keyOf = (values) => JSON.stringify(values.slice(0, columns[0] === "id" ? 1 : 2));
      this.tables[table] ??= new Map();
      for (const key of gone) this.tables[table].delete(keyOf(key));
      for (const row of rows)
        this.tables[table].set(keyOf(row), Object.fromEntries(columns.map((name, at) => [name, row[at]])));
    }
    this.cursor = last.cursor;
    return { ...last, pages };
  }

  rows(table) {
    return [...(this.tables[table]?.values() ?? [])];
  }

  /** Pulls, and gives one column of a table, sorted. */
  async see(table, column = "name") {
    await this.pull();
    return this.rows(table)
      .map((row) => row[column])
      .sort();
  }

  /** Makes a space, and shares it with each device's user in its role. */
  async createSpace(...members) {
    const { space } = await this.ask("createSpace");
    for (const [{ user }, role] of members) await this.ask("share", { space, member: user, role });
    return space;
  }
}

/** A handler that takes the authorization header for the user, with what it has reported in `errors`. */
export function serve(db, models = usualModels) {
  const errors = [];
  const authenticate = (request) => request.headers.get("authorization");
  const handler = syncHandler({ db, models, authenticate, onError: (error) => errors.push(error) });
  return {
    handler,
    errors,
    /** By default, of a user who has no other device. */
    device: (user = `user-${randomUUID()}`, shape = SHAPE) =>
      Object.assign(new Device(handler, user, shape), { serverErrors: errors }),
    sql: async (text, values = undefined) => (await db.query(text, values)).rows,
  };
}

export async function migrateAndServe(db, models = usualModels) {
  await migrateServer(db, models);
  return serve(db, models);
}

/** One database for the tests of a file, which keep apart by having their own users. */
export function useServer(models = usualModels) {
  const server = {};
  beforeAll(async () => {
    const database = await createDatabase();
    Object.assign(server, database, await migrateAndServe(database.pool, models));
  });
  afterAll(() => server.drop());
  return server;
}

export const INSERT_LIST =
  "insert into lists (name, space_id) values ($1, sqliter_sync.own_space($2)) returning id";
