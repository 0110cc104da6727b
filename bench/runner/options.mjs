import { parseArgs } from "node:util";
import { CONTENDERS, OURS } from "../contenders.mjs";
import { COMMON_WORKLOADS, WORKLOADS } from "../page/workloads/index.js";

const SECTIONS = [
  "peers",
  "scaling",
  "storage",
  "large",
  "main-thread",
  "unawaited",
  "live",
  "search",
  "sync-device",
  "sync-server",
  "types",
];

const FLAGS = {
  sections: { type: "string" },
  contenders: { type: "string" },
  workloads: { type: "string" },
  rounds: { type: "string", default: "5" },
  rows: { type: "string", default: "100000" },
  sizes: { type: "string", default: "1000,100000,1000000" },
  megabytes: { type: "string", default: "2000" },
  profile: { type: "boolean" },
  chart: { type: "string" },
  help: { type: "boolean" },
};

const USAGE = `Usage: node bench/run.mjs [flags]        (lists are separated by commas)

  --sections LIST    ${SECTIONS.join(", ")}
                     All of them by default; only peers if contenders or workloads are chosen.
  --contenders LIST  ${Object.keys(CONTENDERS).join(", ")}
  --workloads LIST   ${Object.keys(COMMON_WORKLOADS).join(", ")}
                     In scaling and with --profile, also:
                     ${Object.keys(WORKLOADS)
                       .filter((name) => !(name in COMMON_WORKLOADS))
                       .join(", ")}
  --rounds N         Timed rounds after the warm-up (${FLAGS.rounds.default}).
  --rows N           Books in the database (${FLAGS.rows.default}).
  --sizes LIST       Books in each database of scaling (${FLAGS.sizes.default}).
  --megabytes N      The size of the database of large (${FLAGS.megabytes.default}).
  --profile          Instead of the sections, show where ${OURS} spends the chosen workloads' time.
  --chart FILE       Draw the peers section as an SVG file.`;

/** The chosen names in the order of `known`, which for workloads puts reads before writes. */
function choose(flag, list, known) {
  const chosen = list?.split(",") ?? known;
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`--${flag} has no "${unknown}".`);
  return known.filter((name) => chosen.includes(name));
}

function wholeNumber(flag, text, least) {
  const number = Number(text);
  if (Number.isInteger(number) && number >= least) return number;
  throw new Error(`--${flag} takes whole numbers from ${least}.`);
}

function interpret(flags) {
  const implied = flags.contenders || flags.workloads ? "peers" : undefined;
  const sections = flags.profile ? ["profile"] : choose("sections", flags.sections ?? implied, SECTIONS);
  const contenders = choose("contenders", flags.contenders, Object.keys(CONTENDERS));
  if (flags.profile && !flags.workloads) throw new Error("--profile needs --workloads.");
  if (flags.chart && !sections.includes("peers")) throw new Error("--chart needs the peers section.");
  return {
    sections,
    contenders,
    workloads: choose("workloads", flags.workloads, Object.keys(WORKLOADS)),
    rounds: wholeNumber("rounds", flags.rounds, 1),
    rows: wholeNumber("rows", flags.rows, 100),
    sizes: flags.sizes
      .split(",")
      .map((size) => wholeNumber("sizes", size, 100))
      .sort((a, b) => a - b),
    megabytes: wholeNumber("megabytes", flags.megabytes, 1),
    chart: flags.chart,
    bundled: [
      ...new Set(
        sections.flatMap(
          (name) =>
            ({
              peers: contenders,
              storage: [OURS, "release"],
              large: [OURS, "wa-idb-batch"],
              "sync-device": [],
              "sync-server": [],
              types: [],
            })[name] ?? [OURS],
        ),
      ),
    ],
  };
}

/** The command line's choices. Ends the process on `--help` or a mistake. */
export function readOptions() {
  try {
    const { values } = parseArgs({ options: FLAGS });
    if (!values.help) return interpret(values);
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}
