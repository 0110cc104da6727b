import { OURS } from "../contenders.mjs";
import { count, figure, table } from "../report/format.mjs";
import { ratioTables } from "../report/ratio.mjs";
import { compareSubjects, compareWorkloads } from "../runner/measure.mjs";

const workloads = ["search", "icontains"];
/** Each round fills a new database. */
const FILLS = 3;

/** The same bulk insert into a model without and with the `search` option. */
async function indexingCost({ site, rounds, rows }) {
  const subjects = {
    plain: { contender: OURS, rows },
    indexed: { contender: OURS, rows, search: true },
  };
  const measured = ["bulk", "file-size"];
  const figures = await compareSubjects({ site, subjects, workloads: measured, rounds, fills: FILLS });
  const row = (label, { plain, indexed }) => [label, figure(plain), figure(indexed), figure(indexed / plain)];
  return table(
    ["", "Without search", "With search", "Ratio"],
    [row("bulk insert, ms", figures.bulk), row("file size, MB", figures["file-size"])],
  );
}

export async function run({ site, rounds, rows }) {
  const figures = await compareWorkloads({ site, workloads, rows, rounds, search: true });
  return [
    `## Search for a rare word, ${count(rows)} books`,
    ...ratioTables(figures, workloads, 0.1),
    `## What indexing costs, ${count(rows)} books`,
    await indexingCost({ site, rounds, rows }),
  ];
}
