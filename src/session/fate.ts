import type { Moment } from "../protocol/write-messages.js";

/** What the page has asked of a transaction so far. The worker's answer comes later. */
export class Fate {
  state: "open" | "committing" | "rollingBack" = "open";
  /** The moments at which users asked for it and for the transactions around it. */
  readonly begunAt: readonly Moment[] | undefined;
  readonly #parent: Fate | undefined;

  /** Gathered writes have no `at`, since no other write waits for them. */
  constructor(parent: Fate | undefined, at?: Moment) {
    this.begunAt = at === undefined ? undefined : [...(parent?.begunAt ?? []), at];
    this.#parent = parent;
  }

  /** Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "Fate";
  }

  /** The transaction whose end will decide on this one's writes; `undefined` once only the commit is left. */
  get decider(): Fate | undefined {
    return this.state === "committing" ? this.#parent?.decider : this;
  }

  /** Whether this one's writes may be rolled back while a write in `other`, or outside any transaction, stays. */
  mayFailWithout(other: Fate | undefined): boolean {
    const { decider } = this;
    if (decider?.state !== "open") return decider !== undefined;
    return !other?.liesWithin(decider);
  }

  /** Whether it is `outer`, or a savepoint in that. */
  liesWithin(outer: Fate): boolean {
    return this === outer || Boolean(this.#parent?.liesWithin(outer));
  }
}
