import type { Change } from "../protocol/messages.js";
import type { LiveQuery } from "../session/executor.js";
import type { TrackingSession } from "../session/tracking-session.js";
import { callListener } from "./events.js";
import { type Fingerprint, fingerprint, sameFingerprint } from "./fingerprint.js";
import type { LiveHub, Watcher } from "./live-hub.js";
import type { Rerun, RerunQueue } from "./rerun-queue.js";

/** The least pause between two runs, in which a burst of commits gathers. */
const MIN_PAUSE_MS = 25;
/** A result whose reads straddle a commit is dropped, but not for ever while writes go on. */
const MAX_DROPPED = 3;

export interface Subscriber<T> {
  onValue(value: T): void;
  onError(error: Error): void;
  onClose?(): void;
  /** Gets the results that are left out because they equal the last. */
  onEqual?(value: T): void;
}

export interface LiveSource<T> {
  hub: LiveHub;
  reruns: RerunQueue;
  startRun(): TrackingSession;
  run(session: TrackingSession): Promise<T>;
  /** For subscribers that have no `onError`. */
  report(error: Error): void;
  key?(): string;
}

/** Runs a query again when its tables change. It lives from the first subscriber to the last. */
class Runner<T> implements Watcher, Rerun {
  readonly subscribers: Set<Subscriber<T>> = new Set();
  latest: { value: T; print: Fingerprint } | { error: Error } | undefined;
  cost = 0;
  restUntil = 0;
  readonly #source: LiveSource<T>;
  /** The changes heard during the run that is under way. */
  #heard: Change[] | undefined;
  #dropped = 0;

  constructor(source: LiveSource<T>) {
    this.#source = source;
  }

  onChange(change: Change): void {
    if (this.#heard) {
      this.#heard.push(change);
    } else {
      // Until it has run, further commits tell it nothing, and so cost the writer nothing.
      this.#source.hub.watch(this, []);
      this.#source.reruns.add(this);
    }
  }

  onClose(): void {
    for (const subscriber of this.subscribers) subscriber.onClose?.();
    this.stop();
  }

  stop(): void {
    this.subscribers.clear();
    this.#source.reruns.delete(this);
    this.#source.hub.forget(this);
  }

  deliver(subscriber: Subscriber<T>): void {
    const { latest } = this;
    if (!latest || !this.subscribers.has(subscriber)) return;
    if ("error" in latest) callListener(subscriber.onError, latest.error);
    else callListener(subscriber.onValue, latest.value);
  }

  async run(): Promise<void> {
    const { hub } = this.#source;
    const started = performance.now();
    const heard: Change[] = [];
    const session = this.#source.startRun();
    this.#heard = heard;
    hub.watch(this, undefined);
    let outcome: NonNullable<typeof this.latest>;
    try {
      const value = await this.#source.run(session);
      outcome = { value, print: session.timed(() => fingerprint(value)) };
    } catch (error) {
      outcome = { error: error as Error };
    }
    session.finished = true;
    this.#heard = undefined;
    if (this.subscribers.size === 0) return;

    // A run that failed may not have reached the tables that would mend it.
    const failed = "error" in outcome;
    hub.watch(this, failed ? undefined : [...session.tables]);
    this.cost = session.cost;
    this.restUntil = performance.now() + Math.max(MIN_PAUSE_MS, Math.min(1000, performance.now() - started));
    const outdated = heard.find(
      ({ tables, everything }) => failed || everything || tables.some((name) => session.tables.has(name)),
    );
    if (outdated) this.onChange(outdated);
    if (outdated && session.reads > 1 && this.#dropped++ < MAX_DROPPED) return;
    this.#dropped = 0;
    if (
      "print" in outcome &&
      this.latest &&
      "print" in this.latest &&
      sameFingerprint(this.latest.print, outcome.print)
    ) {
      for (const { onEqual } of this.subscribers) onEqual?.(outcome.value);
      return;
    }
    this.latest = outcome;
    for (const subscriber of [...this.subscribers]) session.timed(() => this.deliver(subscriber));
    this.cost = session.cost;
  }
}

export class Live<T> implements LiveQuery<T> {
  readonly #source: LiveSource<T>;
  #runner: Runner<T> | undefined;

  constructor(source: LiveSource<T>) {
    this.#source = source;
  }

  /** Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "LiveQuery";
  }

  /** Equal for queries that give equal results. A query made from a function has none. */
  get key(): string | undefined {
    return this.#source.key?.();
  }

  // A property, because Svelte users take it off its object.
  readonly subscribe = (onValue: (value: T) => void, onError?: (error: Error) => void): (() => void) =>
    this.#add({ onValue, onError: onError ?? this.#source.report });

  /** `subscribe` for the hooks, which hear more. */
  follow(subscriber: Subscriber<T>): () => void {
    return this.#add(subscriber);
  }

  /** A consumer that is slower than the changes gets the latest result and skips the others. */
  [Symbol.asyncIterator](): AsyncIterator<T> {
    let next: { value: T } | { error: Error } | undefined;
    let done = false;
    const waiting: (() => void)[] = [];
    const offer = (offered: typeof next): void => {
      next = offered;
      done ||= !offered;
      for (const wake of waiting.splice(0)) wake();
    };
    const unsubscribe = this.#add({
      onValue: (value) => offer({ value }),
      onError: (error) => offer({ error }),
      onClose: () => offer(undefined),
    });
    const finish = async (): Promise<IteratorResult<T>> => {
      unsubscribe();
      offer(undefined);
      return { done: true, value: undefined };
    };
    return {
      return: finish,
      async next(): Promise<IteratorResult<T>> {
        while (!next && !done) await new Promise<void>((wake) => waiting.push(wake));
        const taken = next;
        next = undefined;
        if (!taken) return finish();
        if ("value" in taken) return { done: false, value: taken.value };
        void finish();
        throw taken.error;
      },
    };
  }

  #add(subscriber: Subscriber<T>): () => void {
    const runner = this.#runner?.subscribers.size ? this.#runner : new Runner(this.#source);
    runner.subscribers.add(subscriber);
    if (runner === this.#runner) {
      runner.deliver(subscriber);
    } else {
      this.#runner = runner;
      void runner.run();
    }
    return (): void => {
      if (!runner.subscribers.delete(subscriber) || runner.subscribers.size > 0) return;
      runner.stop();
      if (this.#runner === runner) this.#runner = undefined;
    };
  }
}
