import { useEffect, useState, useSyncExternalStore } from "react";
import type { AsyncSqliterDB } from "../api/database.js";
import { keepPreviousOf } from "./follower.js";
import { keyOf, type LiveInput, type LiveOptions, type LiveState, type Read, toLive } from "./live-state.js";
import { type Asked, ReactStore } from "./react-store.js";
import { type SuspendedQuery, suspend } from "./suspended-queries.js";

export type { LiveInput, LiveOptions, LiveState };

/**
 * The state of a live query that has a result.
 *
 * @example
 * import type { SuspenseLiveState } from "sqliter-web/react";
 * const summary = ({ data }: SuspenseLiveState<Book[]>) => `${data.length} books`;
 */
export interface SuspenseLiveState<T> {
  /** The latest result. It stays while `error` is set. */
  data: T;
  /** Why the latest run failed, if it did. A failure before the first result is thrown instead. */
  error: Error | undefined;
  /** Whether `data` belongs to the previous query. */
  stale: boolean;
}

/** Reads the arguments of either form of a hook. */
function parse<T>(hook: string, args: unknown[]): [asked: Asked<T>, keepPrevious: boolean | undefined] {
  if (typeof args[1] === "function") {
    const [db, read, deps = [], options] = args as [AsyncSqliterDB, Read<T>, unknown, LiveOptions?];
    if (!Array.isArray(deps))
      throw new TypeError(`${hook} takes an array of dependencies after its function.`);
    // The text differs when hot reloading has edited the function, or when a condition picks another.
    return [
      { live: db.live(read), identity: [db, String(read), ...deps], form: "function" },
      keepPreviousOf(hook, options),
    ];
  }
  const [query, options] = args as [LiveInput<T>, LiveOptions?];
  const live = toLive(query);
  const key = keyOf(live);
  return [
    { live, identity: [key ?? live], form: key === undefined ? "live" : "builder" },
    keepPreviousOf(hook, options),
  ];
}

function useStore<T>(): ReactStore<T> {
  const [store] = useState(() => new ReactStore<T>());
  useSyncExternalStore(store.subscribe, store.version, store.version);
  useEffect(() => () => store.stop(), [store]);
  return store;
}

/** True on a server, and while its markup is hydrated. */
function useIsServer(): boolean {
  return useSyncExternalStore(
    neverChanges,
    () => false,
    () => true,
  );
}

function neverChanges(): () => void {
  return (): void => {};
}

/**
 * Follows a query, and renders again when its result changes. A builder may be made anew on each render.
 *
 * @example
 * import { useLiveQuery } from "sqliter-web/react";
 * const { data, error, loading } = useLiveQuery(db.select(Book).order("title"));
 */
export function useLiveQuery<T>(query: LiveInput<T>, options?: LiveOptions): LiveState<T>;
/**
 * Follows what `read` reads. When `deps` change it starts anew, and meanwhile keeps the previous data as `stale`.
 *
 * @example
 * import { useLiveQuery } from "sqliter-web/react";
 * const useCount = (year: number) => useLiveQuery(db, (reader) => reader.select(Book).filter({ year }).count(), [year]);
 */
export function useLiveQuery<T>(
  db: AsyncSqliterDB,
  read: Read<T>,
  deps?: readonly unknown[],
  options?: LiveOptions,
): LiveState<T>;
export function useLiveQuery<T>(...args: unknown[]): LiveState<T> {
  const store = useStore<T>();
  const view = store.view(...parse<T>("useLiveQuery", args));
  useEffect(() => store.commit(view));
  return view.state;
}

/**
 * Like `useLiveQuery`, but suspends until there is a result, and throws to an error boundary if the first run fails.
 *
 * @example
 * import { useSuspenseLiveQuery } from "sqliter-web/react";
 * const titles = useSuspenseLiveQuery(db.select(Book).order("title")).data.map((book) => book.title);
 */
export function useSuspenseLiveQuery<T>(
  query: NonNullable<LiveInput<T>>,
  options?: LiveOptions,
): SuspenseLiveState<T>;
/**
 * Follows what `read` reads, and suspends until there is a result. `deps` must hold all the props and state that it uses.
 *
 * @example
 * import { useSuspenseLiveQuery } from "sqliter-web/react";
 * const { data: count } = useSuspenseLiveQuery(db, (reader) => reader.select(Book).count(), []);
 */
export function useSuspenseLiveQuery<T>(
  db: AsyncSqliterDB,
  read: Read<T>,
  deps?: readonly unknown[],
  options?: LiveOptions,
): SuspenseLiveState<T>;
export function useSuspenseLiveQuery<T>(...args: unknown[]): SuspenseLiveState<T> {
  const [asked, keepPrevious = false] = parse<T>("useSuspenseLiveQuery", args);
  if (!asked.live)
    throw new TypeError("useSuspenseLiveQuery needs a query. Use useLiveQuery for one that may be null.");
  const store = useStore<T>();
  // React answers this error by sending the fallback, and rendering the boundary's content in the browser.
  if (useIsServer()) throw new Error("useSuspenseLiveQuery runs in the browser only, inside <Suspense>.");

  let view = store.view(asked, keepPrevious);
  let waited: SuspendedQuery<T> | undefined;
  if (view.state.loading) {
    // A minifier gives unlike functions the same text, so queries are also told apart by the position of this call's caller.
    const { query, data, isSubstitute } = suspend(String(new Error().stack?.split("\n", 3)), asked);
    // Two functions of one text may close over different values, so a component goes on with its own.
    view = store.seededView(
      isSubstitute || asked.form === "function" ? asked : { ...asked, live: query.live },
      keepPrevious,
      data,
      isSubstitute,
    );
    waited = query;
  }
  useEffect(() => {
    store.commit(view);
    waited?.end();
  });
  return view.state as SuspenseLiveState<T>;
}
