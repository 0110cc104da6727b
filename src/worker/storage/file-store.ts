import { Image, Layer, type Pages } from "../pages/pages.js";
import type { Touched } from "../pages/touched.js";
import { SEGMENT_BYTES } from "./format.js";

/** What a file store needs from, and tells, the database that writes to it. */
export interface FileStoreOwner {
  /** Whether a transaction is open. */
  isBusy(): boolean;
  idleMs(): number;
  /** Reads now see a commit. */
  onVisible(tables: Touched, source: "here" | "elsewhere"): void;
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
  acquireLock(): Promise<void>;
  /** Takes the draft as a commit. Returns a promise if the caller must wait before it counts. */
  commit(tables: Touched): Promise<void> | undefined;
  /** Called when the queue is empty or blocked; the lock may be released. */
  onQueueIdle(): void;
  flush(): Promise<void>;
  setActive(active: boolean): void;
  close(): Promise<void>;
}

/** The store of a database that is never stored. */
export function memoryStore(owner: FileStoreOwner): FileStore {
  const image = new Image(SEGMENT_BYTES);
  const draft = new Layer(image);
  const nothing = async (): Promise<void> => {};
  return {
    draft,
    visible: image,
    canWrite: true,
    holderIdleMs: 0,
    commit(tables: Touched): undefined {
      if (draft.isEmpty) return;
      image.absorb(draft);
      owner.onVisible(tables, "here");
    },
    acquireLock: nothing,
    onQueueIdle: nothing,
    flush: nothing,
    setActive: nothing,
    close: nothing,
  };
}
