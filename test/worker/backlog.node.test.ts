import { expect, test } from "vitest";
import { SEGMENT_BYTES } from "../../src/worker/pages/image";
import { Backlog } from "../../src/worker/storage/backlog";

const range = (first, end) => Array.from({ length: end - first }, (_, at) => first + at);

/** A commit that writes its own number to the first word of each of `segments`. */
const commit = (number, segments) => ({
  number,
  content: Int32Array.of(0, ...segments.flatMap((index) => [(index * SEGMENT_BYTES) / 4, 1, number])),
});

function backlogOf(commits, storedWith) {
  const backlog = new Backlog();
  for (const each of commits) backlog.add(each);
  backlog.settle(0, (index) => storedWith[index] ?? -1);
  return backlog;
}

test("a checkpoint ends even if each of its steps is taken by a newly opened tab", () => {
  const storedWith = [];
  const steps = [3, 4, 5].map((number) => {
    const backlog = backlogOf([commit(1, range(0, 24)), commit(2, [0, ...range(24, 40)])], storedWith);
    const indexes = backlog.nextStep();
    for (const index of indexes) storedWith[index] = number;
    return { indexes, base: backlog.baseAfter(new Set(indexes), number) };
  });
  expect(steps).toEqual([
    { indexes: range(0, 16), base: 0 },
    { indexes: range(16, 32), base: 1 },
    { indexes: range(32, 40), base: 5 },
  ]);
});

test("a segment that changes again after its step keeps the later commit in the log", () => {
  const backlog = backlogOf([commit(1, [0, 1, 2]), commit(3, [0])], [2]);
  expect(backlog.baseAfter(new Set([1, 2]), 4)).toBe(2);
});

test("a segment gets the commits that came after it was stored, and no others", () => {
  const backlog = backlogOf([commit(1, [0, 1]), commit(2, [1, 2]), commit(4, [2])], [3, undefined, 3]);
  const patched = [0, 1, 2].map((index) => {
    const segment = new Uint8Array(SEGMENT_BYTES).fill(9);
    backlog.patch(index, segment);
    return segment[0];
  });
  expect(patched).toEqual([9, 2, 4]);
});
