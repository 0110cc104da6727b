import { SEGMENT_BYTES } from "../pages/image.js";
import { bytesOf } from "./checksum.js";
import { forEachRange, type LogRecord } from "./log-record.js";

/** What a record costs to store and to read back, besides its bytes. */
const RECORD_OVERHEAD = 1024;
const MIN_WEIGHT: number = 2 ** 20;
/** While writes go on, the log may weigh this share of what a checkpoint would rewrite, up to a maximum. */
const WHILE_WRITING = { share: 1 / 2, maxWeight: 16 * 2 ** 20 };
/** In a pause a checkpoint holds nobody up, and a short log makes the next opening quick. */
const IN_A_PAUSE = { share: 1 / 8, maxWeight: 3 * 2 ** 20 };
/** A write waits for at most one step of a checkpoint. */
const SEGMENTS_PER_STEP = 16;

type Commit = Pick<LogRecord, "number" | "content">;

/** Writes a commit's ranges into those of its segments that `find` gives. */
export function replay({ content }: Commit, find: (index: number) => Uint8Array | undefined): void {
  forEachRange(content, (offset, start, end) => {
    find(Math.floor(offset / SEGMENT_BYTES))?.set(
      bytesOf(content.subarray(start, end)),
      offset % SEGMENT_BYTES,
    );
  });
}

/** The commits that are in the log only. It adds them to each segment that is read, and decides when to checkpoint. */
export class Backlog {
  /** For each segment, the commits that its pack lacks, oldest first. No list is empty. */
  readonly #commits: Map<number, Commit[]> = new Map();
  readonly #weights: Map<number, number> = new Map();
  #weight = 0;
  #last = 0;
  /** A checkpoint under way ends when the packs hold this commit. */
  #goal = 0;

  get segments(): number[] {
    return [...this.#commits.keys()];
  }

  add({ number, content }: Commit): void {
    const commit = { number, content };
    this.#last = number;
    this.#weights.set(number, content.byteLength + RECORD_OVERHEAD);
    this.#weight += content.byteLength + RECORD_OVERHEAD;
    forEachRange(content, (offset) => {
      const index = Math.floor(offset / SEGMENT_BYTES);
      const commits = this.#commits.get(index);
      if (!commits) this.#commits.set(index, [commit]);
      else if (commits.at(-1) !== commit) commits.push(commit);
    });
  }

  /** Brings a segment from its pack up to date. */
  patch(index: number, segment: Uint8Array): void {
    const find = (other: number): Uint8Array | undefined => (other === index ? segment : undefined);
    for (const commit of this.#commits.get(index) ?? []) replay(commit, find);
  }

  /** Forgets the commits up to `base`, and for each segment those up to the record that it was stored with. */
  settle(base: number, storedWith: (index: number) => number): void {
    for (const [index, commits] of this.#commits) {
      const held = Math.max(base, storedWith(index));
      const first = commits.findIndex(({ number }) => number > held);
      if (first < 0) this.#commits.delete(index);
      else if (first > 0) commits.splice(0, first);
    }
    for (const [number, weight] of this.#weights) {
      if (number > base) break;
      this.#weights.delete(number);
      this.#weight -= weight;
    }
    if (base >= this.#goal) this.#goal = 0;
  }

  /** A copy to patch with, which later commits leave as it is. */
  copy(): Backlog {
    const copy = new Backlog();
    for (const [index, commits] of this.#commits) copy.#commits.set(index, [...commits]);
    return copy;
  }

  /** Whether a checkpoint is under way or should start. The more it must rewrite, the longer it is put off. */
  isDue(paused: boolean): boolean {
    const { share, maxWeight } = paused ? IN_A_PAUSE : WHILE_WRITING;
    const threshold = Math.min(maxWeight, Math.max(MIN_WEIGHT, this.#commits.size * SEGMENT_BYTES * share));
    if (!this.#goal && this.#weight >= threshold) this.#goal = this.#last;
    return this.#goal > 0;
  }

  /** The segments to store next: those with the oldest changes. */
  nextStep(): number[] {
    const oldestFirst = [...this.#commits].sort(([a, ofA], [b, ofB]) => oldest(ofA) - oldest(ofB) || a - b);
    return oldestFirst.slice(0, SEGMENTS_PER_STEP).map(([index]) => index);
  }

  /** The last commit that the packs hold once `stored` are stored with record `number`. */
  baseAfter(stored: ReadonlySet<number>, number: number): number {
    let base = number;
    for (const [index, commits] of this.#commits)
      if (!stored.has(index)) base = Math.min(base, oldest(commits) - 1);
    return base;
  }
}

function oldest(commits: Commit[]): number {
  return (commits[0] as Commit).number;
}
