import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  column,
  primary,
  SchemaMismatchError,
  TableCreationError,
  unique,
} from "sqliter-web";
import { migrateServer, postgresSchema } from "sqliter-web/server";
import { expect, test } from "vitest";
import * as z from "zod";
import { insert, migrateAndServe, serve, shapeFrom, update } from "./device";
import { id, models } from "./models";
import { openTransaction, testDatabase } from "./postgres";

const define = (name, fields, options = {}) =>
  AsyncBaseModel.define(name, { id, ...fields }, { sync: true, timestamps: false, ...options });
const TEXT = "text TEXT";
const Task = define("Task", { title: z.string() });
const OLD_SHAPE = shapeFrom({ tasks: { id: TEXT, title: TEXT } });

async function catalogOf(pool) {
  const { rows } = await pool.query(`select array(
    select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default) from information_schema.columns where table_schema = 'public'
    union all select indexdef from pg_indexes where schemaname = 'public'
    union all select pg_get_constraintdef(oid) from pg_constraint where connamespace = 'public'::regnamespace
    union all select pg_get_triggerdef(oid) from pg_trigger where not tgisinternal
    union all select concat_ws(' ', tablename, policyname, qual, with_check) from pg_policies order by 1) as lines`);
  return rows[0].lines;
}

test("postgresSchema is the SQL that migrateServer runs, and both may run again, even at once", async () => {
  const [byHand, migrated] = [await testDatabase(), await testDatabase()];
  for (const _ of [1, 2]) await byHand.pool.query(postgresSchema(models));
  await Promise.all([1, 2, 3].map(() => migrateServer(migrated.pool, models)));
  expect(await catalogOf(byHand.pool)).toEqual(await catalogOf(migrated.pool));
  const tables = await byHand.pool.query(
    "select tablename from pg_tables where schemaname = 'public' and rowsecurity order by 1",
  );
  expect(tables.rows.flatMap(Object.values)).toEqual(["items", "lists", "lists_tags", "notes", "tags"]);

  // With nothing to add, a starting process must not wait for writers.
  const writer = await openTransaction(migrated.url);
  await writer.sql(
    "lock tags, lists, items, notes, lists_tags, sqliter_sync.changes, sqliter_sync.members, sqliter_sync.receipts in row exclusive mode",
  );
  await migrateServer(migrated.pool, models);
});

test("a newer device waits for the server, then fetches what it has gained, and an older one erases nothing", async () => {
  const { pool } = await testDatabase();
  const before = await migrateAndServe(pool, [Task]);
  const older = before.device("alice", OLD_SHAPE);
  const first = insert("tasks", { title: "first" });
  await older.push(first);
  await older.pull();

  const Project = define("Project", { name: unique(z.string()) });
  const fields = {
    title: z.string(),
    rank: z.int().default(3),
    token: z.uuid().default(() => crypto.randomUUID()),
    seenAt: z.date().default(() => new Date()),
    label: column(z.string(), { defaultSql: "'none'" }),
    dice: z.number().nullable().default(Math.random),
    project: AsyncForeignKey(Project, { null: true }),
  };
  const grown = [Project, define("Task", fields, { indexes: ["rank"], checks: ["rank > 0"] })];
  const shape = shapeFrom({
    tasks: { id: TEXT, title: TEXT, rank: "integer INTEGER", label: TEXT, dice: "real REAL" },
    projects: { id: TEXT, name: TEXT },
  });
  const newer = before.device("alice", shape);
  const transactions = [
    newer.write(update("tasks", first.id, { rank: 7 }), insert("projects", { name: "project" })),
  ];
  expect(await newer.send("push", { transactions })).toMatchObject({ error: "schema" });
  newer.handler = serve(pool, grown).handler;
  expect(await newer.send("push", { transactions })).toMatchObject({ error: "schema" });
  await migrateServer(pool, grown);
  expect(await newer.ask("push", { transactions })).toMatchObject({ applied: { n: 1 }, rejections: [] });

  older.handler = newer.handler;
  expect(
    await older.push(update("tasks", first.id, { title: "edited" }), insert("tasks", { title: "second" })),
  ).toBe("ok");
  expect([(await older.pull()).reset, await older.see("tasks", "title"), older.rows("projects")]).toEqual([
    null,
    ["edited", "second"],
    [],
  ]);
  older.shape = shape;
  expect([(await older.pull()).reset, await older.see("projects")]).toEqual(["shape", ["project"]]);
  expect(older.rows("tasks").sort((a, b) => a.rank - b.rank)).toMatchObject([
    { title: "second", rank: 3, label: "none", dice: expect.any(Number) },
    { title: "edited", rank: 7, label: "none", dice: null },
  ]);
});

