import { OURS } from "../contenders.mjs";
import { COMMON_WORKLOADS } from "../page/workloads/index.js";
import { count, figure, table } from "../report/format.mjs";
import { compareSubjects } from "../runner/measure.mjs";

const FILLS = 3;

export async function run({ site, workloads: chosen, rounds, rows }) {
  const workloads = chosen.filter((name) => name in COMMON_WORKLOADS);
  const subjects = {
    plain: { contender: OURS, rows },
    encrypted: { contender: OURS, rows, encrypted: true },
    release: { contender: "release", rows },
  };
  const figures = await compareSubjects({ site, subjects, workloads, rounds, fills: FILLS });
  const row = (name, { plain, encrypted, release }) => [
    COMMON_WORKLOADS[name].label,
    ...[plain, encrypted, release, encrypted / plain, plain / release].map(figure),
  ];
  return [
    `## Encrypted, and beside the last release, ${count(rows)} books`,
    table(
      ["", "plain, ms", "encrypted, ms", "last release, ms", "encrypted ÷ plain", "plain ÷ last release"],
      workloads.map((name) => row(name, figures[name])),
    ),
  ];
}
