// Random programs of writes, and ways to play them. It imports no test runner, so that a page can load it too.
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, primary, unique } from "sqliter-web";
import * as z from "zod";

const { define } = AsyncBaseModel;
const plain = { timestamps: false };

const Shelf = define("Shelf", { code: primary(z.string()), size: z.int() }, plain);
const Writer = define(
  "Writer",
  {
    name: unique(z.string()),
    age: z.int(),
    mentor: AsyncForeignKey("Writer", { null: true, onDelete: "SET NULL" }),
  },
  plain,
);
const Label = define("Label", { id: primary(z.string()), text: unique(z.string()) }, plain);
const Novel = define(
  "Novel",
  {
    pages: z.int(),
    sold: z.int(),
    notes: z.array(z.int()).default([]),
    writer: AsyncForeignKey(Writer, { onDelete: "CASCADE" }),
    shelf: AsyncForeignKey(Shelf, { null: true, onDelete: "SET NULL", onUpdate: "CASCADE" }),
    labels: AsyncManyToMany(Label),
  },
  {
    ...plain,
    checks: ["sold % 13 <> 0"],
    validate: ({ pk, pages, sold }) => (pk + pages + sold) % 17 !== 0 || pk === 0,
  },
);
const Loan = define(
  "Loan",
  {
    member: AsyncForeignKey("Member", { onDelete: "CASCADE" }),
    novel: AsyncForeignKey(Novel, { onDelete: "CASCADE" }),
  },
  plain,
);
const Member = define(
  "Member",
  { visits: z.int(), borrowed: AsyncManyToMany(Novel, { through: Loan }) },
  plain,
);
export const models = [Shelf, Writer, Label, Novel, Loan, Member];
const TABLES = ["loans", "labels_novels", "novels", "writers", "shelves", "labels", "members"];

/** Whole numbers below `end`, the same for each seed. */
export function randomNumbers(seed) {
  let state = seed * 2_654_435_761 + 1;
  return (end) => {
    state = (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + 0x9e3779b9) | 0;
    return ((state ^ (state >>> 13)) >>> 0) % end;
  };
}

/** Empties the database, and gives stored, partial and new instances that point at each other. */
async function populate(db) {
  await db.execute([...TABLES, "sqlite_sequence"].map((table) => `DELETE FROM ${table};`).join(""));
  const shelves = ["a", "b", "c"].map((code) => new Shelf({ code, size: 1 }));
  const labels = ["x", "y", "z"].map((id) => new Label({ id, text: id }));
  const writers = ["p", "q", "r"].map((name) => new Writer({ name, age: 1 }));
  const novel = (more) => new Novel({ pages: 1, sold: 1, ...more });
  const novels = [
    novel({ writer: writers[0], shelf: shelves[0], labels: [labels[0]] }),
    novel({ writer: writers[1], shelf: shelves[1], labels: [labels[0], labels[1]] }),
    novel({ writer: writers[1] }),
    novel({}),
  ];
  const members = [new Member({ visits: 0 }), new Member({ visits: 0, borrowed: [novels[1]] })];
  await Promise.all([db.insert(novels[0]), db.insert(members[0]), db.commit()]);
  writers.push(new Writer({ name: "s", age: 1, novels: [novels[3], novels[0]] }));
  // These two meet stored rows in an upsert.
  writers.push(new Writer({ name: "p", age: 9 }));
  labels.push(new Label({ id: "other", text: "x" }));
  novels.push(await db.select(Novel).only("pages").fetchFirst());
  return { shelves, labels, writers, novels, members };
}

