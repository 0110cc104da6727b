import { checkWrite } from "../arguments.js";

/** The options of `AsyncSync.create`. */
export interface SyncOptions {
  /** Where the server's `syncHandler` answers. */
  url: string | URL;
  /** Added to each request. A function is called for each, so it can renew a token. */
  headers?: Record<string, string> | (() => Record<string, string> | PromiseLike<Record<string, string>>);
  /**
   * Takes the place of the global `fetch`.
   *
   * @example
   * const withCookies = (url: string, init: RequestInit) => fetch(url, { ...init, credentials: "include" });
   */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Whether to push after each commit and follow the server's changes. With `false`, only `now()` syncs. */
  auto?: boolean;
}

export function checkOptions(args: ArrayLike<unknown>): void {
  checkWrite("AsyncSync.create", args, 1, { url: "any", headers: "any", fetch: "function", auto: "boolean" });
  const options = { ...(args[1] as SyncOptions) };
  const { url, headers = {} } = options;
  if (!(url instanceof URL || (typeof url === "string" && url)))
    throw new TypeError('AsyncSync.create needs the option url, such as "/sync".');
  if (typeof headers !== "function" && typeof headers !== "object")
    throw new TypeError(
      "The option headers of AsyncSync.create must be an object, or a function that gives one.",
    );
  if (!options.fetch && !globalThis.location && !URL.canParse(url))
    throw new TypeError("Outside a browser, the option url of AsyncSync.create must be absolute.");
}
