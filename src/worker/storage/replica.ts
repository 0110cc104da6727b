import { StorageQuotaError, TransactionError } from "../../errors.js";
import type { OpenOptions } from "../../protocol/messages.js";
import { Image, Layer, type Pages } from "../pages/pages.js";
import { joinTouched, type Touched } from "../pages/touched.js";
import { CommitChannel } from "../tabs/commit-channel.js";
import { TaskQueue } from "../tabs/task-queue.js";
import { WriteLock } from "../tabs/write-lock.js";
import type { FileStore, FileStoreOwner } from "./file-store.js";
import { SEGMENT_BYTES } from "./format.js";
import { toStorageError } from "./key-value.js";
import { Conflict, Vanished } from "./position.js";
import { StoredFile } from "./stored-file.js";

const MAINTENANCE_RETRY_MS = 5000;

/** Commits that will share one record. */
interface Group {
  tables: Touched;
  stored: Promise<void>;
  /** Set when a commit under this group could not be stored. */
  failure?: Error;
}

/**
 * This tab's copy of a stored database. Its versions lie on each other:
 * the stored image, the commit being stored, the commits waiting for that, and the open transaction.
 */
export class Replica implements FileStore {
  readonly draft: Layer;
  readonly visible: Pages;
  readonly #deferred: boolean;
  readonly #owner: FileStoreOwner;
  readonly #storing: Layer;
  readonly #waiting: Layer;
  readonly #file: StoredFile;
  readonly #lock: WriteLock;
  readonly #channel: CommitChannel;
  readonly #tasks: TaskQueue = new TaskQueue();
  #group: Group | undefined;
  #inFlight: Group | undefined;
  #catchUpQueued = false;
  /** Whether other tabs' commits may have gone unread, because this tab had the lock. */
  #lookAfterRelease = false;
  #maintainAfter = 0;
  /** The failure of a deferred write, until the flushes under way have heard of it. */
  #unreported: Error | undefined;
  #flushes = 0;
  #vanished: Error | undefined;
  #closed = false;

