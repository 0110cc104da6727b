import fc from "fast-check";
import { test } from "vitest";
import { freshName, LONG, load, STORAGES, soaking, useBrowser } from "../support/e2e";

const browser = useBrowser();

const STEPS = 40;

/** Sizes run from a few bytes to more than one log record holds. Ranks collide, so some inserts fail. */
const write = fc.record({
  kind: fc.constantFrom("insert", "insert", "insert", "update", "update", "delete", "create", "drop"),
  seed: fc.integer({ min: 1, max: 5000 }),
  count: fc.constantFrom(1, 2, 5, 40),
  length: fc.constantFrom(10, 300, 5000, 20_000),
});
const writes = fc.array(write, { minLength: 1, maxLength: 4 });
const levels = fc.array(fc.record({ writes, keep: fc.boolean() }), { minLength: 1, maxLength: 3 });
const at = fc.constantFrom(0, 1);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constant("write"), at, writes }) },
  { weight: 3, arbitrary: fc.record({ kind: fc.constant("transaction"), at, levels }) },
  { weight: 4, arbitrary: fc.record({ kind: fc.constantFrom("reopen", "checkpoint", "compare"), at }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom("vacuum", "import"), at }) },
);
const durability = fc.constantFrom("normal", "strict", "deferred");

test.each(STORAGES)(
  "random writes, rollbacks, checkpoints and reopens on two handles, %s, give what plain sql.js gives",
  LONG,
  async (kind, storage) => {
    const tab = await browser.profile.tab();
    await tab.addScriptTag({ url: "/node_modules/sql.js/dist/sql-wasm.js" });
    await load(tab, "worker/model-check.page.ts");
    const run = (durabilities, steps) =>
      tab.evaluate((args) => runSteps(args), { name: freshName(), storage, durabilities, steps });
    await fc.assert(
      fc.asyncProperty(
        fc.tuple(durability, durability),
        fc.array(step, { minLength: STEPS, maxLength: STEPS }),
        run,
      ),
      { seed: Number(process.env.SEED ?? 1) + kind.length, numRuns: soaking ? 25 : 1, endOnFailure: true },
    );
  },
);
