// Runs steps on two handles of one stored database and on plain sql.js, and throws where they differ.
import { AsyncSqliterDB } from "sqliter-web";

const SCHEMA =
  "CREATE TABLE items (id INTEGER PRIMARY KEY, rank INTEGER UNIQUE, body TEXT); CREATE INDEX by_body ON items (substr(body, 1, 20))";
const CONTENT = ["SELECT * FROM items ORDER BY id", "SELECT sql FROM sqlite_schema ORDER BY name"];

/** Text that differs in every word from that of another seed. */
const text = (seed, length) =>
  `substr(replace(hex(zeroblob(${length} / 4)), '00', '${seed}:' || id), 1, ${length})`;

const STATEMENTS = {
  insert: ({ seed, count, length }) =>
    `WITH n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < ${count})
     INSERT INTO items (rank, body) SELECT ${seed} + id, ${text(seed, length)} FROM n`,
  update: ({ seed, count, length }) =>
    `UPDATE items SET body = ${text(seed, length)} WHERE id IN (SELECT id FROM items ORDER BY id * ${seed} % 97, id LIMIT ${count})`,
  delete: ({ seed, count }) => `DELETE FROM items WHERE id % ${count} = ${seed % count}`,
  create: ({ seed }) => `CREATE TABLE extra${seed % 3} AS SELECT rank FROM items`,
  drop: ({ seed }) => `DROP TABLE extra${seed % 3}`,
};

function same(what, actual, expected) {
  if (JSON.stringify(actual) !== JSON.stringify(expected))
    throw new Error(`${what} differs from plain sql.js`);
}

class Run {
  constructor(name, storage, durabilities, SQL) {
    Object.assign(this, { name, storage, durabilities, plain: new SQL.Database(), handles: [] });
  }

  async open(at) {
    await this.handles[at]?.close();
    this.handles[at] = await AsyncSqliterDB.create(this.name, {
      ...this.storage,
      durability: this.durabilities[at],
    });
  }

  /** Runs a statement on both sides, where it must succeed or fail alike. */
  async both(on, sql) {
    let expected = "ok";
    try {
      this.plain.run(sql);
    } catch {
      expected = "SqlExecutionError";
    }
    const actual = await outcome(on.execute(sql));
    same(`The outcome ${actual.message ?? actual} of ${sql}`, actual.name ?? actual, expected);
  }

  writeAll(on, writes) {
    return Promise.all(writes.map((write) => this.both(on, STATEMENTS[write.kind](write))));
  }

  /** A transaction or a savepoint, with any number of savepoints in it. */
  async nest(on, [{ writes, keep }, ...inner]) {
    const tx = await on.begin();
    this.plain.run("SAVEPOINT level");
    await this.writeAll(tx, writes);
    if (inner.length > 0) await this.nest(tx, inner);
    await (keep ? tx.commit() : tx.rollback());
    this.plain.run(keep ? "RELEASE level" : "ROLLBACK TO level; RELEASE level");
  }

  async step({ kind, at, writes, levels }) {
    const db = this.handles[at];
    const kinds = {
      write: () => this.writeAll(db, writes),
      transaction: () => this.nest(db, levels),
      reopen: () => this.open(at),
      vacuum: () => this.both(db, "VACUUM"),
      import: () => db.import(at ? new Blob([this.plain.export()]) : this.plain.export()),
      checkpoint: async () => {
        await this.both(db, "CREATE TABLE IF NOT EXISTS ballast (id INTEGER PRIMARY KEY, bytes BLOB)");
        await churn(4, db);
      },
      compare: () => this.compare(at),
    };
    await kinds[kind]();
  }

  async compare(at) {
    await this.handles[1 - at].flush();
    const db = this.handles[at];
    await db.flush();
    for (const sql of [...CONTENT, "PRAGMA integrity_check"]) {
      same(sql, (await db.execute(sql)).rows.map(Object.values), this.plain.exec(sql)[0]?.values ?? []);
    }
  }
}

globalThis.runSteps = async ({ name, storage, durabilities, steps }) => {
  const run = new Run(
    name,
    storage,
    durabilities,
    await initSqlJs({ locateFile: (file) => `/node_modules/sql.js/dist/${file}` }),
  );
  try {
    await Promise.all([run.open(0), run.open(1)]);
    await run.both(run.handles[0], SCHEMA);
    for (const step of steps) await run.step(step);
    await run.compare(0);
    await run.compare(1);
    await run.open(0);
    await run.compare(0);
  } finally {
    run.plain.close();
    await Promise.all(run.handles.map((db) => db.close()));
    await AsyncSqliterDB.destroy(name);
  }
};
