import { count } from "../report/format.mjs";
import { ratioTables } from "../report/ratio.mjs";
import { compareWorkloads } from "../runner/measure.mjs";

const OTHER_TABLES = ["insert-watched", "insert"];
const MANY = ["insert-under-many", "insert-under-none"];
const HEAVY = ["insert-under-heavy", "insert-under-none"];
/** The baseline is the soonest that a live query can update: it runs in the task after the write. */
const LONE_WRITE = ["first-update", "read-after-write"];

export async function run({ site, rounds, rows }) {
  const measure = (workloads, times) => compareWorkloads({ site, workloads, rows, rounds: times * rounds });
  // A tenth is within the noise of a few rounds of writes to disk.
  const short = await measure([...OTHER_TABLES, ...LONE_WRITE], 3);
  const long = await measure([...new Set([...MANY, ...HEAVY])], 1);
  return [
    `## Live queries on other tables, ${count(rows)} books`,
    ...ratioTables(short, OTHER_TABLES, 1.1),
    `## Live queries on the written table, ${count(rows)} books`,
    ...ratioTables(long, MANY, 1.5),
    ...ratioTables(long, HEAVY, 1.5),
    ...ratioTables(short, LONE_WRITE, 1.1),
  ];
}
