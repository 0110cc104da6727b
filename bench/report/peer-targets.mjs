import { CONTENDERS, OURS } from "../contenders.mjs";
import { WORKLOADS } from "../page/workloads/index.js";

const peers = (name, accepts = () => true) => ({
  name,
  ids: Object.keys(CONTENDERS).filter((id) => CONTENDERS[id].role === "peer" && accepts(CONTENDERS[id])),
});
const FASTEST = peers("fastest peer");

/** Workload, rivals, and the most that our time may be over the fastest of those rivals'. */
const TARGETS = [
  ["insert", FASTEST, 1.25],
  ["insert", { ids: ["sqljs-export"] }, 1 / 80],
  ["burst", FASTEST, 0.4],
  ["get", { ids: ["bare-sqljs"] }, 1.25],
  ["get", peers("fastest peer that is not sql.js", ({ engine }) => engine !== "sql.js"), 0.5],
  ["read", FASTEST, 1],
  ["join", FASTEST, 0.9],
  ["bulk", FASTEST, 1],
  ["bulk", { ids: ["bare-sqljs"] }, 1.1],
  ["group", FASTEST, 1.05],
  ["reopen", peers("fastest SQLite peer", ({ engine }) => engine !== "indexeddb"), 1],
];

/** The targets that `figures` can decide, each against the fastest rival that ran. */
export function peerTargets(figures) {
  return TARGETS.flatMap(([workload, { name, ids }, atMost]) => {
    const times = figures[workload] ?? {};
    const [best] = ids.filter((id) => id in times).sort((a, b) => times[a] - times[b]);
    if (!best) return [];
    const rival = name ? `${name} (${CONTENDERS[best].label})` : CONTENDERS[best].label;
    return { label: `${WORKLOADS[workload].label} ÷ ${rival}`, value: times[OURS] / times[best], atMost };
  });
}