test("migrateServer lists all that it would have to drop or alter, and changes nothing", async () => {
  const { pool } = await testDatabase();
  const Old = define("Task", {
    title: unique(z.string()),
    size: z.int(),
    note: z.string().nullable(),
    extra: z.string().nullable(),
  });
  const { device, sql } = await migrateAndServe(pool, [
    Old,
    define("Gone", {}),
    define("Keyed", { code: z.string() }, { tableName: "keyed" }),
  ]);
  await device("alice", []).push(insert("tasks", { title: "row", size: 1 }));
  await sql("alter table tasks add own_column text; create view shown as select 1");
  const before = await catalogOf(pool);
  const error = await migrateServer(pool, [
    define("Task", {
      title: z.string(),
      size: z.string(),
      note: z.string(),
      needed: z.int(),
      harmless: z.int().nullable(),
    }),
    define("Keyed", { code: primary(z.string()) }, { tableName: "keyed" }),
    define("Shown", {}, { tableName: "shown" }),
  ]).catch((failure) => failure);
  expect(error).toBeInstanceOf(SchemaMismatchError);
  expect(error.message.split("\n- ").slice(1)).toEqual([
    expect.stringMatching(/^gones is in no synced model/),
    "keyed has the key (id), and its model (id, code).",
    "shown is not an ordinary table.",
    "tasks.size is bigint not null, and its model needs text not null.",
    "tasks.note is text, and its model needs text not null.",
    expect.stringMatching(/^tasks.extra is in no model/),
    expect.stringMatching(/^tasks.needed is new and required/),
    expect.stringMatching(
      /^tasks has the constraint "\w+", which its model lacks: UNIQUE \(title, space_id\)/,
    ),
  ]);
  expect(await catalogOf(pool)).toEqual(before);
});

test("a rule that PostgreSQL cannot read, or that the rows break, is an error and changes nothing", async () => {
  const { pool } = await testDatabase();
  const { device } = await migrateAndServe(pool, [Task]);
  await device("alice", []).push(insert("tasks", { title: "twice" }), insert("tasks", { title: "twice" }));
  const before = await catalogOf(pool);
  for (const options of [{ checks: ["title glob 'a*'"] }, { uniqueIndexes: ["title"] }]) {
    const Stricter = define("Task", { title: z.string(), added: z.int().nullable() }, options);
    await expect(migrateServer(pool, [Stricter])).rejects.toThrow(TableCreationError);
  }
  expect(await catalogOf(pool)).toEqual(before);
});

test("the rows of a table that was there before are synced, and so is the loss of one that was dropped", async () => {
  const { pool } = await testDatabase();
  const { device, sql } = serve(pool, [Task]);
  const a = device("alice", OLD_SHAPE);
  expect(await a.send("pull", { cursor: null })).toMatchObject({ status: 409, error: "schema" });
  await migrateServer(pool, [Task]);
  await a.push(insert("tasks", { title: "dropped" }));
  await a.pull();
  await sql(`drop table tasks; create table tasks (id uuid primary key, title text not null, space_id uuid not null);
    insert into tasks values (gen_random_uuid(), 'by hand', sqliter_sync.own_space('alice'))`);
  expect(await a.send("pull", { cursor: a.cursor })).toMatchObject({ error: "server" });
  await migrateServer(pool, [Task]);
  expect(await a.see("tasks", "title")).toEqual(["by hand"]);
});

test("models may point at each other and at themselves", async () => {
  const { pool } = await testDatabase();
  const Team = define("Team", { lead: AsyncForeignKey("Person", { relatedName: "leads" }) });
  const Person = define(
    "Person",
    { team: AsyncForeignKey(Team), friends: AsyncManyToMany("Person", { symmetrical: true }) },
    { sync: { with: "team" } },
  );
  const a = (await migrateAndServe(pool, [Person, Team])).device("alice", []);
  const person = insert("people", { team_id: crypto.randomUUID() });
  const friend = {
    op: "insert",
    table: "people_people",
    values: { people_pk_left: person.id, people_pk_right: person.id },
  };
  expect(
    await a.push(friend, person, insert("teams", { id: person.values.team_id, lead_id: person.id })),
  ).toBe("ok");
});

test("models that cannot be synced are refused, with the reason", () => {
  const Local = define("Local", {}, { sync: false });
  const Pair = define(
    "Pair",
    { task: AsyncForeignKey(Task), owner: AsyncForeignKey("Owner") },
    { sync: false },
  );
  for (const [model, reason] of [
    [
      define("Child", { local: AsyncForeignKey(Local) }),
      /Child.local points at Local, which other devices lack/,
    ],
    [define("Owner", { tasks: AsyncManyToMany(Task, { through: Pair }) }), /sync Pair too/],
    [
      define("Child", { task: AsyncForeignKey(Task), spaceId: z.string() }, { sync: { with: "task" } }),
      /needs the column space_id/,
    ],
    [
      define("Child", {
        named: AsyncForeignKey(define("Named", { name: unique(z.string()) }), { toField: "name" }),
      }),
      /without toField/,
    ],
    [define("Long", { ["é".repeat(32)]: z.string() }), /limit of 63 bytes/],
  ]) {
    expect(() => postgresSchema([model])).toThrow(reason);
  }
  expect(postgresSchema([define("Owner", { locals: AsyncManyToMany(Local) })])).not.toContain("locals");
});
