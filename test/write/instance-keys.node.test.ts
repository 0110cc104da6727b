import { AsyncBaseModel, AsyncForeignKey, column, primary, unique } from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const { define } = AsyncBaseModel;
const cascades = { onUpdate: "CASCADE", onDelete: "CASCADE" };
const n = z.int().default(0);
const named = (tableName) => ({ tableName, timestamps: false, checks: ["n >= 0"] });
const User = define(
  "User",
  { id: primary(z.int().optional()), code: unique(z.string().nullable()), n },
  named("users"),
);
const Slot = define(
  "Slot",
  { user: primary(AsyncForeignKey(User, cascades)), no: primary(z.int()), n },
  named("slots"),
);
const Profile = define("Profile", { user: primary(AsyncForeignKey(User, cascades)), n }, named("profiles"));
const Photo = define("Photo", { profile: AsyncForeignKey(Profile, cascades), n }, named("photos"));
const Badge = define(
  "Badge",
  { user: AsyncForeignKey(User, { ...cascades, null: true, toField: "code" }), n },
  named("badges"),
);

describe.each(["awaited", "unawaited"])("an instance as a key, after %s writes", (mode) => {
  /** `step` waits for a write only in the first mode. `rows` waits for all of them. */
  async function start(models = [User, Slot, Profile, Photo, Badge]) {
    const db = await open({ models });
    const outcomes = [];
    const step = (write) => {
      outcomes.push(
        write.then(
          () => "ok",
          (error) => error.name,
        ),
      );
      return mode === "awaited" ? outcomes.at(-1) : undefined;
    };
    const rows = async (sql) => {
      await Promise.all(outcomes);
      return (await db.execute(sql)).rows.map(Object.values);
    };
    return { db, step, rows, ended: () => Promise.all(outcomes) };
  }

  async function twoUsers() {
    const world = await start();
    const { db, step } = world;
    await db.execute(`
      INSERT INTO users (id, code) VALUES (1, 'x'), (2, 'y');
      INSERT INTO slots (user_id, no) VALUES (1, 1), (2, 1);
      INSERT INTO profiles (user_id) VALUES (1), (2);
      INSERT INTO photos (profile_id) VALUES (1), (2);
      INSERT INTO badges (user_id) VALUES ('x'), ('y')`);
    const [ann, bob] = await db.select(User).order("id");
    const moveKeys = async () => {
      await step(ann.save({ id: 9 }));
      await step(bob.save({ id: 1 }));
    };
    return { ...world, ann, bob, moveKeys };
  }

  const absent = Array.from({ length: 40 }, (_, index) => 100 + index);
  test.each([
    ["a composite key", (db, ann) => db.delete(Slot, [ann, 1])],
    [
      "a filter on a composite key",
      (db, ann) =>
        db
          .select(Slot)
          .filter({ pk: [ann, 1] })
          .delete(),
    ],
    [
      "a list of composite keys",
      (db, ann) =>
        db
          .select(Slot)
          .filter({
            pk__in: [
              [7, 1],
              [ann, 1],
            ],
          })
          .delete(),
    ],
    [
      "an excluded composite key",
      (db, _, bob) =>
        db
          .select(Slot)
          .filter({ pk__not_in: [[bob, 1]] })
          .delete(),
    ],
    [
      "a short list",
      (db, ann) =>
        db
          .select(Slot)
          .filter({ user__in: [7, ann, null] })
          .delete(),
    ],
    [
      "a long list",
      (db, ann) =>
        db
          .select(Slot)
          .filter({ user__in: [...absent, ann] })
          .delete(),
    ],
    ["a reverse query", (_, ann) => ann.slots.delete()],
  ])("has its new key in %s", async (_, remove) => {
    const { db, step, rows, ann, bob, moveKeys } = await twoUsers();
    await moveKeys();
    await step(remove(db, ann, bob));
    expect(await rows("SELECT user_id FROM slots")).toEqual([[1]]);
  });

  test("has its new key in a builder that was made earlier", async () => {
    const { db, step, rows, ann, moveKeys } = await twoUsers();
    const hers = db.select(Slot).filter({ user: ann });
    await moveKeys();
    await step(hers.delete());
    expect(await rows("SELECT user_id FROM slots")).toEqual([[1]]);
  });

  test("is refused in a composite key once its insert is rolled back", async () => {
    const { db, step, rows, ended } = await twoUsers();
    const tx = await db.begin();
    const gone = await tx.insert(new User({ code: "z" }));
    await step(tx.rollback());
    await step(db.insert(new Slot({ user: new User({ code: "stranger" }), no: 1 })));
    await step(db.delete(Slot, [gone, 1]));
    expect(await ended()).toEqual(["ok", "ok", "TypeError"]);
    expect(await rows("SELECT user_id FROM slots ORDER BY 1")).toEqual([[1], [2], [3]]);
  });

  test("stands for its stored row if its key is a foreign key with an unsaved edit", async () => {
    const { db, step, rows } = await twoUsers();
    const profile = await db.get(Profile, 1);
    await step(profile.save({ n: 1 }));
    profile.userId = 2;
    await step(db.select(Photo).filter({ profile }).delete());
    await step(profile.photos.create({ n: 7 }));
    expect(await rows("SELECT profile_id, n FROM photos ORDER BY 1")).toEqual([
      [1, 7],
      [2, 0],
    ]);
  });

  test("follows a cascade from its linked parent, even if another row takes its old key", async () => {
    const { db, step, rows, ann, bob } = await twoUsers();
    await db.select(Profile).delete();
    const profile = await db.insert(new Profile({ user: ann }));
    await db.insert(new Profile({ user: bob }));
    await ann.save({ id: 9 });
    await bob.save({ id: 1 });
    expect(profile.pk).toBe(9);
    await step(profile.save({ n: 5 }));
    await step(db.insert(new Photo({ profile })));
    await step(profile.photos.create({}));
    await step(db.updateWhere(Photo, { profile }, { n: 1 }));
    expect(await rows("SELECT user_id, n FROM profiles ORDER BY 1")).toEqual([
      [1, 0],
      [9, 5],
    ]);
    expect(await rows("SELECT profile_id, n FROM photos")).toEqual([
      [9, 1],
      [9, 1],
    ]);
    expect(await profile.photos.count()).toBe(2);
  });

  test("is written as a new parent, though it has the key that the former one had", async () => {
    const { db, step, rows, ann, bob } = await twoUsers();
    await db.select(Badge).delete();
    await db.bulkInsert([1, 2].map((n) => new Badge({ user: ann, n })));
    const [assigned, listed] = await db.select(Badge).order("n");
    const { code } = ann;
    await step(ann.save({ code: "moved" }));
    await step(bob.save({ code }));
    assigned.user = bob;
    await step(assigned.save());
    await step(bob.save({ code: "moved too" }));
    await step(db.insert(new User({ code, badges: [listed] })));
    expect(await rows("SELECT user_id FROM badges ORDER BY n")).toEqual([["moved too"], [code]]);
  });

  test("has its stored toField, though an unsaved edit has emptied it", async () => {
    const { db, step, rows, ann, bob } = await twoUsers();
    await step(ann.save({ code: "w" }));
    await step(bob.save({ code: "x" }));
    ann.code = null;
    await step(db.updateWhere(Badge, { user: ann }, { n: 5 }));
    expect(await rows("SELECT user_id FROM badges WHERE n = 5")).toEqual([["w"]]);
  });

  test("has the toField that an earlier write gives it", async () => {
    const { db, step, rows } = await twoUsers();
    const met = new User({ id: 2 });
    await step(db.upsert(met, { update: ["n"] }));
    await step(db.updateWhere(Badge, { user: met }, { n: 5 }));
    await step(db.insert(new Badge({ user: met, n: 5 })));
    expect(await rows("SELECT user_id FROM badges WHERE n = 5")).toEqual([["y"], ["y"]]);
  });

  test("is refused wherever its stored toField is null", async () => {
    const { db, step, rows, ended, ann } = await twoUsers();
    const early = new Badge({ user: ann, n: 8 });
    await step(ann.save({ code: null }));
    ann.code = "y";
    for (const write of [
      () => db.insert(early),
      () => db.insert(new Badge({ user: ann, n: 8 })),
      () => db.updateWhere(Badge, {}, { user: ann, n: 8 }),
      () => db.updateWhere(Badge, { user__not_in: [ann] }, { n: 8 }),
      () => db.insert(new User({ badges: [new Badge({ n: 8 })] })),
      () => db.insert(new Badge({ user: new User({}), n: 8 })),
    ])
      await step((async () => write())());
    expect((await ended()).slice(1)).toEqual(
      Array(6).fill(expect.stringMatching(/^(Validation|Type)Error$/)),
    );
    expect(await rows("SELECT user_id, n FROM badges ORDER BY pk")).toEqual([
      [null, 0],
      ["y", 0],
    ]);
    expect(await rows("SELECT count(*) FROM users")).toEqual([[2]]);
  });

  test("is what a foreign key showed when it was read, even if that write is refused", async () => {
    const { db, step, rows, ann, bob } = await twoUsers();
    const badge = await db.insert(new Badge({ user: ann }));
    await step(badge.save({ user: bob, n: -1 }));
    await step(db.select(Slot).filter({ user: badge.user }).delete());
    expect(await rows("SELECT user_id FROM slots")).toEqual(mode === "awaited" ? [[2]] : [[1]]);
  });

  test("keeps the type of a key that is a foreign key to a model named by a string", async () => {
    const Agent = define("Agent", { code: primary(z.string()), n }, named("agents"));
    const Cover = define("Cover", { agent: primary(AsyncForeignKey("Agent")), n }, named("covers"));
    const Job = define("Job", { cover: AsyncForeignKey(Cover), n }, named("jobs"));
    const { db, step, rows } = await start([Agent, Cover, Job]);
    const cover = new Cover({ agent: new Agent({ code: "007" }) });
    await step(db.insert(cover));
    await step(db.insert(new Job({ cover })));
    expect(await rows("SELECT cover_id FROM jobs")).toEqual([["007"]]);
    expect([cover.pk, new Job({ cover }).coverId]).toEqual(["007", "007"]);
  });

  test.each(["iso", "unix-ms"])("has its new toField if that is a day stored as %s", async (storage) => {
    const Day = define("Day", { at: unique(column(z.iso.date(), { storage })), n }, named("days"));
    const Log = define(
      "Log",
      { day: AsyncForeignKey(Day, { ...cascades, toField: "at" }), n },
      named("logs"),
    );
    const { db, step, rows } = await start([Day, Log]);
    const [first, second, third] = [1, 2, 3].map((day) => `2020-01-0${day}`);
    const [one, two] = [first, second].map((at) => new Day({ at }));
    await db.bulkInsert([new Log({ day: one, n: 1 }), new Log({ day: two, n: 2 })]);
    await step(one.save({ at: third }));
    await step(two.save({ at: first }));
    await step(db.select(Log).filter({ day: one }).delete());
    await step(db.updateWhere(Log, { day__in: [two] }, { day: one }));
    expect(await rows("SELECT logs.n, days.pk FROM logs JOIN days ON day_id = at")).toEqual([[2, 1]]);
  });
});
