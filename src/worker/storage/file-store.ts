import type { Secret } from "../../protocol/messages.js";
import { EMPTY_FILE, Layer, type Pages } from "../pages/pages.js";
import type { Touched } from "../pages/touched.js";

/** What a file store needs from, and tells, the database that writes to it. */
export interface FileStoreOwner {
  /** Whether a transaction is open. */
  isBusy(): boolean;
  idleMs(): number;
  /** Reads now see a commit. */
  onVisible(tables: Touched, source: "here" | "elsewhere"): void;
  /** The tab has read all that other tabs have stored. If this throws, it does not get the write lock. */
  onCaughtUp(): void;
  /** The open transaction cannot commit. With `rewound`, commits under it were dropped too. */
  onAbort(error: Error, rewound: boolean): void;
  /** A failure that no caller is waiting for. */
  onError(error: Error): void;
  onLock(held: boolean): void;
}

/** Keeps the database file: in IndexedDB, or in memory alone. */
export interface FileStore {
  /** SQLite writes the open transaction here. */
  readonly draft: Layer;
  /** What reads outside a transaction see. */
  readonly visible: Pages;
  /** Whether a write may start now. If not, `acquireLock` first. */
  readonly canWrite: boolean;
  /** How long the transaction of the tab that has the write lock has been idle. */
  readonly holderIdleMs: number;
  /** Whether what is stored has an old format, or lacks the encryption that was asked for. A commit mends that. */
  readonly needsRewriting: boolean;
  open(reset: boolean): Promise<void>;
  acquireLock(): Promise<void>;
  changeSecretWithNextCommit(secret: Secret | null): void;
  /** Takes the draft as a commit. Returns a promise if the caller must wait before it counts. */
  commit(tables: Touched): Promise<void> | undefined;
  /** Deletes all that is no longer in force. */
  sweep(): Promise<void>;
  /** Lends `read` what is visible now, whatever comes later, unless the file fits in memory. */
  readSnapshotIfLarge<T>(read: (snapshot: Pages) => Promise<T>): Promise<T> | undefined;
  /** What a failed read comes to, once the store has looked into it. An `UnreadablePack` is then worth another try. */
  explain(error: unknown): Promise<unknown>;
  verify(onProgress: (done: number, total: number) => void): Promise<void>;
  /** Called when the queue is empty or blocked; the lock may be released. */
  onQueueIdle(): void;
  flush(): Promise<void>;
  lookForCommits(): void;
  /** The page is about to be frozen. */
  pause(): void;
  close(): Promise<void>;
}

/** The store of a database that is never stored. */
export function memoryStore(owner: FileStoreOwner): FileStore {
  const file = new Layer(EMPTY_FILE);
  const draft = new Layer(file);
  const nothing = async (): Promise<undefined> => undefined;
  return {
    draft,
    visible: file,
    canWrite: true,
    holderIdleMs: 0,
    needsRewriting: false,
    commit(tables: Touched): undefined {
      if (draft.isEmpty) return;
      file.absorb(draft);
      owner.onVisible(tables, "here");
    },
    verify: async (onProgress) => onProgress(file.size, file.size),
    open: nothing,
    acquireLock: nothing,
    changeSecretWithNextCommit: nothing,
    sweep: nothing,
    readSnapshotIfLarge: () => undefined,
    explain: async (error) => error,
    onQueueIdle: nothing,
    flush: nothing,
    lookForCommits: nothing,
    pause: nothing,
    close: nothing,
  };
}
