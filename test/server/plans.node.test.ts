import { expect, test } from "vitest";
import { insert, migrateAndServe, remove, serve, update } from "./device";
import { testDatabase } from "./postgres";

const ROWS_READ =
  "select sum(seq_tup_read + coalesce(idx_tup_fetch, 0))::int as count from pg_stat_xact_user_tables";

/** A pool that adds up the rows which PostgreSQL reads in its transactions. */
function countingPool(pool) {
  const counting = { rowsRead: 0, totalCount: 0, listenerCount: () => 1 };
  counting.connect = async () => {
    const client = await pool.connect();
    const count = async () => (await client.query(ROWS_READ)).rows[0].count;
    const query = async (text, values) => {
      if (text === "commit") counting.rowsRead += await count();
      const result = await client.query(text, values);
      if (text.startsWith("begin")) counting.rowsRead -= await count();
      return result;
    };
    return { query, release: () => client.release(), on() {}, off() {} };
  };
  return counting;
}

test("a request reads only the rows that it is about, with or without the planner's statistics", async () => {
  const { pool } = await testDatabase();
  const { sql } = await migrateAndServe(pool);
  await sql(
    "insert into lists (name, space_id) select n, sqliter_sync.own_space('alice') from generate_series(1, 3000) n",
  );
  await sql("insert into items (title, list_id) select name, id from lists");
  const counting = countingPool(pool);
  const a = serve(counting).device("alice");
  await a.pull();
  const rowsReadBy = async (work) => {
    counting.rowsRead = 0;
    await work();
    expect(counting.rowsRead).toBeGreaterThan(0);
    return counting.rowsRead;
  };

  for (const _statistics of ["missing", "fresh"]) {
    const [item, list] = [a.rows("items")[0], insert("lists", { name: "new" })];
    const changes = [
      list,
      list,
      update("items", item.id, { title: "edited" }),
      remove("lists", item.list_id),
      remove("items", item.id),
    ];
    const { cursor } = await a.ask("pull", { cursor: null });
    expect(await rowsReadBy(() => a.pull())).toBeLessThan(20);
    expect(await rowsReadBy(() => a.push(...changes))).toBeLessThan(100);
    expect(await rowsReadBy(() => a.pull())).toBeLessThan(50);
    expect(await rowsReadBy(() => a.ask("pull", { cursor, pageRows: 200 }))).toBeLessThan(600);
    await sql("analyze");
  }
});