/** Each gives the call or calls to make, if any. `one` picks an instance, and `n` is a number that no other step has. */
const STEPS = {
  insert:
    ({ on, any }) =>
    () =>
      on.insert(any),
  save: ({ here, any }) => here(any).save.bind(any),
  update:
    ({ on, any }) =>
    () =>
      on.update(any),
  upsert:
    ({ on, any }) =>
    () =>
      on.upsert(any),
  delete: ({ here, any }) => here(any).delete.bind(any),
  edit: ({ edit, any }) => void edit(any),
  editAndSave: ({ edit, here, any }) => here(edit(any)).save.bind(any),
  editAndUpdate: ({ on, edit, any }) => on.update.bind(on, edit(any)),
  editAndUpsert: ({ on, edit, any }) => on.upsert.bind(on, edit(any)),
  // What follows a refused one of these may be refused with it, so only a replay is sure to agree.
  withValues({ on, one, n, random, dependent, doomed }) {
    const [novel, writer] = [one("novels"), one("writers")];
    const values = [{ sold: n }, { sold: 13, notes: [n] }, { pages: n, writer }, { notes: [n], sold: 26 }][
      random(4)
    ];
    if (dependent && values.notes) doomed.add(novel);
    return dependent && (() => on.update(novel, values));
  },
  // An instance that is not stored is found by the key that it shows, which may be a refused one.
  refusedKey({ on, one, pool, n, random, dependent }) {
    if (!dependent) return undefined;
    const [shelf, novel] = [new Shelf({ code: "bcd"[random(3)], size: n }).using(on), one("novels")];
    pool.shelves.push(shelf);
    const uses = [() => shelf.delete(), () => on.update(novel, { shelf }), () => on.upsert(shelf)];
    return [() => shelf.save({ code: "a" }), uses[random(3)]];
  },
  newGraph({ on, one, pool, n }) {
    const novel = new Novel({ pages: n, sold: 1, writer: one("writers"), labels: [one("labels")] });
    pool.novels.push(novel);
    return () => on.insert(novel);
  },
  newParent({ on, one, pool, n }) {
    const writer = new Writer({ name: `w${n}`, age: n, mentor: one("writers"), novels: [one("novels")] });
    pool.writers.push(writer);
    return () => on.insert(writer);
  },
  bulk({ on, one, pool, n }) {
    const novels = [0, 1].map((sold) => new Novel({ pages: n, sold: n + sold, writer: one("writers") }));
    pool.novels.push(...novels);
    return () => on.bulkInsert(novels, n % 2 ? { onProgress() {} } : {});
  },
  link({ on, one, random }) {
    const [novel, label, method] = [one("novels"), one("labels"), ["add", "add", "remove", "set"][random(4)]];
    return () => novel.labels.using(on)[method](label);
  },
  lend({ on, one, random }) {
    const [member, novel, method] = [
      one("members"),
      one("novels"),
      ["add", "add", "remove", "set"][random(4)],
    ];
    return () => member.borrowed.using(on)[method](novel);
  },
  throughParent({ on, one, n }) {
    const writer = one("writers");
    return () => writer.novels.using(on).update({ pages: n });
  },
  byInstance({ on, one, n }) {
    const [writer, other] = [one("writers"), one("writers")];
    return () => on.updateWhere(Novel, { writer__in: [writer] }, { sold: n, writer: other });
  },
  query:
    ({ on, n }) =>
    () =>
      on.select(Writer).update({ age: n }),
  raw:
    ({ on }) =>
    () =>
      on.execute("UPDATE novels SET pages = pages + 100; UPDATE shelves SET size = size * 2"),
  rawKeys:
    ({ on }) =>
    () =>
      on.execute("UPDATE novels SET shelf_id = NULL"),
  commit: ({ on, db }) => on === db && (() => db.commit()),
  rollback: ({ on, db }) => on === db && (() => db.rollback()),
};
const KINDS = [...Object.keys(STEPS), "editAndSave", "editAndSave", "withValues", "begin", "end", "end"];
KINDS.push("refresh", "refresh", "runningFunction");

function editor({ one, random, n, doomed }) {
  const edits = {
    Shelf: [{ size: n }, { size: 1 }, { code: "abcd"[random(4)] }],
    Writer: [
      { age: n },
      { age: 1 },
      { name: "pqt"[random(3)] },
      { mentor: one("writers") },
      { mentor: null },
    ],
    Label: [{ text: `t${n}` }, { text: "x" }],
    Novel: [
      { pages: n },
      { pages: 1 },
      { sold: n },
      { writer: one("writers") },
      { shelf: one("shelves") },
      { shelfId: null },
      "in place",
    ],
    Member: [{ visits: n }],
  };
  return (instance) => {
    const choices = edits[instance.constructor.name];
    const edit = choices[random(choices.length)];
    if (typeof edit === "object") Object.assign(instance, edit);
    // A push would build on a list that the other run no longer shows, or never has.
    else if (doomed.has(instance)) instance.notes = [n];
    else instance.notes?.push(n);
    return instance;
  };
}

/**
 * Plays the program of a seed, and gives each call's outcome, the stored rows and the instances.
 * With `only`, the outcomes of an earlier run, it leaves out the calls that failed there, and rolls back for a failed commit.
 */
