// A workload's `prepare(bench)` returns `{ run, check, score? }`. `run` is timed, `check(result)` throws on a
// wrong answer, and `score(result, milliseconds)` gives the figure where that is not simply the time.
//
// `startsEmpty`: it fills a new database. `startsClosed`: it follows a reload. `once`: it takes one sample.
import { insertWatched, search } from "./features.js";
import { fileSize, memory, memoryReopened } from "./footprint.js";
import { LARGE_WORKLOADS } from "./large.js";
import { firstUpdate, insertUnderHeavy, insertUnderMany, insertUnderNone, readAfterWrite } from "./live.js";
import { get, group, icontains, join, prefetch, read, reopen } from "./reads.js";
import { longestWrite, taskBulk, taskRead } from "./stalls.js";
import { unawaitedGraphs, unawaitedInserts, unawaitedPairs } from "./unawaited.js";
import { bulk, burst, insert, transaction } from "./writes.js";

/** What every contender runs. Reads come before the small writes, so all of them read the same rows. */
export const COMMON_WORKLOADS = {
  bulk,
  get,
  read,
  join,
  prefetch,
  group,
  icontains,
  insert,
  burst,
  transaction,
  reopen,
};

export const WORKLOADS = {
  ...COMMON_WORKLOADS,
  ...LARGE_WORKLOADS,
  search,
  "unawaited-inserts": unawaitedInserts,
  "unawaited-pairs": unawaitedPairs,
  "unawaited-graphs": unawaitedGraphs,
  "insert-watched": insertWatched,
  "insert-under-none": insertUnderNone,
  "insert-under-many": insertUnderMany,
  "insert-under-heavy": insertUnderHeavy,
  "first-update": firstUpdate,
  "read-after-write": readAfterWrite,
  "longest-write": longestWrite,
  "task-bulk": taskBulk,
  "task-read": taskRead,
  "file-size": fileSize,
  memory,
  "memory-reopened": memoryReopened,
};
