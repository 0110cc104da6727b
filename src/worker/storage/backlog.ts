import type { Manifest } from "./format.js";

/** What a record costs to store and to read back, besides its bytes. */
const RECORD_OVERHEAD = 1024;
const MIN_WEIGHT: number = 2 ** 20;
/** While writes go on, the log may weigh this share of what a checkpoint would rewrite, up to a maximum. */
const WHILE_WRITING = { share: 1 / 2, maxWeight: 16 * 2 ** 20 };
/** In a pause a checkpoint holds nobody up, and a short log makes the next opening quick. */
const IN_A_PAUSE = { share: 1 / 8, maxWeight: 3 * 2 ** 20 };
/** A write waits for at most one step of a checkpoint. */
const STEP_BYTES: number = 2 ** 20;

/** The commits that are in the log only, and the segments that they changed. Decides when to checkpoint. */
export class Backlog {
  /** For each segment: no such commit lies before `first`, or after `last`. */
  readonly #segments: Map<number, { first: number; last: number }> = new Map();
  readonly #weights: Map<number, number> = new Map();
  #weight = 0;
  #last = 0;
  /** A checkpoint under way ends when the segments hold this commit. */
  #goal = 0;

  get segments(): number[] {
    return [...this.#segments.keys()];
  }

  add(commit: number, byteLength: number, segments: Iterable<number>): void {
    this.#last = commit;
    this.#weights.set(commit, byteLength + RECORD_OVERHEAD);
    this.#weight += byteLength + RECORD_OVERHEAD;
    for (const index of segments) {
      const commits = this.#segments.get(index);
      if (commits) commits.last = commit;
      else this.#segments.set(index, { first: commit, last: commit });
    }
  }

  /** Forgets the commits up to `base`. */
  settle(base: number): void {
    for (const [index, { last }] of this.#segments) if (last <= base) this.#segments.delete(index);
    for (const [commit, weight] of this.#weights) {
      if (commit > base) break;
      this.#weights.delete(commit);
      this.#weight -= weight;
    }
    if (base >= this.#goal) this.#goal = 0;
  }

  /** Whether a checkpoint is under way or should start. The more it must rewrite, the longer it is put off. */
  isDue(segmentBytes: number, paused: boolean): boolean {
    const { share, maxWeight } = paused ? IN_A_PAUSE : WHILE_WRITING;
    const threshold = Math.min(maxWeight, Math.max(MIN_WEIGHT, this.#segments.size * segmentBytes * share));
    if (!this.#goal && this.#weight >= threshold) this.#goal = this.#last;
    return this.#goal > 0;
  }

  /**
   * The segments to write next, and the last commit that the segments hold once they are written.
   * The manifest shows earlier steps, so any tab can carry on a checkpoint that another has begun.
   */
  nextStep(segmentBytes: number, stored: Manifest["segments"]): { indexes: number[]; base: number } {
    for (const [index, commits] of this.#segments) {
      commits.first = Math.max(commits.first, (stored[index]?.[0] ?? 0) + 1);
      if (commits.first > commits.last) this.#segments.delete(index);
    }
    const indexes: number[] = [];
    for (const [index, { first }] of [...this.#segments].sort(([, a], [, b]) => a.first - b.first)) {
      if (indexes.length * segmentBytes >= STEP_BYTES) return { indexes, base: first - 1 };
      indexes.push(index);
    }
    return { indexes, base: this.#last };
  }
}
