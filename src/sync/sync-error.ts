import { SqliterError } from "../errors.js";

/** Sync cannot go on for now. Writes that are not sent yet stay, and go when it can. */
export class SyncError extends SqliterError {
  override name = "SyncError";
  /**
   * - `"offline"`: the server was not reached, or its answer was lost.
   * - `"unauthorized"`: it knows no user by these headers, the database is another user's, or the user may not do that.
   * - `"schema"`: it lacks a table or column of this device's.
   * - `"server"`: it failed, or something else has answered in its place.
   */
  readonly reason: "offline" | "unauthorized" | "schema" | "server";

  constructor(reason: SyncError["reason"], message: string, cause?: unknown) {
    super(message, { cause });
    this.reason = reason;
  }
}
