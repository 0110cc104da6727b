// What the runner calls in the page. Only `run` is timed.
import { AUTHORS, Shelf } from "./shelf.js";
import { WORKLOADS } from "./workloads/index.js";

const WARM_UP_BOOKS = 2000;

const { contender, rows, pictures, ...options } = JSON.parse(decodeURIComponent(location.hash.slice(1)));
const loading = import(/* @vite-ignore */ `/${contender}.js`);

/** What a workload works with. */
const bench = {
  shelf: new Shelf(rows),
  pictures,
  store: undefined,
  async open(name = "library") {
    bench.store = await (await loading).open(name, options);
  },
};

async function createDatabase(name) {
  await bench.open(name);
  await bench.store.create(AUTHORS);
}

let trial;
let outcome;

globalThis.steps = {
  /** A database can be filled only once, so that workload's warm-up is a small one of its own. */
  async create() {
    await createDatabase("warm-up");
    await bench.store.bulkInsert(bench.shelf.books(1, WARM_UP_BOOKS));
    await bench.store.close();
    await createDatabase();
  },

  close: () => bench.store.close(),

  async prepare(workload) {
    await loading;
    trial = await WORKLOADS[workload].prepare(bench);
  },

  async run() {
    const start = performance.now();
    const result = await trial.run();
    outcome = { result, milliseconds: performance.now() - start };
  },

  async check() {
    const { result, milliseconds } = outcome;
    await trial.check(result);
    const figure = trial.score?.(result, milliseconds) ?? milliseconds;
    trial = outcome = undefined;
    return figure;
  },
};
