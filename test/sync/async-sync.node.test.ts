import { SqliterError } from "sqliter-web";
import { AsyncSync, SyncError } from "sqliter-web/sync";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Tag as LocalTag } from "../support/library";
import { failure, open } from "../support/open";
import { models, Tag } from "./models";
import { eventually, newUser, offline, online, signal, syncInTurn, World, withPagesOf } from "./world";

const world = World.shared();
const names = (device) => device.column("SELECT name FROM tags ORDER BY name");
const statusOf = (device) => eventually(() => device.sync.status.get());
const answering = (status, body) => () => new Response(body, { status });

describe("create", () => {
  test("needs no network, and sends the writes made before it", async () => {
    const db = await open({ models });
    await db.insert(new Tag({ name: "early" }));
    const a = await world.connect(db, newUser());
    expect(a.requests).toEqual([]);
    expect(a.sync.status.get()).toEqual({
      state: "idle",
      pending: 1,
      lastSyncedAt: null,
      progress: null,
      error: null,
    });
    await a.now();
    expect(await world.stored(a.user, "tags", "name")).toEqual(["early"]);
  });

  test("refuses what it cannot use", async () => {
    const db = await open({ models });
    const url = "http://127.0.0.1/sync";
    for (const [first, options, message] of [
      [{}, { url }, /takes a database/],
      [db, undefined, /needs the option url/],
      [db, { url: "/sync" }, /must be absolute/],
      [db, { url, header: {} }, /no option "header"/],
      [db, { url, headers: "token" }, /option headers/],
      [await open({ models: [LocalTag] }), { url }, /None of the database's models/],
    ]) {
      const error = await failure(() => AsyncSync.create(first, options));
      expect([error.name, error.message]).toEqual(["TypeError", expect.stringMatching(message)]);
    }
    const { sync } = await world.connect(db, newUser());
    expect(() => sync.on("reject", () => {})).toThrow(TypeError);
    await expect(sync.share(crypto.randomUUID(), "bob")).rejects.toThrow(TypeError);
    await expect(sync.dismiss({ id: "x" })).rejects.toThrow(TypeError);
  });
});

describe("now", () => {
  test("pushes the writes that were called before it, awaited or not", async () => {
    const [a] = await world.devices(1);
    const held = signal();
    a.during("pull", async () => {
      void a.db.insert(new Tag({ name: "not awaited" }));
      held.resolve(Promise.all([a.now(), a.now()]));
    });
    await Promise.all([a.now(), held]);
    expect(await world.stored(a.user, "tags", "name")).toEqual(["not awaited"]);
    expect(a.requests.map(({ type }) => type)).toEqual(["pull", "push", "pull"]);
  });

  test.each([
    ["no network", offline, "offline", "offline"],
    ["a gateway's error", answering(502, "Bad gateway"), "server", "offline"],
    ["a network's sign-in page", answering(200, "<html>"), "server", "offline"],
    ["another program's JSON", answering(200, '{"user":"x"}'), "server", "offline"],
    ["a proxy's refusal", answering(401, ""), "unauthorized", "blocked"],
  ])("rejects on %s, and the writes stay", async (_, network, reason, state) => {
    const [a] = await world.devices(1);
    a.network = network;
    await expect(a.now()).rejects.toMatchObject({ reason });
    await a.db.insert(new Tag({ name: "kept" }));
    const error = await failure(a.now);
    expect(error).toBeInstanceOf(SyncError);
    expect(error).toBeInstanceOf(SqliterError);
    expect(error.reason).toBe(reason);
    expect(a.sync.status.get()).toEqual({ state, pending: 1, lastSyncedAt: null, progress: null, error });
    await expect(a.sync.createSpace()).rejects.toMatchObject({ reason });
    a.network = online;
    await a.now();
    expect(a.sync.status.get()).toMatchObject({ state: "idle", pending: 0, error: null });
    expect(await world.stored(a.user, "tags", "name")).toEqual(["kept"]);
  });

  test("pushes and replaces nothing under another user's token, or none", async () => {
    const [[a], [other]] = [await world.devices(1), await world.devices(1)];
    const owner = a.user;
    await other.db.insert(new Tag({ name: "the other's" }));
    await syncInTurn(a, other);
    for (const user of [other.user, undefined]) {
      a.user = user;
      await expect(a.now()).rejects.toMatchObject({ reason: "unauthorized" });
      await a.db.upsert(new Tag({ name: "mine" }));
      await a.db.import(await a.db.export());
      await expect(a.now()).rejects.toMatchObject({ reason: "unauthorized" });
    }
    expect([await names(a), await world.stored(other.user, "tags", "name")]).toEqual([
      ["mine"],
      ["the other's"],
    ]);
    a.user = owner;
    await a.now();
    expect(await world.stored(owner, "tags", "name")).toEqual(["mine"]);
  });

  test("gives up on a server that never answers", async () => {
    const [a] = await world.devices(1);
    const asked = signal();
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
    a.network = () => new Promise(asked.resolve);
    const outcome = failure(a.now);
    await asked;
    await vi.advanceTimersByTimeAsync(120_000);
    expect(await outcome).toMatchObject({ reason: "offline" });
  });
});

describe("status", () => {
  test("counts unsent transactions, and tells the progress of an exchange", async () => {
    const [a] = await world.devices(1);
    for (const name of ["a", "b", "c"]) await a.db.insert(new Tag({ name }));
    await statusOf(a).toMatchObject({ pending: 3 });
    const seen = [];
    const { subscribe } = a.sync.status;
    const stop = subscribe((status) => seen.push(status));
    a.network = withPagesOf(2);
    await a.now();
    stop();
    expect(seen[0]).toMatchObject({ state: "idle", pending: 3 });
    expect(seen).toContainEqual(
      expect.objectContaining({ state: "syncing", progress: { pushed: 3, pulled: 2 } }),
    );
    expect(seen.at(-1)).toEqual({
      state: "idle",
      pending: 0,
      lastSyncedAt: expect.any(Date),
      progress: null,
      error: null,
    });
    expect(a.sync.status.get()).toBe(seen.at(-1));
  });
});

describe("with auto", () => {
  test("a commit reaches the other device by itself, and so does plain SQL", async () => {
    const [a, b] = await world.devices(2, { auto: true });
    await eventually(() => b.requests.at(-1)?.type).toBe("wait");
    const tag = await a.db.insert(new Tag({ name: "first" }));
    await eventually(() => names(b)).toEqual(["first"]);
    await world.sql("update tags set name = 'second' where id = $1", [tag.id]);
    for (const device of [a, b]) await eventually(() => names(device)).toEqual(["second"]);
  });

  test("attempts come ever more rarely while they fail, and go on until one succeeds", async () => {
    const db = await open({ models });
    await db.insert(new Tag({ name: "patient" }));
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
    const a = Object.assign(await world.connect(db, newUser(), true), { network: offline });
    await vi.advanceTimersByTimeAsync(120_000);
    expect(a.requests.length).toBeGreaterThan(5);
    expect(a.requests.length).toBeLessThan(16);
    expect(a.sync.status.get()).toMatchObject({ state: "offline", pending: 1 });
    a.network = online;
    const count = a.requests.length;
    while (a.requests.length === count) await vi.advanceTimersByTimeAsync(1000);
    vi.useRealTimers();
    await statusOf(a).toMatchObject({ state: "idle", pending: 0 });
  });
});

describe("close", () => {
  test.each(["sync", "db"])("of the %s ends a request that hangs, and refuses later calls", async (part) => {
    const [a] = await world.devices(1, { auto: true });
    await eventually(() => a.requests.at(-1)?.type).toBe("wait");
    const asked = signal();
    a.network = () => new Promise(asked.resolve);
    const outcome = failure(a.now);
    await asked;
    await a[part][Symbol.asyncDispose]();
    expect(await outcome).toMatchObject({ name: "SyncError", message: "Sync is closed." });
    await expect(a.now()).rejects.toThrow("Sync is closed.");
  });

  test("does not stop capture", async () => {
    const [a] = await world.devices(1);
    await a.sync.close();
    await a.db.insert(new Tag({ name: "later" }));
    await (await world.connect(a.db, a.user)).now();
    expect(await world.stored(a.user, "tags", "name")).toEqual(["later"]);
  });
});
