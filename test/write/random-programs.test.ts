import { describe, expect, test } from "vitest";
import { inBrowser } from "../support/open";
import { open } from "../support/shared-worker";
import { models, play } from "./programs";

const RUNS = inBrowser ? 15 : Number(process.env.WRITE_PROGRAMS ?? 120);
const seeds = Array.from({ length: RUNS }, (_, seed) => seed);

describe.each([true, false])("random programs with autoCommit %s", (autoCommit) => {
  test("end the same, in outcomes, rows and instances, whether or not each call is awaited", async () => {
    const db = await open({ models, autoCommit });
    const outcomes = new Set();
    for (const seed of seeds) {
      const awaited = await play(db, seed, { awaited: true });
      expect(await play(db, seed, { awaited: false }), `seed ${seed}: ${awaited.kinds}`).toEqual(awaited);
      for (const outcome of awaited.outcomes) outcomes.add(outcome);
    }
    expect([...outcomes]).toEqual(
      expect.arrayContaining(["ok", "RecordNotFoundError", "ManyToManyIntegrityError"]),
    );
  });

  test("end as if the calls that were refused had never been made", async () => {
    const db = await open({ models, autoCommit });
    let refused = 0;
    for (const seed of seeds.map((seed) => seed + 1e6)) {
      const played = await play(db, seed, { awaited: false, dependent: true });
      const replayed = await play(db, seed, { awaited: true, dependent: true, only: played.outcomes });
      expect(played, `seed ${seed}: ${played.kinds}`).toEqual(replayed);
      refused += played.outcomes.filter((outcome) => outcome !== "ok").length;
    }
    expect(refused).toBeGreaterThan(RUNS);
  });
});
