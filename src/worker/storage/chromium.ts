// Chromium deletes IndexedDB data that it finds damaged, and tells only the first request that comes after.
import { promisifyRequest } from "idb-keyval";
import { STORE_NAME } from "./format.js";

const SCRATCH_NAME = "sqliter-web-scratch";
/** A tab that is frozen with the scratch database open must not keep others from writing. */
const PATIENCE_MS = 2000;

interface ChromiumUpgrade extends IDBVersionChangeEvent {
  dataLoss?: "none" | "total";
  dataLossMessage?: string;
}

/** No other engine has this property. */
function isChromium(): boolean {
  return "dataLoss" in IDBVersionChangeEvent.prototype;
}

function requestOpen(name: string, onLoss: (reason: string) => void): IDBOpenDBRequest {
  const opening = indexedDB.open(name);
  opening.onupgradeneeded = ({ dataLoss, dataLossMessage }: ChromiumUpgrade): void => {
    if (dataLoss === "total") onLoss(dataLossMessage || "no reason given");
    opening.result.createObjectStore(STORE_NAME);
  };
  return opening;
}

/**
 * Runs `open` after a request of its own, since idb-keyval hides the event that tells of a loss. `onLoss` hears of
 * anything that may mean that the database is gone; only an empty store shows that it is.
 */
export async function watchingForLoss<T>(
  name: string,
  onLoss: (reason: string) => void,
  open: () => Promise<T>,
): Promise<T> {
  if (!isChromium()) return open();
  // On SQLite, the request that finds the damage just fails. One that is queued behind it is never answered.
  const first = await promisifyRequest(requestOpen(name, onLoss)).catch((error: Error) => {
    if (error.name === "UnknownError") onLoss(error.message);
    throw error;
  });
  return open().finally(() => first.close());
}

/**
 * Call it just before opening a connection, and write only once it has resolved. It never rejects.
 *
 * Chromium may keep all of a site's IndexedDB in one LevelDB. A kill can leave half a record at the end of its log.
 * The next session reads past that, but then appends to the same file, and the session after it finds damage in
 * the middle and deletes everything. Deleting any database makes LevelDB compact, which starts a new log.
 * A compaction has an instant of its own in which a kill does harm, so there is one for each connection, and no more.
 */
export function guardLevelDb(onLoss: (reason: string) => void): Promise<void> {
  return new Promise((resolve) => {
    if (!isChromium()) return resolve();
    const done = (): void => resolve();
    setTimeout(done, PATIENCE_MS);
    try {
      const opening = requestOpen(SCRATCH_NAME, onLoss);
      opening.onsuccess = (): void => opening.result.close();
      const deleting = indexedDB.deleteDatabase(SCRATCH_NAME);
      deleting.onsuccess = deleting.onerror = done;
    } catch {
      // The connection's own request fails too, and reports it.
      done();
    }
  });
}
