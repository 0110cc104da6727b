// The longest that sqliter-web keeps a write, or the page, waiting.
import { expectBooksInAnyOrder, expectStored, keysUpTo } from "./checks.js";
import { writing } from "./writes.js";

/** Enough commits to span several checkpoints. */
const SUSTAINED_INSERTS = 12_000;

const nextTask = () => new Promise((resolve) => setTimeout(resolve));

/**
 * The `run` and `score` of the longest main-thread task during `work`, or 0 if none is over 50 ms.
 * The work gets tasks of its own, so nothing that prepares or checks it is counted.
 */
export function longestTask(work) {
  return {
    async run() {
      await nextTask();
      const tasks = [];
      const observer = new PerformanceObserver((list) => tasks.push(...list.getEntries()));
      observer.observe({ type: "longtask" });
      await nextTask();
      const value = await work();
      await nextTask();
      tasks.push(...observer.takeRecords());
      observer.disconnect();
      return { value, longest: Math.max(0, ...tasks.map((task) => task.duration)) };
    },
    score: ({ longest }) => longest,
  };
}

export const taskBulk = {
  label: "longest task while inserting all rows",
  startsEmpty: true,
  prepare(bench) {
    const { shelf, store } = bench;
    // The loop that constructs the instances is the caller's own, so it ends before tasks are watched.
    const instances = store.construct(shelf.nextBooks(shelf.rows));
    return {
      ...longestTask(() => store.insertInstances(instances)),
      check: () => expectStored(bench, shelf.rows),
    };
  },
};

export const taskRead = {
  label: "longest task while reading all rows",
  prepare({ shelf, store }) {
    return {
      ...longestTask(() => store.read(shelf.stored)),
      check: ({ value }) => expectBooksInAnyOrder(shelf, value, keysUpTo(shelf.stored)),
    };
  },
};

export const longestWrite = {
  label: "longest of 12,000 awaited inserts",
  once: true,
  prepare: (bench) => ({
    ...writing(bench, SUSTAINED_INSERTS, async (books) => {
      let longest = 0;
      for (const book of books) {
        const start = performance.now();
        await bench.store.insert(book);
        longest = Math.max(longest, performance.now() - start);
      }
      return longest;
    }),
    score: (longest) => longest,
  }),
};
