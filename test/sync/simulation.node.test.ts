import { expect, test } from "vitest";
import { soaking } from "../support/e2e";
import { recordHistory, Simulation } from "./simulation";
import { World } from "./world";

/** `SEEDS=17-17` runs one seed again, and `SEEDS=1-300` some hundreds. */
const [FIRST, LAST] = (process.env.SEEDS ?? (soaking ? "1-1000" : "1-3")).split("-").map(Number);

async function runSeeds(world, first, last) {
  const total = {};
  for (let seed = first; seed <= last; seed++) {
    const counts = await new Simulation(world, seed).run().catch((error) => {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    });
    for (const [name, count] of Object.entries(counts)) total[name] = (total[name] ?? 0) + count;
  }
  return total;
}

test("devices end equal to the server, and no acknowledged write is lost, whatever the network does", {
  timeout: 120_000 + 20_000 * (LAST - FIRST),
}, async () => {
  const world = await World.own();
  await recordHistory(world);
  const total = await runSeeds(world, FIRST, LAST);
  if (LAST - FIRST > 10) console.log(total);
  if (LAST - FIRST >= 2)
    for (const [name, count] of Object.entries(total)) expect(count, name).toBeGreaterThan(0);
});

test("the simulation fails with a cursor that is only a high-water mark", { timeout: 180_000 }, async () => {
  const world = await World.own();
  await recordHistory(world);
  // This snapshot takes every transaction below the next id for committed, as a sequence does.
  await world.sql(`create or replace function sqliter_sync.snapshot() returns pg_snapshot language sql stable as
    $$ select (mark || ':' || mark || ':')::pg_snapshot from pg_snapshot_xmax(pg_current_snapshot()) as mark $$`);
  await expect(runSeeds(world, 1, 10)).rejects.toThrow(
    /differs from the server|state that the server was never in/,
  );
});