  constructor(name: string, options: OpenOptions, owner: FileStoreOwner) {
    const image = new Image(SEGMENT_BYTES);
    // Without the lock any write may lose a race and need to run again, so none can be answered early.
    this.#deferred = options.durability === "deferred" && Boolean(navigator.locks);
    this.#owner = owner;
    this.#storing = new Layer(image);
    this.#waiting = new Layer(this.#storing);
    this.draft = new Layer(this.#waiting);
    this.visible = this.#deferred ? this.#waiting : image;
    this.#channel = new CommitChannel(name, () => this.#lookForCommits(false));
    this.#file = new StoredFile(name, options.durability, image, (deleted) => {
      if (deleted) this.#failed(new Vanished());
      else this.#lookForCommits(true);
    });
    this.#lock = new WriteLock(name, options.busyTimeoutMs, this.#tasks, {
      isBusy: () => owner.isBusy(),
      idleMs: () => owner.idleMs(),
      stalledMs: () => this.#file.stalledMs,
      hasUnstored: () => (this.#group ?? this.#inFlight) !== undefined,
      catchUp: () => this.#catchUp(),
      onIdle: () => this.#usePause(),
      onLock: (held) => {
        owner.onLock(held);
        if (!held && this.#lookAfterRelease) this.#lookForCommits(false);
      },
      onStolen: () => {
        const message =
          "The transaction was rolled back: this tab stopped answering, and another took the write lock.";
        owner.onAbort(new TransactionError(message), false);
      },
    });
  }

  get canWrite(): boolean {
    return this.#lock.admitsWrites;
  }

  get holderIdleMs(): number {
    return this.#lock.holderIdleMs;
  }

  open(reset: boolean): Promise<void> {
    // Listening starts first, so that no commit falls between loading and listening.
    this.#channel.listen();
    return this.#tasks.add(() =>
      this.#file.open(reset).catch((error: unknown) => {
        this.#closed = true;
        throw error;
      }),
    );
  }

  async acquireLock(): Promise<void> {
    if (this.#vanished) throw this.#vanished;
    await this.#lock.acquire().catch((cause: unknown) => {
      throw this.#failed(cause);
    });
  }

  commit(tables: Touched): Promise<void> | undefined {
    // Even a write that changed nothing has read the commits under it, and stands or falls with them.
    if (this.draft.isEmpty) return this.#deferred ? undefined : (this.#group ?? this.#inFlight)?.stored;
    this.#waiting.absorb(this.draft);
    if (this.#group) {
      this.#group.tables = joinTouched(this.#group.tables, tables);
    } else {
      const group: Group = { tables, stored: this.#tasks.add(() => this.#store(group)) };
      this.#group = group;
      // Runs right before the callers' own handlers, so that the notice and their replies share a message.
      if (!this.#deferred)
        group.stored.then(
          () => this.#owner.onVisible(group.tables, "here"),
          () => {},
        );
      // Queue the checkpoint now, so that it runs before the write lock is released.
      this.#maintainIfDue();
    }
    if (!this.#deferred) return this.#group.stored;
    this.#owner.onVisible(tables, "here");
    return undefined;
  }

  onQueueIdle(): void {
    this.#lock.onQueueIdle();
  }

  async flush(): Promise<void> {
    this.#flushes++;
    this.#lookForCommits(false);
    await this.#tasks.settled;
    const failure = this.#unreported;
    if (--this.#flushes === 0) this.#unreported = undefined;
    if (failure) throw failure;
  }

  setActive(active: boolean): void {
    if (active) {
      this.#channel.listen();
      this.#lookForCommits(false);
    } else {
      this.#lock.releaseWhenStored();
      // A message on an open channel would evict the page from the back/forward cache.
      this.#channel.close();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#tasks.add(() => this.#tidyUp(() => true));
    this.#lock.release();
    this.#channel.close();
    await this.#file.close();
    await this.flush();
  }

  async #store(group: Group): Promise<void> {
    if (group.failure) throw group.failure;
    this.#group = undefined;
    this.#inFlight = group;
    this.#storing.absorb(this.#waiting);
    try {
      await this.#file.commit(this.#storing, group.tables);
    } catch (cause) {
      throw this.#rewind(this.#failed(cause));
    } finally {
      this.#inFlight = undefined;
    }
    this.#channel.announce();
    this.#maintainIfDue();
  }

  /** Goes back to the stored state, and fails everything that was built on more. */
  #rewind(error: Error): Error {
    if (this.#group) this.#group.failure = error;
    this.#group = undefined;
    this.#storing.clear();
    this.#waiting.clear();
    this.#lock.release();
    this.#owner.onAbort(error, true);
    if (this.#deferred) {
      this.#unreported ??= error;
      this.#owner.onVisible(null, "here");
      if (error !== this.#vanished) this.#owner.onError(error);
    }
    this.#lookForCommits(false);
    this.#maintainIfDue();
    return error;
  }

  /** Types a failure. If the stored database is gone, reports that once, and ends all writing. */
  #failed(cause: unknown): Error {
    if (!(cause instanceof Vanished)) return toStorageError(cause);
    if (!this.#vanished) {
      this.#vanished = cause;
      void this.#file.close(cause);
      if (this.#lock.isHeld) this.#lock.release();
      this.#owner.onAbort(cause, false);
      this.#owner.onError(cause);
    }
    return this.#vanished;
  }

  /** Queues the next sweep, or the next step of a checkpoint. */
  #maintainIfDue(): void {
    // A checkpoint adds to the log, so it needs the lock. A sweep does not.
    const isDue = (): boolean =>
      !this.#closed && (this.#lock.isHeld ? this.#file.needsMaintenance(false) : this.#file.log.isUnswept);
    if (!isDue() || performance.now() < this.#maintainAfter) return;
    this.#maintainAfter = Infinity;
    void this.#tasks.add(async () => {
      try {
        // Lets the replies to the last commit leave first.
        await new Promise((resolve) => setTimeout(resolve));
        if (isDue()) await this.#file.maintain();
        this.#maintainAfter = 0;
        this.#maintainIfDue();
      } catch (cause) {
        // The log still holds every commit, so nothing is lost.
        this.#maintainAfter = cause instanceof Conflict ? 0 : performance.now() + MAINTENANCE_RETRY_MS;
        this.#report(cause);
      }
    });
  }

  /** Uses a pause in the writing, and gives way between two steps as soon as it ends. */
  async #usePause(): Promise<void> {
    const isPaused = (): boolean =>
      this.#lock.admitsWrites && !this.#closed && !this.#group && !this.#owner.isBusy();
    try {
      while (isPaused() && this.#file.needsMaintenance(true)) await this.#file.maintain();
    } catch (cause) {
      this.#report(cause);
    }
    await this.#tidyUp(isPaused);
  }

  #tidyUp(hasTime: () => boolean): Promise<void> {
    return this.#file.log.tidyUp(hasTime).catch((cause: unknown) => this.#report(cause));
  }

  #report(cause: unknown): void {
    const error = this.#failed(cause);
    if (error instanceof Conflict || error instanceof StorageQuotaError || error instanceof Vanished) return;
    this.#owner.onError(error);
  }

  /** With `evenWithLock`, checks that the database is still there although no other tab should have written. */
  #lookForCommits(evenWithLock: boolean): void {
    if (this.#catchUpQueued && !evenWithLock) return;
    this.#catchUpQueued = true;
    void this.#tasks.add(async () => {
      this.#catchUpQueued = false;
      // The lock does not shut out a tab that wakes, nor any tab where there are no Web Locks.
      this.#lookAfterRelease = this.#lock.isHeld;
      if (this.#closed || (this.#lock.isHeld && !evenWithLock)) return;
      await this.#catchUp().catch((cause: unknown) => this.#report(cause));
    });
  }

  async #catchUp(): Promise<void> {
    const update = await this.#file.log.fetch();
    // Changes made here rest on the image as it is. If it is behind, storing them will fail.
    if (this.#lock.isHeld || !this.#waiting.isEmpty) return;
    const tables = this.#file.apply(update);
    if (tables !== undefined) this.#owner.onVisible(tables, "elsewhere");
  }
}
