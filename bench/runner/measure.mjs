import { CONTENDERS, OURS } from "../contenders.mjs";
import { WORKLOADS } from "../page/workloads/index.js";
import { interleave } from "./rounds.mjs";
import { Tab } from "./tab.mjs";

const runs = ({ contender }, workload) => CONTENDERS[contender]?.runs?.(workload) ?? true;

/** A tab whose database holds the subject's books. */
async function openFilled(site, subject) {
  const tab = await Tab.open(site, subject);
  await tab.sample("bulk");
  return tab;
}

/**
 * Medians as `figures[workload][key]` for `subjects`, a record of `{ contender, rows }`. A workload that
 * fills the database needs a new profile for each round, so it gets `fills` rounds at most.
 * `around(page, run)` wraps the timed part of each round that counts.
 */
export async function compareSubjects({
  site,
  subjects,
  workloads,
  rounds,
  fills = rounds,
  patience,
  around,
}) {
  const tabs = new Map();
  const figures = {};

  async function sample(workload, key, counts) {
    if (WORKLOADS[workload].startsEmpty) {
      await tabs.get(key)?.close();
      tabs.set(key, await Tab.open(site, subjects[key]));
    }
    return tabs.get(key).sample(workload, counts ? around : undefined);
  }

  for (const workload of workloads) {
    const { label, startsEmpty, once } = WORKLOADS[workload];
    console.error(`… ${label}`);
    const keys = Object.keys(subjects).filter((key) => runs(subjects[key], workload));
    for (const key of keys) {
      if (!startsEmpty && !tabs.has(key)) tabs.set(key, await openFilled(site, subjects[key]));
    }
    let plan = { rounds };
    if (startsEmpty) plan = { rounds: Math.min(rounds, fills), warmUps: 0 };
    if (once) plan = { rounds: 1, warmUps: 0 };
    figures[workload] = await interleave(keys, { ...plan, patience }, (key, counts) =>
      sample(workload, key, counts),
    );
  }
  return figures;
}

/** Medians as `figures[workload]` for workloads that take turns on one database of ours. */
export async function compareWorkloads({ site, workloads, rounds, rows, search }) {
  const tab = await openFilled(site, { contender: OURS, rows, search });
  return interleave(workloads, { rounds }, (workload) => tab.sample(workload));
}
