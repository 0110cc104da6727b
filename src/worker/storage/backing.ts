import type { Touched } from "../engine/touched.js";
import { SEGMENT_BYTES } from "./format.js";
import { Image, Layer, type Pages } from "./pages.js";

/** What a backing needs from, and tells, the one who writes to it. */
export interface BackingOwner {
  /** Whether a transaction is open. */
  isBusy(): boolean;
  idleMs(): number;
  /** Reads now see a commit. */
  onVisible(tables: Touched, source: "here" | "elsewhere"): void;
  /** The open transaction cannot commit. With `rewound`, commits under it were dropped too. */
  onAbort(error: Error, rewound: boolean): void;
  /** A failure that no caller is waiting for. */
  onError(error: Error): void;
  onTurn(held: boolean): void;
}

/** Where commits go. */
export interface Backing {
  /** SQLite writes the open transaction here. */
  readonly draft: Layer;
  /** What reads outside a transaction see. */
  readonly visible: Pages;
  /** Whether a write may start now. If not, `takeTurn` first. */
  readonly hasTurn: boolean;
  /** How long the transaction of the tab whose turn it is has been idle. */
  readonly holderIdleMs: number;
  takeTurn(): Promise<void>;
  /** Takes the draft as a commit. Returns a promise if the caller must wait before it counts. */
  commit(tables: Touched): Promise<void> | undefined;
  /** No write can run for now. */
  rest(): void;
  flush(): Promise<void>;
  setActive(active: boolean): void;
  close(): Promise<void>;
}

/** The backing of a database that is never stored. */
export function memoryBacking(owner: BackingOwner): Backing {
  const image = new Image(SEGMENT_BYTES);
  const draft = new Layer(image);
  const nothing = async (): Promise<void> => {};
  return {
    draft,
    visible: image,
    hasTurn: true,
    holderIdleMs: 0,
    commit(tables: Touched): undefined {
      if (draft.isEmpty) return;
      image.absorb(draft);
      owner.onVisible(tables, "here");
    },
    takeTurn: nothing,
    rest: nothing,
    flush: nothing,
    setActive: nothing,
    close: nothing,
  };
}
