import { warnOnce } from "../arguments.js";
import type { LiveQuery } from "../session/executor.js";
import { Follower, type Request, sameState } from "./follower.js";
import type { LiveState } from "./live-state.js";

/** A query as one render asks for it. */
export interface Asked<T> {
  readonly live: LiveQuery<T> | undefined;
  /** Equal, item by item, for the same query. */
  readonly identity: readonly unknown[];
  readonly form: "builder" | "live" | "function";
}

export interface ReactRequest<T> extends Request<T>, Asked<T> {
  readonly madeAt: number;
}

/** What one render showed. */
export interface View<T> {
  readonly request: ReactRequest<T>;
  readonly keepPrevious: boolean | undefined;
  readonly state: LiveState<T>;
  /** How many first answers it has seen. */
  readonly answers: number;
  /** How many times in a row the render that showed a query's first answer has asked for another query. */
  readonly echoes: number;
  /** Whether its data came while the component was suspended, so that the follower does not have it. */
  readonly isSeed?: boolean;
}

/** One echo may be chance, as when a query depends on another whose result came in the same message. */
const UNSTABLE_ECHOES = 2;
/** Two renders so far apart would not have the same `new Date()`. */
const CLOCK_STEP_MS = 20;

const CAUSES: Record<Asked<unknown>["form"], string> = {
  builder: "a value in it does, such as new Date() in a filter. Keep that value in state or useMemo",
  live: "db.live() is called while rendering. Write useLiveQuery(db, (reader) => …, deps) instead",
  function: "one of its deps does, such as new Date() or an object literal. Keep that in state or useMemo",
};

export function sameIdentity(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((item, at) => Object.is(item, b[at]));
}

/**
 * The live query of one React component. `view` only reads, so React may repeat or discard a render.
 *
 * A query that differs on every render would load for ever, since each answer causes a render that asks for another.
 * Once that is seen, its requests count as one: each shows the latest answer, and an equal answer causes no render.
 */
export class ReactStore<T> {
  readonly follower: Follower<T> = new Follower((request, isFirst) => this.#onAnswer(request, isFirst));
  #committed: View<T> | undefined;
  #answers = 0;
  #version = 0;
  #onChange: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  readonly subscribe = (onChange: () => void): (() => void) => {
    this.#onChange = onChange;
    return (): void => {
      this.#onChange = undefined;
    };
  };

  /** Goes up when the component should render again. */
  readonly version = (): number => this.#version;

  view(asked: Asked<T>, keepPrevious: boolean | undefined): View<T> {
    const last = this.#committed;
    const same = last && sameIdentity(last.request.identity, asked.identity) ? last.request : undefined;
    const echoes = this.#countEchoes(asked, same);
    const isRepeat = isUnstable(asked, echoes);
    const request = same ?? { ...asked, isFunction: asked.form !== "builder", isRepeat, madeAt: Date.now() };
    const state = this.#stateOf({ request, keepPrevious, echoes });
    return {
      request,
      keepPrevious,
      state: last && sameState(last.state, state) ? last.state : state,
      answers: this.#answers,
      echoes,
    };
  }

  /** The view of a result that the component was suspended for. Only a query that never stands still gets a `stale` one. */
  seededView(asked: Asked<T>, keepPrevious: boolean, data: T, stale: boolean): View<T> {
    const state = { data, error: undefined, loading: false, stale };
    return { ...this.view(asked, keepPrevious), state, echoes: stale ? UNSTABLE_ECHOES : 0, isSeed: true };
  }

  commit(view: View<T>): void {
    this.#committed = view;
    if (view.echoes >= UNSTABLE_ECHOES)
      warnOnce(`A live query differs on every render, because ${CAUSES[view.request.form]}.`);
    if (view.isSeed) this.follower.seed(view.request, view.state.data as T, view.state.stale);
    this.follower.follow(view.request);
    // An answer may have come between the render and now.
    if (this.#isOutdated(view)) this.#render();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.follower.stop();
  }

  #countEchoes(asked: Asked<T>, same: ReactRequest<T> | undefined): number {
    const last = this.#committed;
    if (!last?.request.live || !asked.live || last.request.form !== asked.form) return 0;
    const showsFirstAnswer = last.answers !== this.#answers;
    if (!same) return last.echoes + Number(showsFirstAnswer || isUnstable(asked, last.echoes));
    const isProvenStable = asked.form === "live" || Date.now() - same.madeAt > CLOCK_STEP_MS;
    return isProvenStable || (showsFirstAnswer && last.echoes < UNSTABLE_ECHOES) ? 0 : last.echoes;
  }

  #stateOf({ request, keepPrevious, echoes }: Omit<View<T>, "state" | "answers">): LiveState<T> {
    return isUnstable(request, echoes)
      ? this.follower.latestState
      : this.follower.stateOf(request, keepPrevious);
  }

  #isOutdated(view: View<T>): boolean {
    return !sameState(view.state, this.#stateOf(view));
  }

  #onAnswer(request: Request<T>, isFirst: boolean): void {
    const view = this.#committed as View<T>;
    // An overtaken answer may show nothing, but the render tells whether the query ever stands still.
    const isProbe = request !== view.request && !isUnstable(view.request, view.echoes);
    if (!isProbe && !this.#isOutdated(view)) return;
    if (isFirst) this.#answers++;
    clearTimeout(this.#timer);
    // After an echo, let the clock move on: within one millisecond, `new Date()` would look stable.
    if (isFirst && view.echoes === 1 && view.request.form !== "live")
      this.#timer = setTimeout(() => this.#render(), 2);
    else this.#render();
  }

  #render(): void {
    this.#version++;
    this.#onChange?.();
  }
}

/** A new `db.live(…)` keeps the previous data anyway, so one echo is proof enough for it. */
function isUnstable({ form }: Asked<unknown>, echoes: number): boolean {
  return echoes >= (form === "live" ? 1 : UNSTABLE_ECHOES);
}
