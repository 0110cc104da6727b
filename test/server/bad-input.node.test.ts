import { randomUUID } from "node:crypto";
import fc from "fast-check";
import pg from "pg";
import {
  migrateServer,
  nodeListener,
  postgresSchema,
  purgeTombstones,
  syncHandler,
} from "sqliter-web/server";
import { expect, test, vi } from "vitest";
import { Device, insert, remove, SHAPE, shapeFrom, update, useServer } from "./device";
import { Draft, models } from "./models";

const server = useServer();

/** A handler whose database must not be reached. */
function withoutDatabase(authenticate = (request) => request.headers.get("authorization")) {
  const db = { totalCount: 0, connect: vi.fn(), listenerCount: () => 1 };
  const errors = [];
  const handler = syncHandler({ db, models, authenticate, onError: (error) => errors.push(error) });
  return { db, errors, device: new Device(handler, "alice") };
}

const pushOf = (...changes) => ({ transactions: [{ n: 1, id: randomUUID(), changes }] });
const numbered = (...numbers) => ({
  transactions: numbers.map((n) => ({ n, id: randomUUID(), changes: [] })),
});
const named = (name) => pushOf(insert("lists", { name }));
const withFields = (fields) => ({ transactions: [{ ...named("x").transactions[0], ...fields }] });

test.for([
  ["an unknown table", "schema", "push", pushOf(insert("nothing", {}))],
  ["a local model's table", "schema", "push", pushOf(insert("drafts", {}))],
  ["one of the server's own tables", "schema", "push", pushOf(remove("sqliter_sync.members", "x"))],
  ["SQL for a table", "schema", "push", pushOf(insert('lists"; drop table lists; --', {}))],
  ["an unknown column", "schema", "push", pushOf(insert("lists", { xmin: 1 }))],
  ["a column named __proto__", "schema", "push", pushOf(update("lists", "x", JSON.parse('{"__proto__":1}')))],
  ["a shape with an unknown table", "schema", "pull", { cursor: null, shape: shapeFrom({ pg_authid: {} }) }],
  [
    "a shape with an unknown column",
    "schema",
    "push",
    { ...pushOf(), shape: shapeFrom({ lists: { due: "text TEXT" } }) },
  ],
  [
    "a shape with another type",
    "schema",
    "wait",
    { cursor: "", shape: shapeFrom({ lists: { name: "real REAL" } }) },
  ],
  ["a later protocol", "schema", "pull", { protocol: 2 }],
  ["a shape with a table twice", "request", "pull", { cursor: null, shape: [...SHAPE, ...SHAPE] }],
  ["an unknown type", "request", "constructor", {}],
  ["a device id that is no UUID", "request", "pull", { cursor: null, device: "1" }],
  ["a cursor that is no text", "request", "pull", { cursor: {} }],
  ["a page of no rows", "request", "pull", { cursor: null, pageRows: 0 }],
  ["numbers with a gap", "request", "push", numbered(1, 3)],
  ["the number 0", "request", "push", numbered(0)],
  [
    "one id twice",
    "request",
    "push",
    { transactions: [1, 2].map((n) => ({ n, id: "the-same-id", changes: [] })) },
  ],
  [
    "a part beside another transaction",
    "request",
    "push",
    { transactions: [...withFields({ more: true }).transactions, ...numbered(2).transactions] },
  ],
  ["a negative offset", "request", "push", withFields({ offset: -1 })],
  ["an unknown op", "request", "push", pushOf({ op: "truncate", table: "lists" })],
  ["a key of the wrong length", "request", "push", pushOf(remove("lists_tags", "x"))],
  ["a value that is an array", "request", "push", named([])],
  ["a value that is a boolean", "request", "push", named(true)],
  ["bytes that are not hexadecimal", "request", "push", named({ blob: "zz" })],
  ["a role of owner", "request", "share", { space: randomUUID(), member: "bob", role: "owner" }],
  ["a member with a NUL", "request", "share", { space: randomUUID(), member: "bob\0", role: "read" }],
  ["501 transactions", "tooLarge", "push", numbered(...Array.from({ length: 501 }, (_, at) => at + 1))],
  ["10,001 changes", "tooLarge", "push", pushOf(...Array(10_001).fill(remove("lists", "x")))],
  ["deep nesting", "tooLarge", "push", named([[[[]]]])],
])("a request with %s is refused as %s before it reaches the database", async ([, error, type, fields]) => {
  const { db, device, errors } = withoutDatabase();
  const answer = await device.send(type, fields);
  expect(answer).toMatchObject({ error, status: { schema: 409, request: 400, tooLarge: 413 }[error] });
  expect(answer.message).not.toMatch(/drop table/);
  expect([db.connect.mock.calls, errors]).toEqual([[], []]);
});

test("a request must be a POST of JSON in UTF-8", async () => {
  const { device } = withoutDatabase();
  for (const init of [
    { method: "GET", body: undefined },
    { headers: { "content-type": "text/plain", authorization: "alice" } },
    { body: undefined },
    { body: "{" },
    { body: "null" },
    { body: new Uint8Array([34, 255, 34]) },
  ]) {
    expect(await device.send("createSpace", {}, init)).toMatchObject({ status: 400, error: "request" });
  }
});

