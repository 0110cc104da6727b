// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { AsyncSqliterDB } from "../api/database.js";
import { executorOf } from "../session/executor.js";
import type { Session } from "../session/session.js";
import { MAX_USER_LENGTH } from "../sync-protocol/limits.js";
import type { Space } from "../sync-protocol/messages.js";
import { syncedTables } from "../sync-protocol/synced-tables.js";
import { isUuid } from "../sync-protocol/values.js";
import { runTask } from "./exchange.js";
import { checkOptions, type SyncOptions } from "./options.js";
import { type Rejection, readRejections } from "./rejections.js";
import type { SyncStatusStore } from "./status.js";
import { readState } from "./stored-state.js";
import { Syncer } from "./syncer.js";

/** Keeps a database's synced models equal to the server's, and so to the user's other devices. */
export class AsyncSync implements AsyncDisposable {
  /** What sync is doing, and how much is unsent. */
  readonly status: SyncStatusStore;
  readonly #syncer: Syncer;

  private constructor(syncer: Syncer) {
    this.#syncer = syncer;
    this.status = syncer.status.store;
  }

  /**
   * Starts to sync a database. It needs no network, and does not wait for the first exchange.
   *
   * @example
   * const started = await AsyncSync.create(db, { url: "/sync", headers: { authorization: "Bearer …" } });
   */
  static async create(db: AsyncSqliterDB, options: SyncOptions): Promise<AsyncSync> {
    if (!(db instanceof AsyncSqliterDB))
      throw new TypeError("AsyncSync.create takes a database, and options.");
    checkOptions(arguments);
    const session = executorOf(db) as Session;
    if (syncedTables(session.catalog).length === 0)
      throw new TypeError("None of the database's models has the option sync.");
    return new AsyncSync(new Syncer(session, { ...options }, await readState(session)));
  }

  /** Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "AsyncSync";
  }

  /**
   * Resolves once earlier writes are pushed, and a pull after that is applied. After a `SyncError`, unsent writes stay.
   *
   * @example
   * await sync.now();
   */
  now(): Promise<void> {
    return this.#syncer.exchange(true);
  }

  /**
   * Listens for new rejections, in every tab. Returns a function that stops listening.
   *
   * @example
   * const stop = sync.on("rejected", ({ reason, changes }) => console.warn(reason, changes));
   */
  on(event: "rejected", listener: (rejection: Rejection) => void): () => void {
    if (event !== "rejected" || typeof listener !== "function")
      throw new TypeError('on() takes "rejected", and a function.');
    return this.#syncer.onRejected.add(listener);
  }

  /**
   * The rejections that have not been dismissed, oldest first.
   *
   * @example
   * for (const { reason, changes } of await sync.rejections()) console.log(reason, changes[0]?.values);
   */
  rejections(): Promise<Rejection[]> {
    return readRejections(this.#syncer.session);
  }

  /**
   * Deletes a rejection, with its values. An unknown id does nothing.
   *
   * @example
   * for (const { id } of await sync.rejections()) await sync.dismiss(id);
   */
  async dismiss(id: string): Promise<void> {
    if (typeof id !== "string") throw new TypeError("dismiss() takes the id of a rejection.");
    await runTask(this.#syncer.session, "dismiss", { id });
  }

  /**
   * Makes a space that the user owns and can share, and resolves to its id. It needs the network.
   *
   * @example
   * const spaceId = await sync.createSpace();
   */
  async createSpace(): Promise<string> {
    return (await this.#syncer.ask("createSpace", {})).space;
  }

  /**
   * Gives a user a role in a space, or with `null` takes it away. Only the owner may, but any member may leave. It needs
   * the network.
   *
   * @example
   * await sync.share(await sync.createSpace(), "bob", "write");
   */
  async share(spaceId: string, userId: string, role: "read" | "write" | null): Promise<void> {
    const isUser = typeof userId === "string" && userId.length > 0 && userId.length <= MAX_USER_LENGTH;
    if (!isUuid(spaceId) || !isUser || ![null, "read", "write"].includes(role))
      throw new TypeError('share() takes the id of a space, the id of a user, and "read", "write" or null.');
    await this.#syncer.ask("share", { space: spaceId, member: userId, role });
  }

  /**
   * The user's shared spaces as of the last pull, and those made here since. It works offline.
   *
   * @example
   * const owned = (await sync.spaces()).filter(({ role }) => role === "owner");
   */
  async spaces(): Promise<Space[]> {
    return (await readState(this.#syncer.session)).spaces;
  }

  /**
   * Stops syncing in this tab. Writes are still captured. Closing the database does the same.
   *
   * @example
   * await sync.close();
   */
  close(): Promise<void> {
    return this.#syncer.close();
  }

  /**
   * For `await using`: stops syncing.
   *
   * @example
   * await using once = await AsyncSync.create(db, { url: "/sync", auto: false });
   */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
