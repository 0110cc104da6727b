import { checkRead } from "../arguments.js";
import { type Fingerprint, fingerprint, sameFingerprint } from "../live/fingerprint.js";
import type { Live } from "../live/live-query.js";
import type { LiveQuery } from "../session/executor.js";
import type { LiveOptions, LiveState } from "./live-state.js";
import { RowMemory } from "./row-memory.js";

/** A query, for as long as a component asks for it. Coming back to an earlier query makes a new request. */
export interface Request<T> {
  readonly live: LiveQuery<T> | undefined;
  /** Whether it was made from a function, as against a builder. */
  readonly isFunction: boolean;
  /** Whether it is most likely the last request over again, so that an equal result is no news. */
  readonly isRepeat?: boolean;
}

interface Subscription<T> {
  readonly request: Request<T>;
  isAnswered: boolean;
  end?(): void;
}

export function keepPreviousOf(hook: string, options: LiveOptions | undefined): boolean | undefined {
  checkRead(hook, [options], 0, { keepPrevious: "boolean" });
  return options?.keepPrevious;
}

export function sameState<T>(a: LiveState<T>, b: LiveState<T>): boolean {
  return Object.is(a.data, b.data) && a.error === b.error && a.loading === b.loading && a.stale === b.stale;
}

/** Follows the query of one component as it changes, and keeps the latest answers. */
export class Follower<T> {
  /** The latest result, and the request that it belongs to. */
  result: { request: Request<T>; data: T; print?: Fingerprint; stale?: boolean } | undefined;
  /** The latest failure, unless a result has come since. */
  failure: { request: Request<T>; error: Error } | undefined;
  readonly #onAnswer: (request: Request<T>, isFirst: boolean) => void;
  #memory: RowMemory = new RowMemory();
  #current: Subscription<T> | undefined;
  /** An earlier request that is left to finish. Else a query that changes faster than it runs would never show data. */
  #overtaken: Subscription<T> | undefined;

  constructor(onAnswer: (request: Request<T>, isFirst: boolean) => void) {
    this.#onAnswer = onAnswer;
  }

  /** What a component that asks for `request` shows. By default, one function keeps the data of another. */
  stateOf(request: Request<T>, keepPrevious: boolean | undefined): LiveState<T> {
    const shows = (other: Request<T>): boolean =>
      other === request ||
      Boolean(request.live && (keepPrevious ?? (request.isFunction && other.isFunction)));
    const result = this.result && shows(this.result.request) ? this.result : undefined;
    const error = this.failure?.request === request ? this.failure.error : undefined;
    return {
      data: result?.data,
      error,
      loading: Boolean(request.live && !result && !error),
      stale: Boolean(result && (result.stale || result.request !== request)),
    };
  }

  /** The latest answers, whichever request they belong to. */
  get latestState(): LiveState<T> {
    const { result, failure } = this;
    return {
      data: result?.data,
      error: failure?.error,
      loading: !result && !failure,
      stale: Boolean(result?.stale),
    };
  }

  follow(request: Request<T>): void {
    const previous = this.#current;
    if (previous?.request === request) return;
    if (previous?.isAnswered || this.#overtaken) previous?.end?.();
    else this.#overtaken = previous;
    // A live query starts afresh only once it has no subscriber.
    if (!request.live || request.live === this.#overtaken?.request.live) this.#endOvertaken();
    if (!request.live) this.forget();

    const subscription: Subscription<T> = { request, isAnswered: !request.live };
    this.#current = subscription;
    const onValue = (data: T): void => {
      this.#keepResult(request, data);
      this.#answered(subscription);
    };
    const onError = (error: Error): void => {
      const known = this.failure?.error;
      this.failure = { request, error: known && String(known) === String(error) ? known : error };
      this.#answered(subscription);
    };
    // A row that the app has saved shows that write, even if a later one has put the former values back.
    const onEqual = (data: T): void => void (this.#memory.hasWrittenRow && onValue(data));
    // An app may pass an object of its own that only has `subscribe`.
    const live = request.live as (LiveQuery<T> & Partial<Pick<Live<T>, "follow">>) | undefined;
    subscription.end = live?.follow?.({ onValue, onError, onEqual }) ?? live?.subscribe(onValue, onError);
  }

  /** Starts from data that has been shown already. With `stale`, it came from another query. */
  seed(request: Request<T>, data: T, stale: boolean): void {
    if (this.result?.request === request) return;
    this.stop();
    this.forget();
    this.result = { request, data: this.#memory.share(data), stale };
  }

  forget(): void {
    this.result = this.failure = undefined;
    this.#memory = new RowMemory();
  }

  stop(): void {
    this.#endOvertaken();
    this.#current?.end?.();
    this.#current = undefined;
  }

  #keepResult(request: Request<T>, data: T): void {
    const print = request.isRepeat ? fingerprint(data, true) : undefined;
    const last = this.result;
    const isKnown = print && last && sameFingerprint(last.print, print) && !this.#memory.hasWrittenRow;
    this.result = { request, data: isKnown ? last.data : this.#memory.share(data), print };
    this.failure = undefined;
  }

  #answered(subscription: Subscription<T>): void {
    const isFirst = !subscription.isAnswered;
    subscription.isAnswered = true;
    this.#endOvertaken();
    this.#onAnswer(subscription.request, isFirst);
  }

  #endOvertaken(): void {
    this.#overtaken?.end?.();
    this.#overtaken = undefined;
  }
}
