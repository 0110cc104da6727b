import { count } from "../report/format.mjs";
import { ratioTables } from "../report/ratio.mjs";
import { compareWorkloads } from "../runner/measure.mjs";

const BASELINE = "unawaited-inserts";
const SUBJECTS = ["unawaited-pairs", "unawaited-graphs"];

export async function run({ site, rounds, rows }) {
  const figures = await compareWorkloads({
    site,
    workloads: [BASELINE, ...SUBJECTS],
    rows,
    rounds: 2 * rounds,
  });
  return [
    `## Writes that are not awaited, ${count(rows)} books`,
    ...SUBJECTS.flatMap((subject) => ratioTables(figures, [subject, BASELINE], 1.5)),
  ];
}