test.for([
  ["bytes", " ", 2 ** 24],
  ["values", ",", 1_000_000],
  ["nesting", "[", 8],
])("a body without end is read only up to the limit on %s", async ([, character, limit]) => {
  const chunk = new TextEncoder().encode(character.repeat(2 ** 16));
  let sent = 0;
  const pull = (controller) => {
    sent += chunk.length;
    controller.enqueue(chunk);
  };
  const init = { body: new ReadableStream({ pull }), duplex: "half" };
  expect(await withoutDatabase().device.send("push", {}, init)).toMatchObject({ status: 413 });
  expect(sent).toBeLessThanOrEqual(limit + 3 * chunk.length);
});

test("brackets and quotes inside text count for no limit", async () => {
  const a = server.device();
  const name = `\\"${"[{".repeat(20)}\\`;
  await a.push(insert("lists", { name }), insert("lists", { name }));
  expect(await a.see("lists")).toEqual([name, name]);
});

test("authenticate refuses with null, and anything else but a user's id is the server's failure", async () => {
  for (const user of [null, undefined])
    expect(await withoutDatabase(() => user).device.send("createSpace")).toMatchObject({ status: 401 });
  const failing = () => Promise.reject(new Error("the secret key"));
  for (const authenticate of [
    failing,
    ...["", 7, {}, false, "a\ud800", "a".repeat(256)].map((user) => () => user),
  ]) {
    const { db, device, errors } = withoutDatabase(authenticate);
    expect(await device.send("createSpace", { user: null })).toEqual({
      status: 503,
      error: "server",
      message: "The server could not answer. Try again later.",
    });
    expect([errors.length, db.connect.mock.calls]).toEqual([1, []]);
  }
});

test("no request with one part replaced makes the server fail, or shows SQL", async () => {
  const a = server.device();
  const list = insert("lists", { name: "list", space_id: null });
  const item = insert("items", { title: "item", done: 1, list_id: list.id });
  await a.pull();
  const common = { protocol: 1, user: a.user, trimmed: 0, shape: SHAPE.slice(1, 2) };
  const changes = [
    list,
    item,
    update("items", item.id, { total: 3, tag_id: null }),
    remove("lists", list.id),
  ];
  const requests = [
    { ...common, type: "push", transactions: [{ n: 1, id: "", offset: 0, more: false, changes }] },
    { ...common, type: "pull", cursor: a.cursor, pageRows: 5 },
    { ...common, type: "share", space: await a.createSpace(), member: "bob", role: "read" },
  ];
  const pathsIn = (value) =>
    Object.entries(typeof value === "object" ? (value ?? {}) : {}).flatMap(([key, part]) => [
      [key],
      ...pathsIn(part).map((path) => [key, ...path]),
    ]);
  const places = requests.flatMap((request) => pathsIn(request).map((path) => ({ request, path })));
  const odd = fc.oneof(
    fc.constantFrom(
      undefined,
      null,
      "",
      "\0",
      "\ud800",
      "'; --",
      -1,
      0.5,
      2 ** 31,
      2 ** 53 - 1,
      1e300,
      true,
      [],
      {},
      { int: "9".repeat(19) },
      { real: "Infinity" },
      { blob: "00" },
    ),
    fc.jsonValue({ maxDepth: 1 }),
  );
  const outcomes = new Set();
  const property = fc.asyncProperty(fc.constantFrom(...places), odd, async ({ request, path }, value) => {
    const body = { ...structuredClone(request), device: randomUUID() };
    if (body.transactions) body.transactions[0].id = randomUUID();
    path.slice(0, -1).reduce((part, key) => part[key], body)[path.at(-1)] = value;
    const answer = await a.send("", {}, { body: JSON.stringify(body) });
    expect(server.errors).toEqual([]);
    expect(JSON.stringify(answer)).not.toMatch(/select |sqliter_sync|violates|syntax/i);
    outcomes.add(answer.error ?? answer.rejections?.[0]?.reason ?? "ok");
  });
  await fc.assert(property, { seed: 16, numRuns: 500 });
  expect([...outcomes]).toEqual(expect.arrayContaining(["ok", "request", "schema", "invalid"]));
});

test("a mistake in setting the server up is an error at once", async () => {
  const [db, authenticate] = [server.pool, () => null];
  expect(() => syncHandler({ db, models })).toThrow(/needs the option authenticate/);
  expect(() => syncHandler({ db, models, authenticate, onErorr: () => {} })).toThrow(/no option "onErorr"/);
  expect(() => syncHandler({ db: new pg.Client(server.url), models, authenticate })).toThrow(
    /Expected a Pool/,
  );
  expect(() => syncHandler({ db, authenticate })).toThrow(/array of models/);
  expect(() => postgresSchema([Draft])).toThrow(/None of the models has the option sync/);
  expect(() => nodeListener({})).toThrow(TypeError);
  await expect(migrateServer(server.url, models)).rejects.toThrow(/Expected a Pool/);
  await expect(purgeTombstones(db, { olderThanMs: -1 })).rejects.toThrow(RangeError);
  await expect(purgeTombstones(db, 0)).rejects.toThrow(TypeError);
});
