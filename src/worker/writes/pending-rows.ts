import type { Moment, Row, Status } from "../../protocol/write-messages.js";

/** A foreign key that a write has pointed at the owner of a list, or, without `owner`, at what an upsert found. */
export interface Relink {
  at: Moment;
  owner?: PendingRow;
  /** Where the owner has its key. */
  keyColumn: number;
}

/** The writes that have saved an instance in transactions, the latest first. */
export interface Saves {
  /** The moments at which the write's transactions were asked for, and then its own. */
  moments: readonly Moment[];
  earlier: Saves | undefined;
}

/** What the writes so far have made of an instance. It is never changed. */
export interface Version {
  /** The columns that differ from the instance's baseline. Every snapshot brings the baseline along. */
  readonly written: Row;
  readonly status: Status;
  /** The edits up to this moment are in the row. */
  readonly savedAt: Moment;
  /** Kept while a write that was called earlier may still be waiting for those transactions. */
  readonly saves: Saves | undefined;
  /** The moment of the write that made this version; 0 for the baseline. */
  readonly madeAt: Moment;
  /** Whether it was inserted only because another instance pointed at it or listed it. */
  readonly storedByGraph: boolean;
  /** Whether a call of `insert` has stored it, since its baseline. */
  readonly storedByInsert: boolean;
  readonly listsStored: boolean;
  /** By column. */
  readonly relinks: readonly (Relink | undefined)[] | undefined;
}

/** The worker's record of one instance. It has no version while the instance is at its baseline. */
export interface PendingRow {
  version: Version | undefined;
  /** The moments of edits that have failed with their write. A later snapshot may still hold them. */
  refusedEdits?: Moment[];
}

/** Changes to pending rows, oldest first, each with the version that it replaced. */
export class Journal {
  readonly #rows: PendingRow[] = [];
  readonly #replaced: (Version | undefined)[] = [];

  get length(): number {
    return this.#rows.length;
  }

  set(row: PendingRow, version: Version): void {
    this.#rows.push(row);
    this.#replaced.push(row.version);
    row.version = version;
  }

  /** Takes back all but the first `length` changes. */
  undo(length: number = 0): void {
    while (this.#rows.length > length) (this.#rows.pop() as PendingRow).version = this.#replaced.pop();
  }
}

/** The instances whose writes the page has not yet seen to their end, by the ids that it gave them. */
export class PendingRows {
  readonly #rows: Map<number, PendingRow> = new Map();

  get(id: number): PendingRow {
    let row = this.#rows.get(id);
    if (!row) {
      row = { version: undefined };
      this.#rows.set(id, row);
    }
    return row;
  }

  forget(ids: readonly number[]): void {
    for (const id of ids) this.#rows.delete(id);
  }
}
