/** The transaction ids from the first to before the second. */
export type XidRange = [from: bigint, to: bigint];

/** A `pg_snapshot`. It sees the transactions below `xmax`, apart from those that were open. */
export class Snapshot {
  /** Every transaction below this had ended. */
  readonly xmin: bigint;
  readonly xmax: bigint;
  /** In ascending order. */
  readonly open: ReadonlySet<bigint>;

  constructor(text: string) {
    const [xmin = "", xmax = "", open = ""] = text.split(":");
    this.xmin = BigInt(xmin);
    this.xmax = BigInt(xmax);
    this.open = new Set(open === "" ? [] : open.split(",").map(BigInt));
  }

  sees(xid: bigint): boolean {
    return xid < this.xmax && !this.open.has(xid);
  }

  /** Ascending ranges that hold all that `later` sees and this does not. The last may hold some that `later` does not see. */
  rangesUntil(later: Snapshot): XidRange[] {
    const ended = [...this.open].filter((xid) => later.sees(xid));
    return [...ended.map((xid): XidRange => [xid, xid + 1n]), [this.xmax, later.xmax]];
  }
}
