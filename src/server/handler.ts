import { checkWrite } from "../arguments.js";
import type { Model } from "../model/field-specs.js";
import { MAX_USER_LENGTH } from "../sync-protocol/limits.js";
import { REFUSAL_STATUS, type Refusal, type SyncRequest } from "../sync-protocol/messages.js";
import { checkDatabase, hearIdleErrors, type ServerDatabase, sqlStateOf } from "./database.js";
import { pull } from "./pull/pull.js";
import { wait } from "./pull/wait.js";
import { Watcher } from "./pull/watcher.js";
import { push } from "./push/push.js";
import { checkRequest, isUserId } from "./request/check-request.js";
import { readBody } from "./request/read-body.js";
import { Refused } from "./request/refused.js";
import { type Caller, inSession } from "./request/session.js";
import { serverTables } from "./server-tables.js";
import { createSpace, share } from "./spaces.js";

type MaybeUser = string | null | undefined;

/** The options of `syncHandler`. */
export interface SyncHandlerOptions {
  /** A `pg` Pool on the primary, or a PGlite in development. */
  db: ServerDatabase;
  /** The app's models. Only the synced ones can be reached. */
  models: readonly Model<unknown>[];
  /**
   * Gives the id of the user who sent the request, or `null` to refuse it. It must not read the body.
   *
   * @example
   * declare const usersByToken: Map<string | null, string>;
   * const authenticate = (request: Request) => usersByToken.get(request.headers.get("authorization")) ?? null;
   */
  authenticate(request: Request): MaybeUser | Promise<MaybeUser>;
  /**
   * Hears of each failure of the server, of which a client is told no details. By default it is `console.error`.
   *
   * @example
   * const onError = (error: unknown) => console.warn("Sync failed", error);
   */
  onError?(error: unknown): void;
}

/** A schema, table, column or function is missing. */
const NOT_MIGRATED: RegExp = /^(3F000|42P01|42703|42883)$/;

function respond(body: object, status: number): Response {
  const headers = { "content-type": "application/json", "cache-control": "no-store" };
  return new Response(JSON.stringify(body), { status, headers });
}

function refusalFor(error: unknown): Refusal {
  if (error instanceof Refused) return { error: error.reason, message: error.message };
  return NOT_MIGRATED.test(sqlStateOf(error) ?? "")
    ? { error: "schema", message: "The server's database has not been migrated to its models." }
    : { error: "server", message: "The server could not answer. Try again later." };
}

async function identify(request: Request, { authenticate }: SyncHandlerOptions): Promise<string> {
  // A page of another origin cannot send this content type with the user's cookies, unless CORS allows it.
  if (
    request.method !== "POST" ||
    !/^application\/json\s*(;|$)/i.test(request.headers.get("content-type") ?? "")
  )
    throw new Refused("request", "Expected a POST of application/json.");
  const user = await authenticate(request);
  if (user === null || user === undefined)
    throw new Refused("unauthorized", "The request has no valid credentials.");
  if (!isUserId(user))
    throw new TypeError(
      `authenticate must give null, or a well-formed string of 1 to ${MAX_USER_LENGTH} characters.`,
    );
  return user;
}

function answer(
  caller: Caller,
  request: SyncRequest,
  watcher: Watcher,
  signal: AbortSignal,
): Promise<object> {
  switch (request.type) {
    case "pull":
      return pull(caller, request);
    case "wait":
      return wait(caller, request, watcher, signal);
    case "push":
      return inSession(caller, "read committed", (session) => push(session, request));
    case "createSpace":
      return inSession(caller, "read committed", createSpace);
    case "share":
      return inSession(caller, "read committed", (session) => share(session, request));
  }
}

/**
 * Makes the function that answers devices. It keeps no state, so any number of processes may serve one database. It
 * never rejects: a failure is an answer with the status 503.
 *
 * @example
 * import { Pool } from "pg";
 * import { syncHandler } from "sqliter-web/server";
 *
 * declare function findUser(request: Request): Promise<string | null>;
 * const id = primary(z.uuid().default(() => crypto.randomUUID()));
 * const Note = AsyncBaseModel.define("Note", { id, text: z.string() }, { sync: true });
 * export const POST = syncHandler({ db: new Pool(), models: [Note], authenticate: findUser });
 */
export function syncHandler(options: SyncHandlerOptions): (request: Request) => Promise<Response> {
  if (typeof options?.authenticate !== "function")
    throw new TypeError(
      "syncHandler needs the option authenticate: a function that gives a request's user, or null.",
    );
  checkWrite("syncHandler", [options], 0, {
    db: "any",
    models: "any",
    authenticate: "function",
    onError: "function",
  });
  const { db, models, onError } = options;
  checkDatabase(db);
  const tables = serverTables(models);
  const watcher = new Watcher(db);
  const report = async (error: unknown): Promise<void> => {
    try {
      await (onError ?? console.error)(error);
    } catch (failure) {
      console.error(failure);
    }
  };
  hearIdleErrors(db, report);

  return async (request) => {
    try {
      const user = await identify(request, options);
      const message = checkRequest(await readBody(request), user, tables);
      return respond(
        { ...(await answer({ db, tables, user }, message, watcher, request.signal)), user },
        200,
      );
    } catch (error) {
      if (!(error instanceof Refused)) void report(error);
      const refusal = refusalFor(error);
      return respond(refusal, REFUSAL_STATUS[refusal.error]);
    }
  };
}
