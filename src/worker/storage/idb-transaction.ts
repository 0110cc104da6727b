import { STORE_NAME } from "./format.js";

/** Calls `next` with a request's result. It is too late then for further requests, unless the transaction is `inSteps`. */
export type Then = <T>(request: IDBRequest<T>, next: (result: T) => void) => void;
export type Body = (store: IDBObjectStore, then: Then) => void;

/**
 * Makes all requests and commits them in one task. A tab that was frozen between two steps of a transaction would
 * block every other tab, so `inSteps` is only for converting a database, which is done once.
 * Resolves when the transaction is complete and each `then` has run.
 */
export function runTransaction(transaction: IDBTransaction, body: Body, inSteps: boolean): Promise<void> {
  return new Promise((resolve, reject) => {
    let failure: unknown;
    // After `commit()`, Chromium fires `complete` before it delivers large values. So both are counted.
    let awaited = 1;

    function arrived(): void {
      if (--awaited > 0) return;
      if (failure === undefined) resolve();
      else reject(failure);
    }

    function guarded(step: () => void): void {
      try {
        if (failure === undefined) step();
      } catch (error) {
        failure = error;
        try {
          transaction.abort();
        } catch {
          // It has been aborted already, or told to commit.
        }
      }
    }

    const then: Then = (request, next) => {
      awaited++;
      request.onsuccess = (): void => {
        guarded(() => next(request.result));
        arrived();
      };
      request.onerror = (): void => {
        failure ??= transaction.error ?? request.error;
        arrived();
      };
    };

    // After `commit()`, a transaction need not fail with a request that fails, nor say why.
    transaction.onerror = (event): void => {
      failure ??= transaction.error ?? (event.target as IDBRequest).error;
    };
    // A quota failure may fire nothing but `abort`, and only `abort` says that the writes are undone.
    transaction.onabort = (): void =>
      reject(failure ?? transaction.error ?? new Error("the transaction was aborted"));
    transaction.oncomplete = arrived;
    guarded(() => {
      body(transaction.objectStore(STORE_NAME), then);
      if (!inSteps) transaction.commit();
    });
  });
}
