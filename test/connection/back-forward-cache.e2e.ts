import { expect, test } from "vitest";
import { eventually, useBrowser } from "../support/e2e";
import { addNote, beginWithNote, openNotes, storedNotes } from "../support/e2e/notes";

const browser = useBrowser({ ignoreDefaultArgs: ["--disable-back-forward-cache"] });

/** Leaves the page, runs `meanwhile` and goes back. Gives `true` if the page came from the cache, and else why not. */
async function leaveAndReturn(tab, meanwhile) {
  await tab.evaluate(() => addEventListener("pageshow", () => Object.assign(globalThis, { restored: true })));
  await tab.goto(`${browser.profile.origin}/blank`);
  await meanwhile();
  await tab.goBack({ waitUntil: "commit" });
  await eventually(tab, () => typeof lib).toBe("object");
  return tab.evaluate(
    () =>
      globalThis.restored ?? JSON.stringify(performance.getEntriesByType("navigation")[0].notRestoredReasons),
  );
}

test("an idle page enters the cache, stays there while another tab writes, and resumes up to date", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2, { busyTimeoutMs: Infinity });
  const [leaver, other] = tabs;
  await addNote(leaver, "before");
  await eventually(leaver, async () => (await navigator.locks.query()).held).toEqual([]);
  const restored = await leaveAndReturn(leaver, async () => {
    await other.evaluate(() => churn(6));
    // A call that waits this long makes its page check that the worker is alive.
    await other.evaluate(async () => {
      const tx = await db.begin();
      await Promise.all([db.execute("DELETE FROM ballast"), sleep(2000).then(() => tx.rollback())]);
    });
    await addNote(other, "meanwhile");
  });
  expect(restored).toBe(true);
  await eventually(leaver, () => column("SELECT text FROM notes")).toEqual(["before", "meanwhile"]);
  expect(await addNote(leaver, "after")).toBe("ok");
  await addNote(other, "heard again");
  await eventually(leaver, () => column("SELECT count(*) FROM notes")).toEqual([4]);
  expect(await storedNotes(other, name)).toEqual(["before", "meanwhile", "after", "heard again"]);
});

test("a page that is left in a transaction holds nobody up, and stores none of it", async () => {
  const { name, tabs } = await openNotes(browser.profile, 2);
  await beginWithNote(tabs[0], "doomed");
  await leaveAndReturn(tabs[0], async () => expect(await addNote(tabs[1], "next")).toBe("ok"));
  expect(await storedNotes(tabs[0], name)).toEqual(["next"]);
});
