import type {
  Edit,
  List,
  Moment,
  Refresh,
  Row,
  SnapshotDetails,
  Status,
  WriteRequest,
} from "../../protocol/write-messages.js";
import { type SqlValue, sameValue } from "../../sql/fragment.js";
import type { Journal, PendingRow, Relink, Version } from "./pending-rows.js";
import { Refused } from "./refused.js";
import type { Column, TableShape } from "./table-shape.js";

export const NO_DETAILS: SnapshotDetails = {};
const NOTHING_WRITTEN: Row = [];

/**
 * An instance as one call saw it, laid over what the earlier writes have made of it.
 * One rule joins the two: a column has the call's value if it was edited after the last write saved the instance.
 */
export class Snapshot {
  /** Its number within its write. */
  readonly number: number;
  readonly table: TableShape;
  readonly at: Moment;
  readonly details: SnapshotDetails;
  /** The snapshots that its foreign keys point at, by column. */
  links: (Snapshot | undefined)[] | undefined = undefined;
  /** By column: the owners of the lists that it joins in this write, or `null` where an upsert has undone a link. */
  newParents: (Snapshot | null | undefined)[] | undefined = undefined;
  /** The row before this write, from when it is first written until the page is told. */
  rowBefore: Row | undefined = undefined;
  /** Its row before any of the writes whose outcome is still open. */
  readonly baseline: Row;
  readonly #pending: PendingRow;
  readonly #edits: (Edit | undefined)[] | undefined;

  constructor(
    number: number,
    table: TableShape,
    at: Moment,
    baseline: Row,
    pending: PendingRow,
    details: SnapshotDetails,
  ) {
    this.number = number;
    this.table = table;
    this.at = at;
    this.details = details;
    this.baseline = baseline;
    this.#pending = pending;
    if (details.edits) {
      this.#edits = [];
      for (const edit of details.edits) this.#edits[edit[0]] = edit;
    }
  }

  get status(): Status {
    return this.#pending.version?.status ?? this.details.status ?? "new";
  }

