// Lets the tabs of one database take turns. No tab leads, so closing any of them stops nothing.
import type { Session } from "../session/session.js";

/** The end of each queue of one page, for a database in memory and for origins without Web Locks. */
const queues: WeakMap<Session, Map<string, Promise<unknown>>> = new WeakMap();

function queueInPage<T>(
  session: Session,
  purpose: string,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  const ends = queues.get(session) ?? new Map<string, Promise<unknown>>();
  queues.set(session, ends);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    const start = (): Promise<void> | undefined => {
      signal.removeEventListener("abort", abort);
      return signal.aborted ? undefined : work().then(resolve, reject);
    };
    signal.addEventListener("abort", abort);
    ends.set(purpose, (ends.get(purpose) ?? Promise.resolve()).then(start));
  });
}

/**
 * Runs `work` when no other tab does work of that purpose. Turns only save effort: the worker refuses a round that
 * another has overtaken, and the server applies each transaction once.
 */
export async function takeTurn<T>(
  session: Session,
  purpose: "exchange" | "wait",
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const locks = session.storedAs === null ? undefined : globalThis.navigator?.locks;
  if (!locks) return queueInPage(session, purpose, signal, work);
  return locks.request(`sqliter-web-sync-${purpose}:${session.storedAs}`, { signal }, work);
}
