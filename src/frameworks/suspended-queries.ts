// React drops the state of a component that suspends before it mounts, so its query waits for it here.
import { DatabaseConnectionError } from "../errors.js";
import type { LiveQuery } from "../session/executor.js";
import { type Asked, sameIdentity } from "./react-store.js";

/** React does not say when it gives a render up, so a query that no component has come back for ends after this long. */
const ABANDONED_MS = 5000;
/** React renders again before it shows an error boundary. Later, a render is the user's retry, and runs the query anew. */
const FAILED_MS = 250;
/** After so many answers that no render has come back for, the query is taken to differ on every render. */
const UNSTABLE_MISSES = 3;

export interface SuspendedQuery<T> {
  readonly live: LiveQuery<T>;
  readonly identity: readonly unknown[];
  /** Resolves once there is an `outcome`. */
  readonly ready: Promise<void>;
  outcome?: { data: T } | { error: Error };
  /** How many answers its place had seen when it began; `Infinity` once a render has come back for it. */
  answersBefore: number;
  /** Call it when a component follows `live` itself. */
  end(): void;
}

/** One call of the hook in the app's code. */
interface Place {
  readonly queries: Set<SuspendedQuery<unknown>>;
  answers: number;
  /** How many times in a row an answer was followed by a render that asked for another query. */
  misses: number;
  answersAtMiss: number;
}

const places: Map<string, Place> = new Map();
let sweepTimer: ReturnType<typeof setTimeout> | undefined;

/** While one query is unanswered, the others may be waiting in the same boundary. */
function sweepLater(): void {
  clearTimeout(sweepTimer);
  sweepTimer = setTimeout(() => {
    const all = [...places.values()].flatMap(({ queries }) => [...queries]);
    if (all.every(({ outcome }) => outcome)) for (const query of all) query.end();
  }, ABANDONED_MS);
}

function start<T>(
  name: string,
  place: Place,
  live: LiveQuery<T>,
  identity: readonly unknown[],
): SuspendedQuery<T> {
  // Unlike a subscriber, an iterator also hears that the database was closed.
  const results = live[Symbol.asyncIterator]();
  const onSettled = (): void => {
    void results.return?.();
    query.outcome ??= { error: new DatabaseConnectionError("The database is closed.") };
    place.answers++;
    sweepLater();
  };
  const query: SuspendedQuery<T> = {
    live,
    identity,
    ready: results.next().then(onSettled, onSettled),
    answersBefore: place.answers,
    end(): void {
      if (!place.queries.delete(query)) return;
      unsubscribe();
      place.misses = 0;
      if (place.queries.size === 0) places.delete(name);
    },
  };
  const unsubscribe = live.subscribe(
    (data) => Object.assign(query, { outcome: { data } }),
    (error) => Object.assign(query, { outcome: { error } }),
  );
  place.queries.add(query);
  return query;
}

/**
 * The query that an earlier render at this place has started, or else a new one. If the query differs on every render,
 * it is the last one that was answered, whose `identity` is then another.
 */
function find<T>(name: string, { live, identity }: Asked<T>): SuspendedQuery<T> {
  const place = places.get(name) ?? { queries: new Set(), answers: 0, misses: 0, answersAtMiss: 0 };
  places.set(name, place);
  const queries = [...place.queries] as SuspendedQuery<T>[];
  const known = queries.find((query) => sameIdentity(query.identity, identity));
  if (known) {
    if (known.answersBefore < place.answers) {
      known.answersBefore = Infinity;
      place.misses = 0;
    }
    return known;
  }
  if (place.answersAtMiss < place.answers) place.misses++;
  place.answersAtMiss = place.answers;
  const substitute = place.misses >= UNSTABLE_MISSES && queries.findLast(({ outcome }) => outcome);
  return substitute || start(name, place, live as LiveQuery<T>, identity);
}

/** Gives a query that has a result. Until then it throws a promise, for Suspense, or the error, for a boundary. */
export function suspend<T>(
  place: string,
  asked: Asked<T>,
): { query: SuspendedQuery<T>; data: T; isSubstitute: boolean } {
  const query = find(place, asked);
  const { outcome } = query;
  if (!outcome) throw query.ready;
  if ("data" in outcome)
    return { query, data: outcome.data, isSubstitute: !sameIdentity(query.identity, asked.identity) };
  setTimeout(query.end, FAILED_MS);
  throw outcome.error;
}
