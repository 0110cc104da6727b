import { WAIT_MS } from "../../sync-protocol/limits.js";
import type { Answers, Requests } from "../../sync-protocol/messages.js";
import type { Caller } from "../request/session.js";
import { readEntries } from "./entries.js";
import { fromStart, isSettled, type Start } from "./start.js";
import type { Watcher } from "./watcher.js";

/** Where the device stands, if a pull would bring it nothing. */
function findQuietStart(caller: Caller, request: Requests["wait"]): Promise<Start | undefined> {
  return fromStart(caller, request, async (session, start) => {
    if (!isSettled(start)) return undefined;
    const window = { from: start.base, to: start.now, after: null };
    return (await readEntries(session, window, request.shape, 1)).length === 0 ? start : undefined;
  });
}

/** Holds the request until there is news, its time is up, or the client has gone. It holds no connection meanwhile. */
export async function wait(
  caller: Caller,
  request: Requests["wait"],
  watcher: Watcher,
  clientGone: AbortSignal,
): Promise<Answers["wait"]> {
  const end = new AbortController();
  const stop = (): void => end.abort();
  const timer = setTimeout(stop, WAIT_MS);
  clientGone.addEventListener("abort", stop);
  try {
    while (!end.signal.aborted && !clientGone.aborted) {
      const start = await findQuietStart(caller, request);
      if (!start) return { changed: true };
      await watcher.until(start.state.epoch, start.now, end.signal);
    }
    return { changed: false };
  } finally {
    clearTimeout(timer);
    clientGone.removeEventListener("abort", stop);
  }
}