export async function play(
  db,
  seed,
  {
    awaited,
    length = 14,
    dependent = false,
    only = undefined,
    beforeCalls = undefined,
    afterCalls = undefined,
  },
) {
  const pool = await populate(db);
  await beforeCalls?.();
  const random = randomNumbers(seed);
  const one = (name) => pool[name].at(random(2) ? -1 - random(2) : random(pool[name].length));
  const [calls, kinds, open] = [[], [], []];
  const inserted = new Set();
  /** The novels that may still show notes which a refusal or a rollback is going to take back. */
  const doomed = new Set();
  const make = async (kind, call, instead = undefined) => {
    const failed = only && only[calls.length] !== "ok";
    const outcome = (async () => (failed ? instead?.() : call()))().then(
      () => (failed ? only[kinds.indexOf(entry)] : "ok"),
      (error) => error.name,
    );
    const entry = { kind };
    kinds.push(entry);
    calls.push(outcome);
    if (awaited) await outcome;
    return outcome;
  };
  const end = (how) => {
    const tx = open.pop();
    return [
      make(
        how,
        () => tx[how](),
        () => tx.rollback(),
      ),
    ];
  };

  let favourite = one("novels");
  for (let step = 0; step < length; step++) {
    const kind = KINDS[random(KINDS.length)];
    const on = open.at(-1) ?? db;
    let made = [];
    if (kind === "begin") {
      // One that cannot begin is replaced by a stand-in, so that the program keeps its course.
      const failed = only && only[calls.length] !== "ok";
      const refuse = () => Promise.reject(new Error("It did not begin."));
      let tx = on.isStandIn || failed ? undefined : on;
      await make(kind, async () => {
        const parent = tx;
        tx = undefined;
        tx = await (parent?.begin() ?? refuse());
      });
      if (tx) doomed.clear();
      open.push(tx ?? { isStandIn: true, commit: refuse, rollback: refuse });
    } else if (kind === "end") made = open.length > 0 ? end(random(2) ? "commit" : "rollback") : [];
    else if (kind === "refresh" && !on.isStandIn) {
      // A read does not wait for writes, so it is awaited in every run, and so is all that came before it.
      await Promise.all(calls);
      doomed.add(favourite);
      const change = "UPDATE novels SET pages = pages + 1; UPDATE writers SET age = age + 1";
      await make("raw", () => on.execute(change));
      await make(
        kind,
        () => favourite.using(on).refresh(),
        () => favourite.using(on),
      );
      if (random(2)) {
        made = on === db ? [make("rollback", () => db.rollback())] : end("rollback");
        if (awaited) await Promise.all(made);
        const [next, instance, method] = [open.at(-1) ?? db, favourite, random(2) ? "update" : "upsert"];
        inserted.add(instance);
        made = [make(method, () => next[method](instance))];
      }
    } else if (kind === "runningFunction") {
      if (on !== db) continue;
      // The commit and the rollback are called while the function runs, unless it is awaited.
      await new Promise((started) => {
        const work = (tx) => {
          if (!awaited) started();
          return tx.execute("UPDATE shelves SET size = size + 1").then(() => tx.select(Shelf).count());
        };
        void make(kind, () => db.transaction(work)).then(started);
      });
      made = [
        make(
          "commit",
          () => db.commit(),
          () => db.rollback(),
        ),
      ];
      if (awaited) await Promise.all(made);
      made = [make("rollback", () => db.rollback())];
    } else if (!on.isStandIn) {
      // Most faults need several calls on one instance.
      if (random(2))
        favourite = one(
          ["novels", "novels", "writers", "writers", "shelves", "labels", "members"][random(7)],
        );
      const n = 20 + step;
      const context = {
        db,
        on,
        pool,
        one,
        random,
        n,
        any: favourite,
        dependent,
        doomed,
        here: (each) => (on === db ? each : each.using(on)),
      };
      // Two inserts of one instance that overlap store it once, while the second is refused if it comes afterwards.
      if (kind === "insert" && inserted.has(favourite)) continue;
      if (kind !== "edit") inserted.add(favourite);
      const call = STEPS[kind]({ ...context, edit: editor(context) });
      if (/^(new|bulk)/.test(kind))
        for (const each of [...pool.novels.slice(-2), pool.writers.at(-1)]) inserted.add(each);
      for (const each of [call || []].flat()) {
        made = [make(kind, each, kind === "commit" ? () => db.rollback() : undefined)];
        if (awaited) await Promise.all(made);
      }
    }
    if (awaited) await Promise.all(made);
  }
  while (open.length > 0) {
    const made = end("commit");
    if (awaited) await Promise.all(made);
  }
  void make(
    "commit",
    () => db.commit(),
    () => db.rollback(),
  );
  const outcomes = await Promise.all(calls);
  await afterCalls?.();

  const describe = async () => ({
    rows: await storedRows(db),
    instances: Object.values(pool)
      .flat()
      .map((each) => JSON.stringify([each, Boolean(each.dbContext)])),
  });
  const after = await describe();
  // What an instance believes of its row shows in what a last save writes.
  await db.execute("UPDATE novels SET pages = 1000, sold = 1000; UPDATE writers SET age = 1000");
  const saves = [];
  for (const each of Object.values(pool).flat())
    saves.push(
      await each.save().then(
        () => "ok",
        (error) => error.name,
      ),
    );
  await db.commit();
  return { outcomes, kinds: kinds.map(({ kind }) => kind), after, saves, atLast: await describe() };
}

export async function storedRows(db) {
  const tables = await Promise.all(TABLES.map((table) => db.execute(`SELECT * FROM ${table} ORDER BY 1, 2`)));
  return tables.flatMap(({ rows }, at) => rows.map((row) => `${TABLES[at]} ${JSON.stringify(row)}`));
}
