import { DatabaseKeyError, StorageQuotaError, TransactionError } from "../../errors.js";
import type { OpenOptions, Secret } from "../../protocol/messages.js";
import { CacheFiller } from "../pages/cache-filler.js";
import { SEGMENT_BYTES } from "../pages/image.js";
import { Layer, type Pages } from "../pages/pages.js";
import { joinTouched, type Touched } from "../pages/touched.js";
import { CommitChannel } from "../tabs/commit-channel.js";
import { TaskQueue } from "../tabs/task-queue.js";
import { WriteLock } from "../tabs/write-lock.js";
import type { FileStore, FileStoreOwner } from "./file-store.js";
import { toStorageError } from "./key-value.js";
import { type Pack, UnreadablePack } from "./pack.js";
import { Conflict, Vanished } from "./position.js";
import { type SecretChange, StoredFile } from "./stored-file.js";

const MAINTENANCE_RETRY_MS = 5000;

/** Commits that will share one record. */
interface Group {
  tables: Touched;
  stored: Promise<void>;
  change?: SecretChange;
  /** Whether a write in it has resolved already. */
  isAnswered?: boolean;
  /** Set when a commit under this group could not be stored. */
  failure?: Error;
}

/**
 * This tab's view of a stored database. Its versions lie on each other:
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
  readonly #filler: CacheFiller;
  readonly #lock: WriteLock;
  readonly #channel: CommitChannel;
  readonly #tasks: TaskQueue = new TaskQueue();
  #group: Group | undefined;
  #inFlight: Group | undefined;
  #nextChange: SecretChange | undefined;
  #catchUpQueued = false;
  /** The packs for which a renewal is queued; `undefined` stands for a dropped connection. */
  readonly #renewals: Set<Pack | undefined> = new Set();
  /** Whether other tabs' commits may have gone unread, because this tab had the lock. */
  #lookAfterRelease = false;
  #maintainAfter = 0;
  /** The failure of a deferred write, until the flushes under way have heard of it. */
  #unreported: Error | undefined;
  #flushes = 0;
  /** Why this tab can never write again. */
  #ended: Error | undefined;
  #closed = false;

  constructor(name: string, options: OpenOptions, cacheBytes: number, owner: FileStoreOwner) {
    this.#file = new StoredFile(name, options, cacheBytes, {
      onDrop: (deleted) => {
        if (deleted) {
          // In some browsers the Blobs go with the database, and the deletion waits for this call.
          this.#filler.finish();
          this.#failed(new Vanished());
        } else this.#renewBlobs();
      },
      onUnreadable: (pack) => this.#renewBlobs(pack),
    });
    const image = this.#file.image.pages;
    this.#filler = new CacheFiller(image);
    // Without the lock any write may lose a race and need to run again, so none can be answered early.
    this.#deferred = options.durability === "deferred" && Boolean(navigator.locks);
    this.#owner = owner;
    this.#storing = new Layer(image);
    this.#waiting = new Layer(this.#storing);
    this.draft = new Layer(this.#waiting);
    this.visible = this.#deferred ? this.#waiting : image;
    this.#channel = new CommitChannel(name, options.handle);
    this.#lock = new WriteLock(name, options.busyTimeoutMs, this.#tasks, {
      isBusy: () => owner.isBusy(),
      idleMs: () => owner.idleMs(),
      stalledMs: () => this.#file.stalledMs,
      hasUnstored: () => (this.#group ?? this.#inFlight) !== undefined,
      catchUp: () => this.#catchUp(),
      onIdle: () => this.#usePause(),
      onLock: (held) => {
        owner.onLock(held);
        if (held) return;
        this.#channel.close();
        if (this.#lookAfterRelease) this.lookForCommits();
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

  get needsRewriting(): boolean {
    return this.#file.needsRewriting;
  }

  async open(reset: boolean): Promise<void> {
    await this.#tasks.add(() =>
      this.#file.open(reset).catch((error: unknown) => {
        this.#closed = true;
        throw error;
      }),
    );
    this.#filler.start();
    this.#maintainIfDue();
  }

  async acquireLock(): Promise<void> {
    if (this.#ended) throw this.#ended;
    await this.#lock.acquire().catch((cause: unknown) => {
      throw this.#failed(cause);
    });
  }

  changeSecretWithNextCommit(secret: Secret | null): void {
    this.#nextChange = { to: secret };
  }

  commit(tables: Touched): Promise<void> | undefined {
    const change = this.#nextChange;
    this.#nextChange = undefined;
    // Even a write that changed nothing has read the commits under it, and stands or falls with them.
    if (this.draft.isEmpty && !change)
      return this.#deferred ? undefined : (this.#group ?? this.#inFlight)?.stored;
    // Users throw the old secret away, or the file that they have imported, once the call has resolved.
    const mustWait = change !== undefined || this.draft.cutAt === 0;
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
    const group = this.#group;
    group.change = change ?? group.change;
    if (!this.#deferred) return group.stored;
    this.#owner.onVisible(tables, "here");
    if (mustWait) return group.stored;
    group.isAnswered = true;
    return undefined;
  }

  sweep(): Promise<void> {
    return this.#tasks.add(() => this.#tidyUp(() => true, false));
  }

  readSnapshotIfLarge<T>(read: (snapshot: Pages) => Promise<T>): Promise<T> | undefined {
    const { image, readers } = this.#file;
    if (image.pages.fitsInCache) return undefined;
    const stored = image.snapshot();
    const snapshot = this.#deferred ? this.#waiting.copyOnto(this.#storing.copyOnto(stored)) : stored;
    return readers.during(() => read(snapshot));
  }

  verify(onProgress: (done: number, total: number) => void): Promise<void> {
    return this.#file.readers.during(async () => {
      const packs = await this.#tasks
        .add(() => this.#file.readPacks())
        .catch((cause: unknown) => Promise.reject(this.#failed(cause)));
      const total = packs.reduce((sum, { indexes }) => sum + indexes.length * SEGMENT_BYTES, 0);
      let done = 0;
      for (const pack of packs) {
        await pack.verify().catch(async (error: unknown) => {
          if (error instanceof UnreadablePack) this.#renewBlobs(pack);
          throw await this.explain(error);
        });
        done += pack.indexes.length * SEGMENT_BYTES;
        if (done < total) onProgress(done, total);
      }
      // What is in the log alone was checked at the start.
      onProgress(total || this.visible.size, total || this.visible.size);
    });
  }

  async explain(error: unknown): Promise<unknown> {
    if (!(error instanceof UnreadablePack)) return error;
    await this.#tasks.settled;
    return this.#ended ?? error.pack.failure(error.cause);
  }

  onQueueIdle(): void {
    this.#lock.onQueueIdle();
  }

  async flush(): Promise<void> {
    this.#flushes++;
    this.lookForCommits();
    await this.#tasks.settled;
    const failure = this.#unreported;
    if (--this.#flushes === 0) this.#unreported = undefined;
    if (failure) throw failure;
  }

  /** With `evenWithLock`, checks that the database is still there although no other tab should have written. */
  lookForCommits(evenWithLock: boolean = false): void {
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

  pause(): void {
    this.#lock.releaseWhenStored();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#filler.stop();
    await this.#tasks.add(() => this.#tidyUp(() => true, true));
    this.#lock.release();
    await this.#file.close();
    await this.flush();
  }

  async #store(group: Group): Promise<void> {
    if (group.failure) throw group.failure;
    this.#group = undefined;
    this.#inFlight = group;
    this.#storing.absorb(this.#waiting);
    try {
      await this.#file.commit(this.#storing, group.tables, group.change);
    } catch (cause) {
      throw this.#rewind(this.#failed(cause), Boolean(group.isAnswered));
    } finally {
      this.#inFlight = undefined;
    }
    this.#announce();
    this.#filler.start();
    this.#maintainIfDue();
  }

  #announce(): void {
    this.#channel.announce();
    // The lock may have been taken from this tab meanwhile.
    if (!this.#lock.isHeld) this.#channel.close();
  }

  /** Other tabs hear of a checkpoint too, so that they let go of the packs that it has replaced. */
  async #maintain(paused: boolean): Promise<void> {
    const isSweep = this.#file.isUnswept;
    await this.#file.maintain(paused);
    if (!isSweep) this.#announce();
  }

  /** Goes back to the stored state, and fails everything that was built on more. */
  #rewind(error: Error, wasAnswered: boolean): Error {
    const losesAnswered = wasAnswered || this.#group?.isAnswered;
    if (this.#group) this.#group.failure = error;
    this.#group = undefined;
    this.#storing.clear();
    this.#waiting.clear();
    this.#lock.release();
    this.#owner.onAbort(error, true);
    if (this.#deferred) this.#owner.onVisible(null, "here");
    if (losesAnswered) {
      this.#unreported ??= error;
      if (error !== this.#ended) this.#owner.onError(error);
    }
    this.lookForCommits();
    this.#maintainIfDue();
    return error;
  }

  /** Types a failure. If the stored database is gone or has another data key, reports that once, and ends all writing. */
  #failed(cause: unknown): Error {
    if (!(cause instanceof Vanished || cause instanceof DatabaseKeyError)) return toStorageError(cause);
    if (!this.#ended) {
      this.#ended = cause;
      void this.#file.close(cause);
      if (this.#lock.isHeld) this.#lock.release();
      this.#owner.onAbort(cause, false);
      this.#owner.onError(cause);
    }
    return this.#ended;
  }

  /** Queues the next sweep, or the next step of a checkpoint. */
  #maintainIfDue(): void {
    // A checkpoint adds to the log, so it needs the lock. A sweep does not.
    const isDue = (): boolean =>
      !this.#closed && (this.#lock.isHeld ? this.#file.needsMaintenance(false) : this.#file.isUnswept);
    if (!isDue() || performance.now() < this.#maintainAfter) return;
    this.#maintainAfter = Infinity;
    void this.#tasks.add(async () => {
      try {
        // Lets the replies to the last commit leave first.
        await new Promise((resolve) => setTimeout(resolve));
        if (isDue()) await this.#maintain(false);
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
      while (isPaused() && this.#file.needsMaintenance(true)) await this.#maintain(true);
    } catch (cause) {
      this.#report(cause);
    }
    await this.#tidyUp(isPaused, true);
  }

  #tidyUp(hasTime: () => boolean, waitsForReaders: boolean): Promise<void> {
    return this.#file.tidyUp(hasTime, waitsForReaders).catch((cause: unknown) => this.#report(cause));
  }

  #report(cause: unknown): void {
    const error = this.#failed(cause);
    if (error instanceof Conflict || error instanceof StorageQuotaError || error === this.#ended) return;
    this.#owner.onError(error);
  }

  /** After a dropped connection or a failed read. The database may be gone, or only this tab's Blobs. */
  #renewBlobs(suspect?: Pack): void {
    if (this.#renewals.has(suspect) || this.#ended) return;
    this.#renewals.add(suspect);
    this.lookForCommits(true);
    void this.#tasks.add(async () => {
      // The read that meets a Blob which stays unreadable reports it.
      if (!this.#closed) await this.#file.image.renewBlobs(suspect).catch(() => undefined);
      this.#renewals.delete(suspect);
    });
  }

  async #catchUp(): Promise<void> {
    const update = await this.#file.fetch();
    // Changes made here rest on the image as it is. If it is behind, storing them will fail.
    if (this.#lock.isHeld || !this.#waiting.isEmpty) return;
    const tables = this.#file.apply(update);
    if (tables !== undefined) {
      this.#owner.onVisible(tables, "elsewhere");
      this.#filler.start();
    }
    this.#owner.onCaughtUp();
  }
}
