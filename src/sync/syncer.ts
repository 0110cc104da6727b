// One tab's part in syncing a database: it runs exchanges in turn with the other tabs, and keeps the status.
import { DatabaseBusyError } from "../errors.js";
import type { Live } from "../live/live-query.js";
import type { Session } from "../session/session.js";
import type { Requests, Shape, SyncAnswer } from "../sync-protocol/messages.js";
import { shapeOf, syncedTables } from "../sync-protocol/synced-tables.js";
import { AutoSync } from "./auto-sync.js";
import { Exchange, runTask } from "./exchange.js";
import type { SyncOptions } from "./options.js";
import { type Rejection, readRejections } from "./rejections.js";
import { Remote, requestBody } from "./remote.js";
import { Listeners, Status } from "./status.js";
import { readState, type StoredState } from "./stored-state.js";
import { SyncError } from "./sync-error.js";
import { takeTurn } from "./turns.js";

export class Syncer {
  readonly session: Session;
  readonly status: Status = new Status();
  readonly onRejected: Listeners<Rejection> = new Listeners();
  readonly #remote: Remote;
  readonly #closing: AbortController = new AbortController();
  readonly #stopFollowing: () => void;
  readonly #auto: AutoSync | undefined;
  /** The turns that have been asked for and have not ended. */
  readonly #turns: Set<Promise<unknown>> = new Set();
  #state: StoredState;
  /** The shape of the last exchange. */
  #shape: Shape = [];
  /** The exchange that waits for its turn, which later calls can share. */
  #queued: { done: Promise<void>; force: boolean } | undefined;
  /** Resolves when the listeners have heard of the rejections so far. */
  #announced: Promise<void> = Promise.resolve();

  constructor(session: Session, options: SyncOptions, state: StoredState) {
    this.session = session;
    this.#remote = new Remote(options);
    this.#state = state;
    this.#takeState(state);
    this.#stopFollowing = (session.live(readState) as Live<StoredState>).follow({
      onValue: (next) => this.#takeState(next),
      onError: (error) => this.#fail(error),
      onClose: () => void this.close(),
    });
    if (options.auto === false) return;
    this.#auto = new AutoSync({
      isBehind: () => this.#state.isBehind,
      exchange: (force) => this.exchange(force),
      wait: (signal) => this.#wait(signal),
    });
  }

  /** Without `force`, it does nothing unless the device is behind when its turn comes. */
  exchange(force: boolean): Promise<void> {
    if (this.#queued) {
      this.#queued.force ||= force;
      return this.#queued.done;
    }
    const leaveQueue = (): void => {
      if (this.#queued === queued) this.#queued = undefined;
    };
    const queued: { done: Promise<void>; force: boolean } = {
      force,
      done: this.#inTurn(() => {
        leaveQueue();
        return this.#exchange(queued.force);
      }).finally(leaveQueue),
    };
    this.#queued = queued;
    return queued.done;
  }

  /** Sends a request about spaces. It takes a turn, so that no round that began before it is applied after it. */
  ask<T extends "createSpace" | "share">(type: T, request: Requests[T]): Promise<SyncAnswer<T>> {
    return this.#inTurn(async () => {
      const { user } = await readState(this.session);
      const answer = await this.#remote.ask(
        type,
        requestBody(type, { ...request, user }),
        this.#closing.signal,
      );
      await runTask(this.session, "answered", answer);
      return answer;
    });
  }

  async close(): Promise<void> {
    this.#closing.abort(new SyncError("offline", "Sync is closed."));
    this.#stopFollowing();
    this.#auto?.stop();
    await Promise.allSettled([this.#auto?.done, ...this.#turns]);
    this.status.update({ state: "idle", progress: null });
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = takeTurn(this.session, "exchange", this.#closing.signal, work);
    this.#turns.add(turn);
    return turn.finally(() => this.#turns.delete(turn));
  }

  async #exchange(force: boolean): Promise<void> {
    const { session, status } = this;
    try {
      const shape = shapeOf(syncedTables(session.catalog));
      if (!force) {
        // Another tab may have just done the work. A task makes this one read its commits first.
        this.#shape = (await runTask(session, "begin", { shape })).shape;
        this.#takeState(await readState(session));
        if (!this.#state.isBehind) return;
      }
      // While attempts fail, the state does not flicker with each.
      if (!status.store.get().error) status.update({ state: "syncing", progress: { pushed: 0, pulled: 0 } });
      const exchange = new Exchange(session, this.#remote, this.#closing.signal, (progress) =>
        status.update({ state: "syncing", progress }),
      );
      this.#shape = await exchange.run(shape);
      this.#takeState(await readState(session));
      status.update({ state: "idle", progress: null, error: null });
      await this.#announced;
    } catch (error) {
      // A call that the closing of the database has cut short fails as one that comes after it does.
      this.#closing.signal.throwIfAborted();
      await readState(session).then(
        (state) => this.#takeState(state),
        () => undefined,
      );
      this.#fail(error as Error);
      throw error;
    }
  }

  /** One tab waits at a time, because a browser allows only six connections to a server without HTTP/2. */
  #wait(signal: AbortSignal): Promise<boolean> {
    return takeTurn(this.session, "wait", signal, async () => {
      const { user, cursor } = this.#state;
      if (cursor === null) return true;
      try {
        const body = requestBody("wait", { user, cursor, shape: this.#shape });
        return (await this.#remote.ask("wait", body, signal)).changed;
      } catch (error) {
        if (!signal.aborted) this.#fail(error as Error);
        throw error;
      }
    });
  }

  #fail(error: Error): void {
    if (error instanceof DatabaseBusyError) {
      // An open transaction is no failure of sync.
      if (this.status.store.get().state === "syncing") this.status.update({ state: "idle", progress: null });
      return;
    }
    const passes = error instanceof SyncError && (error.reason === "offline" || error.reason === "server");
    this.status.update({ state: passes ? "offline" : "blocked", progress: null, error });
  }

  #takeState(state: StoredState): void {
    const before = this.#state;
    const { pending, syncedAt, rejected } = state;
    this.#state = state;
    this.status.update({ pending, lastSyncedAt: syncedAt === null ? null : new Date(syncedAt) });
    if (rejected > before.rejected)
      this.#announced = this.#announced.then(() => this.#announce(before.rejected, rejected));
    if (syncedAt !== before.syncedAt) this.#auto?.retryNow();
    this.#auto?.onState();
  }

  async #announce(after: number, last: number): Promise<void> {
    if (this.onRejected.isEmpty) return;
    // If they cannot be read now, they are still listed later.
    const rejections = await readRejections(this.session, after, last).catch(() => []);
    for (const rejection of rejections) this.onRejected.tell(rejection);
  }
}
