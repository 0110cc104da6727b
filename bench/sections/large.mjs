import { CONTENDERS, OURS } from "../contenders.mjs";
import { LARGE_WORKLOADS } from "../page/workloads/large.js";
import { figure, table, targetTable } from "../report/format.mjs";
import { peakBytes } from "../runner/peak-memory.mjs";
import { interleave } from "../runner/rounds.mjs";
import { Tab } from "../runner/tab.mjs";

/** wa-sqlite's other file system for IndexedDB holds the whole file in memory. */
const PEER = "wa-idb-batch";
const PICTURES_PER_MEGABYTE = 488;
const MAX_PEAK_MB = 200;

/** Each workload, in order, with the subjects that run it. */
const PLAN = {
  "large-fill": ["small", "large", "peer"],
  "large-reopen": ["small", "large", "peer"],
  "large-get": ["large", "peer"],
  "large-scan": ["large", "peer"],
  "large-insert": ["small", "large", "peer"],
  "large-export": ["large"],
  "large-import": ["large"],
};

export async function run({ site, rounds, megabytes }) {
  const pictures = megabytes * PICTURES_PER_MEGABYTE;
  const tabs = {
    small: await Tab.open(site, { contender: OURS, rows: 100, pictures: 1000 }),
    large: await Tab.open(site, { contender: OURS, rows: 100, pictures }),
    peer: await Tab.open(site, { contender: PEER, rows: 100, pictures }),
  };
  const [times, peaks] = [{}, {}];
  for (const [name, keys] of Object.entries(PLAN)) {
    const { label, once } = LARGE_WORKLOADS[name];
    console.error(`… ${label}`);
    const watchMemory = async (page, run) => {
      peaks[name] = (await peakBytes(page, run)) / 1e6 || undefined;
    };
    times[name] = await interleave(keys, once ? { rounds: 1, warmUps: 0 } : { rounds }, (key) =>
      tabs[key].sample(name, once && key === "large" ? watchMemory : undefined),
    );
  }

  const labelOf = (name) => LARGE_WORKLOADS[name].label;
  const ratio = (name, other, what, atMost) => ({
    label: `${labelOf(name)} ÷ ${what}`,
    value: times[name].large / times[name][other],
    atMost,
  });
  const peer = CONTENDERS[PEER].label;
  return [
    `## A database of ${figure(megabytes)} MB`,
    "Milliseconds, and the peak of the tab's whole process in MB.",
    table(
      ["", "1,000 rows", `${figure(megabytes)} MB`, "its peak memory", peer],
      Object.entries(times).map(([name, { small, large, peer }]) => [
        labelOf(name),
        ...[small, large, peaks[name], peer].map(figure),
      ]),
    ),
    targetTable([
      ratio("large-reopen", "small", "1,000 rows", 1.3),
      ratio("large-insert", "small", "1,000 rows", 1.5),
      ratio("large-get", "peer", peer, 1),
      ratio("large-scan", "peer", peer, 1),
      ...["large-scan", "large-export", "large-import"].map((name) => ({
        label: `${labelOf(name)}, peak memory in MB`,
        value: peaks[name],
        atMost: MAX_PEAK_MB,
      })),
    ]),
  ];
}
