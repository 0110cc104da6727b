import { describe, expect, test } from "vitest";
import { freshName, LONG, load, soaking, useBrowser, WITHOUT_LOCKS } from "../support/e2e";
import { addNote, openNotes, storedNotes } from "../support/e2e/notes";

const browser = useBrowser();
// In those above 5, a fault meets a refused `save(values)` or a `using`.
const seeds = soaking ? Array.from({ length: 200 }, (_, seed) => seed) : [2, 5, 70, 82, 120, 162];

describe.each([true, false])(
  "with autoCommit %s, what resolved is stored and what rejected is not",
  (autoCommit) => {
    async function playWith(fault, options = {}) {
      const tab = await browser.profile.tab();
      await load(tab, "write/failures.page.ts");
      const settings = { name: freshName(), fault, autoCommit, seeds, ...options };
      const { wrong, counts, rivalRows } = await tab.evaluate(
        (settings) => playWithFaults(settings),
        settings,
      );
      for (const { seed, played, replayed } of wrong)
        expect(played, `seed ${seed}: ${played.kinds}`).toEqual(replayed);
      expect([wrong.length, rivalRows]).toEqual([0, counts.rivalWrites]);
      return counts;
    }

    test("when the quota is full now and then", LONG, async () => {
      expect((await playWith("quota")).StorageQuotaError).toBeGreaterThan(0);
    });

    test("when another tab wins races for the head", LONG, async () => {
      expect((await playWith("race", WITHOUT_LOCKS)).lost).toBeGreaterThan(0);
    });
  },
);

/** Filling the wasm's 2 GB takes seconds, so outside the soak its memory ends at 64 MB. */
const SMALL_MEMORY = `
  const { grow } = WebAssembly.Memory.prototype;
  WebAssembly.Memory.prototype.grow = function (pages) {
    if (this.buffer.byteLength + pages * 65536 > 64e6) throw new RangeError("Injected");
    return grow.call(this, pages);
  };`;

test("a read that runs out of memory ends its transaction, and no other tab's commit is erased afterwards", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, soaking ? {} : { prelude: SMALL_MEMORY });
  const outcomes = await tabs[0].evaluate(async () => {
    const Note = await db.reflect("notes");
    const huge = (letter) => lib.sql`zeroblob(900000000) || ${letter}`;
    const tx = await db.begin();
    await tx.insert(new Note({ text: "first" }));
    const calls = [
      () =>
        tx
          .select(Note)
          .filter(lib.sql`max(${huge("a")}, ${huge("b")}, ${huge("c")}) > text`)
          .fetchAll(),
      () => tx.select(Note).count(),
      () => tx.insert(new Note({ text: "rolled back" })),
      () => tx.commit(),
    ];
    const names = [];
    for (const call of calls) names.push((await outcome(call())).name);
    return names;
  });
  expect(outcomes).toEqual([
    "LimitExceededError",
    "TransactionError",
    "TransactionError",
    "TransactionError",
  ]);
  expect([await addNote(tabs[1], "theirs"), await addNote(tabs[0], "ours")]).toEqual(["ok", "ok"]);
  expect(await storedNotes(tabs[0], name)).toEqual(["theirs", "ours"]);
});
