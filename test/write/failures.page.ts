// Plays random programs on a stored database whose commits fail now and then.
import { AsyncSqliterDB } from "sqliter-web";
import { models, play, storedRows } from "./programs";

/**
 * Runs in the worker. While armed, it fails every third commit as a full quota does. It also reports each commit that
 * loses the race against another tab.
 */
const PRELUDE = `
  let [fault, count] = [undefined, 0];
  const control = new BroadcastChannel("faults");
  control.onmessage = ({ data }) => { [fault, count] = data; control.postMessage("set"); };
  const { add } = IDBObjectStore.prototype;
  IDBObjectStore.prototype.add = function (value, key) {
    if (fault === "quota" && ++count % 3 === 0) throw new DOMException("Injected", "QuotaExceededError");
    const request = add.call(this, value, key);
    request.addEventListener("error", () => control.postMessage("lost"));
    return request;
  };`;

/** Gives the seeds whose run differs from a replay of only the calls that resolved, and counts of what went wrong. */
globalThis.playWithFaults = async ({ name, fault, autoCommit, seeds, prelude = "" }) => {
  await openDb(name, { models, autoCommit, prelude: `${prelude};${PRELUDE}` });
  const ours = db;
  await openDb(name, { prelude });
  const rival = db;
  await rival.execute("CREATE TABLE rival (n)");
  const reference = await AsyncSqliterDB.create({ memory: true, models, autoCommit });
  const control = new BroadcastChannel("faults");
  const counts = { lost: 0, rivalWrites: 0 };
  const arm = (setting) =>
    new Promise((resolve) => {
      control.onmessage = ({ data }) => (data === "set" ? resolve() : counts.lost++);
      control.postMessage(setting);
    });

  const wrong = [];
  // Whether a race is lost depends on the machine, so the seeds are played again until one is.
  for (let turn = 0; turn < seeds.length || (fault === "race" && counts.lost === 0); turn++) {
    const seed = seeds[turn % seeds.length];
    let [racing, race] = [fault === "race", undefined];
    const beforeCalls = async () => {
      await arm([fault, seed]);
      race = (async () => {
        for (; racing; counts.rivalWrites++) await rival.execute("INSERT INTO rival VALUES (1)");
      })();
    };
    const afterCalls = async () => {
      racing = false;
      await race;
      await arm([undefined, 0]);
    };
    const played = await play(ours, seed, { awaited: false, dependent: true, beforeCalls, afterCalls });
    const replayed = await play(reference, seed, { awaited: true, dependent: true, only: played.outcomes });
    await rival.flush();
    const stored = await storedRows(rival);
    if (JSON.stringify([played, stored]) !== JSON.stringify([replayed, replayed.atLast.rows]))
      wrong.push({ seed, played, replayed });
    for (const outcome of played.outcomes) counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  const [rivalRows] = await column("SELECT count(*) FROM rival", [], rival);
  return { wrong, counts, rivalRows };
};