  get version(): Version {
    const { status = "new", savedAt = this.at, storedByGraph = false } = this.details;
    return (
      this.#pending.version ?? {
        written: NOTHING_WRITTEN,
        status,
        savedAt,
        saves: undefined,
        madeAt: 0,
        storedByGraph,
        storedByInsert: false,
        listsStored: false,
        relinks: undefined,
      }
    );
  }

  /** The instance's values as the last write left them. For a stored instance, that is its row. Do not change it. */
  get row(): Row {
    const written = this.#pending.version?.written;
    if (!written) return this.baseline;
    const row = this.baseline.slice();
    for (let index = 0; index < written.length; index++)
      if (written[index] !== undefined) row[index] = written[index];
    return row;
  }

  /** Whether it is a new instance whose baseline is all that there is to it. */
  get isAsSent(): boolean {
    return this.details === NO_DETAILS && !this.#pending.version && !this.links && !this.newParents;
  }

  get hasEdits(): boolean {
    return this.table.columns.some((column) => this.editOf(column));
  }

  /** The lists that no write has stored yet. */
  get unsavedLists(): readonly List[] {
    const { lists } = this.details;
    if (!lists || this.#pending.version?.listsStored) return [];
    if (lists === "omitted") throw new Refused({ reason: "earlierFailure", snapshot: this.number });
    return lists;
  }

  /** The key that other rows point at it by. */
  get key(): SqlValue {
    return this.keyFor();
  }

  /** What a foreign key to it holds. */
  keyFor(foreignKey?: Column): SqlValue {
    return this.keyIn(this.table.referencedBy(foreignKey).index);
  }

  /** What a foreign key to this column of it holds. Every use of a pending instance as a key comes through here. */
  keyIn(index: number): SqlValue {
    const column = this.table.columns[index] as Column;
    const key = this.status === "stored" ? this.#saved(column) : this.valueOf(column, true);
    // `NULL` would silently point at nothing.
    if (key === null || key === undefined)
      throw new Refused({ reason: "emptyKey", snapshot: this.number, column: index });
    return key;
  }

  /**
   * The column's edit, unless a write has saved it. Every value, key and link is read through here, so nothing can use an
   * edit that has failed with its write. The snapshot lacks what that edit had covered, so its own write fails too.
   */
  editOf({ index }: Column): Edit | undefined {
    const edit = this.#edits?.[index];
    if (!edit || edit[1] <= this.#savedAt) return undefined;
    if (this.#pending.refusedEdits?.includes(edit[1]))
      throw new Refused({ reason: "earlierFailure", snapshot: this.number });
    return edit;
  }

  /** Whether an update of the stored row must write the column, were its value `value`. */
  hasChanged(column: Column, value: SqlValue | undefined): boolean {
    const edit = this.editOf(column);
    // A cascade may have changed the column since it was saved, so a new parent is always written.
    if (this.newParents?.[column.index]) return true;
    if (!edit) return false;
    return !sameValue(value, this.#saved(column)) || (edit[3] ?? 0) > this.#savedAt;
  }

  /** The snapshot that a foreign key takes its value from. Only a write of the `whole` row follows an unedited link. */
  parentOf(column: Column, whole: boolean): Snapshot | undefined {
    const { index } = column;
    const adopter = this.newParents?.[index];
    if (adopter !== undefined) return adopter ?? undefined;
    const link = this.links?.[index];
    return link && (this.editOf(column) || (whole && !this.#relinkOf(column))) ? link : undefined;
  }

  /** What the instance holds in a column. A foreign key to an instance that is still new is `undefined`. */
  valueOf(column: Column, whole: boolean): SqlValue | undefined {
    const parent = this.parentOf(column, whole);
    if (parent) return parent.status === "new" ? undefined : parent.keyFor(column);
    const edit = this.editOf(column);
    if (edit) return edit[2];
    return (whole && column.parent ? this.#linkedKey(column) : undefined) ?? this.#saved(column);
  }

  /** The instance's values, in an array that the caller may change. */
  values(whole: boolean): Row {
    return this.isAsSent
      ? this.baseline.slice()
      : this.table.columns.map((column) => this.valueOf(column, whole));
  }

  /** Takes in what `refresh` has read since the last write. It has dropped the edits and links before it. */
  takeRefresh(journal: Journal, { row: written, savedAt }: Refresh): void {
    const relinks = this.table.columns.map(({ parent }) => parent && { at: savedAt, keyColumn: 0 });
    journal.set(this.#pending, { ...this.version, written, savedAt, status: "stored", relinks });
  }

  /** Records that the instance is stored as `row`. */
  markStored(journal: Journal, row: Row, storedByGraph: boolean, { begunAt, operation }: WriteRequest): void {
    const baseline = this.baseline;
    let end = row.length;
    while (end > 0 && row[end - 1] === baseline[end - 1]) end--;
    // A bulk insert keeps one for each row, so it is no longer than it must be.
    const written = row.slice(0, end);
    for (let index = 0; index < end; index++) if (row[index] === baseline[index]) written[index] = undefined;
    const before = this.#pending.version;
    const savedAt = Math.max(before?.savedAt ?? 0, this.at);
    const earlier = before && (before.saves ?? { moments: [before.savedAt], earlier: undefined });
    this.rowBefore ??= this.row;
    journal.set(this.#pending, {
      written,
      status: "stored",
      savedAt,
      saves: begunAt || savedAt > this.at ? { moments: [...(begunAt ?? []), this.at], earlier } : undefined,
      madeAt: this.at,
      storedByGraph,
      storedByInsert:
        this.status === "stored"
          ? Boolean(before?.storedByInsert)
          : operation.kind === "insert" && !storedByGraph,
      listsStored: true,
      relinks: this.newParents ? this.#withNewParents(before?.relinks) : before?.relinks,
    });
  }

  markDeleted(journal: Journal): void {
    this.rowBefore ??= this.row;
    journal.set(this.#pending, {
      ...this.version,
      status: "detached",
      madeAt: this.at,
      storedByGraph: false,
    });
  }

  /**
   * The edits up to this moment are not this write's to store. If it has waited for a transaction, that one's writes
   * count as called when the transaction was asked for, which is where awaiting it would have put them.
   */
  get #savedAt(): Moment {
    const { version } = this.#pending;
    if (version && version.savedAt <= this.at) return version.savedAt;
    let latest = this.details.savedAt ?? this.at;
    for (let saves = version?.saves; saves; saves = saves.earlier) {
      latest = Math.max(latest, saves.moments.findLast((moment) => moment <= this.at) ?? 0);
    }
    return version && !version.saves ? version.savedAt : latest;
  }

  #saved({ index }: Column): SqlValue | undefined {
    const written = this.#pending.version?.written[index];
    return written === undefined ? this.baseline[index] : written;
  }

  /** What an earlier write made of the column's link, unless the user has assigned it since. */
  #relinkOf({ index }: Column): Relink | undefined {
    const relink = this.#pending.version?.relinks?.[index];
    return relink && relink.at > (this.#edits?.[index]?.[1] ?? 0) ? relink : undefined;
  }

  /** The present key of a linked instance that has no snapshot in this write. */
  #linkedKey(column: Column): SqlValue | undefined {
    const relink = this.#relinkOf(column);
    if (relink) return relink.owner?.version?.written[relink.keyColumn];
    return this.details.linkKeys?.find(([index]) => index === column.index)?.[1];
  }

  #withNewParents(earlier: Version["relinks"]): Version["relinks"] {
    const relinks = [...(earlier ?? [])];
    this.newParents?.forEach((parent, index) => {
      const keyColumn = parent?.table.referencedBy(this.table.columns[index]).index ?? 0;
      relinks[index] = { at: this.at, owner: parent ? parent.#pending : undefined, keyColumn };
    });
    return relinks;
  }
}
