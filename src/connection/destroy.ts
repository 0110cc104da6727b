import { DatabaseBusyError, DatabaseConnectionError, messageOf } from "../errors.js";
import { storageName } from "../protocol/messages.js";

const TIMEOUT_MS = 10_000;

/** Deletes a stored database. Tabs that have it open close their connections when asked. */
export function destroyStored(name: string): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<void>((resolve, reject) => {
    const fail = (cause: unknown): void =>
      reject(
        new DatabaseConnectionError(`IndexedDB cannot delete the database: ${messageOf(cause)}`, { cause }),
      );
    timer = setTimeout(
      () =>
        reject(
          new DatabaseBusyError("Another tab keeps the database open. It is deleted once that tab lets go."),
        ),
      TIMEOUT_MS,
    );
    try {
      const request = indexedDB.deleteDatabase(storageName(name));
      request.onsuccess = (): void => resolve();
      request.onerror = (): void => fail(request.error);
    } catch (cause) {
      fail(cause);
    }
  }).finally(() => clearTimeout(timer));
}
