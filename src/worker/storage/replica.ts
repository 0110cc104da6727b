import type { OpenOptions } from "../../connection/messages.js";
import { StorageQuotaError, TransactionError } from "../../errors.js";
import { joinTouched, type Touched } from "../engine/touched.js";
import type { Backing, BackingOwner } from "./backing.js";
import { CommitChannel } from "./commit-channel.js";
import { SEGMENT_BYTES } from "./format.js";
import { toStorageError } from "./key-value.js";
import { Image, Layer, type Pages } from "./pages.js";
import { Conflict, Vanished } from "./position.js";
import { StoredFile } from "./stored-file.js";
import { TaskQueue } from "./task-queue.js";
import { Turn } from "./turn.js";

const CHORE_RETRY_MS = 5000;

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
export class Replica implements Backing {
  readonly draft: Layer;
  readonly visible: Pages;
  readonly #deferred: boolean;
  readonly #owner: BackingOwner;
  readonly #storing: Layer;
  readonly #waiting: Layer;
  readonly #file: StoredFile;
  readonly #turn: Turn;
  readonly #channel: CommitChannel;
  readonly #tasks: TaskQueue = new TaskQueue();
  #group: Group | undefined;
  #inFlight: Group | undefined;
  #catchUpQueued = false;
  /** Whether other tabs' commits may have gone unread, because this tab had its turn. */
  #lookAfterTurn = false;
  #choreAfter = 0;
  /** The failure of a deferred write, until the flushes under way have heard of it. */
  #unreported: Error | undefined;
  #flushes = 0;
  #vanished: Error | undefined;
  #closed = false;

  constructor(name: string, options: OpenOptions, owner: BackingOwner) {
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
    this.#turn = new Turn(name, options.busyTimeoutMs, this.#tasks, {
      isBusy: () => owner.isBusy(),
      idleMs: () => owner.idleMs(),
      stalledMs: () => this.#file.stalledMs,
      hasUnstored: () => (this.#group ?? this.#inFlight) !== undefined,
      catchUp: () => this.#catchUp(),
      onIdle: () => this.#usePause(),
      onLock: (held) => {
        owner.onTurn(held);
        if (!held && this.#lookAfterTurn) this.#lookForCommits(false);
      },
      onStolen: () => {
        const message =
          "The transaction was rolled back: this tab stopped answering, and another took its turn.";
        owner.onAbort(new TransactionError(message), false);
      },
    });
  }

  get hasTurn(): boolean {
    return this.#turn.admitsWrites;
  }

  get holderIdleMs(): number {
    return this.#turn.holderIdleMs;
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

  async takeTurn(): Promise<void> {
    if (this.#vanished) throw this.#vanished;
    await this.#turn.take().catch((cause: unknown) => {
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
      // Queued now, the chore comes before the end of the turn, however soon another tab asks.
      this.#choreIfDue();
    }
    if (!this.#deferred) return this.#group.stored;
    this.#owner.onVisible(tables, "here");
    return undefined;
  }

  rest(): void {
    this.#turn.rest();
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
      this.#turn.pass();
      // A message on an open channel would evict the page from the back/forward cache.
      this.#channel.close();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#tasks.add(() => this.#tidyUp(() => true));
    this.#turn.end();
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
    this.#choreIfDue();
  }

  /** Goes back to the stored state, and fails everything that was built on more. */
  #rewind(error: Error): Error {
    if (this.#group) this.#group.failure = error;
    this.#group = undefined;
    this.#storing.clear();
    this.#waiting.clear();
    this.#turn.end();
    this.#owner.onAbort(error, true);
    if (this.#deferred) {
      this.#unreported ??= error;
      this.#owner.onVisible(null, "here");
      if (error !== this.#vanished) this.#owner.onError(error);
    }
    this.#lookForCommits(false);
    this.#choreIfDue();
    return error;
  }

  /** Types a failure. If the stored database is gone, reports that once, and ends all writing. */
  #failed(cause: unknown): Error {
    if (!(cause instanceof Vanished)) return toStorageError(cause);
    if (!this.#vanished) {
      this.#vanished = cause;
      void this.#file.close(cause);
      if (this.#turn.isHeld) this.#turn.end();
      this.#owner.onAbort(cause, false);
      this.#owner.onError(cause);
    }
    return this.#vanished;
  }

  #choreIfDue(): void {
    // A checkpoint adds to the log, so it needs the turn. A sweep does not.
    const isDue = (): boolean =>
      !this.#closed && (this.#turn.isHeld ? this.#file.hasChore(false) : this.#file.log.isUnswept);
    if (!isDue() || performance.now() < this.#choreAfter) return;
    this.#choreAfter = Infinity;
    void this.#tasks.add(async () => {
      try {
        // Lets the replies to the last commit leave first.
        await new Promise((resolve) => setTimeout(resolve));
        if (isDue()) await this.#file.doChore();
        this.#choreAfter = 0;
        this.#choreIfDue();
      } catch (cause) {
        // The log still holds every commit, so nothing is lost.
        this.#choreAfter = cause instanceof Conflict ? 0 : performance.now() + CHORE_RETRY_MS;
        this.#report(cause);
      }
    });
  }

  /** Uses a pause in the writing, and gives way between two steps as soon as it ends. */
  async #usePause(): Promise<void> {
    const isPaused = (): boolean =>
      this.#turn.admitsWrites && !this.#closed && !this.#group && !this.#owner.isBusy();
    try {
      while (isPaused() && this.#file.hasChore(true)) await this.#file.doChore();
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

  /** With `evenInTurn`, checks that the database is still there although no other tab should have written. */
  #lookForCommits(evenInTurn: boolean): void {
    if (this.#catchUpQueued && !evenInTurn) return;
    this.#catchUpQueued = true;
    void this.#tasks.add(async () => {
      this.#catchUpQueued = false;
      // A turn does not shut out a tab that wakes, nor any tab where there are no Web Locks.
      this.#lookAfterTurn = this.#turn.isHeld;
      if (this.#closed || (this.#turn.isHeld && !evenInTurn)) return;
      await this.#catchUp().catch((cause: unknown) => this.#report(cause));
    });
  }

  async #catchUp(): Promise<void> {
    const update = await this.#file.log.fetch();
    // Changes made here rest on the image as it is. If it is behind, storing them will fail.
    if (this.#turn.isHeld || !this.#waiting.isEmpty) return;
    const tables = this.#file.apply(update);
    if (tables !== undefined) this.#owner.onVisible(tables, "elsewhere");
  }
}
