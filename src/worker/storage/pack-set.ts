import { SEGMENT_BYTES } from "../pages/image.js";
import type { PackEntry } from "./format.js";
import { type Pack, SEGMENTS_PER_PACK } from "./pack.js";

/** Packs are merged once this share of all slots is dead, that is, holds a segment that no longer counts. */
const MAX_DEAD_SHARE: number = 1 / 4;
const DEAD_SLOTS_TO_IGNORE = 16;
/** Packs are also merged once there are more than this many that are less than half full of live segments. */
const MAX_SMALL_PACKS = { whileWriting: 48, inAPause: 16 };

/** A pack in force. Its segments from index `limit` on were cut off the file. */
export interface Member {
  pack: Pack;
  limit: number;
}

/** The packs that one manifest puts in force, and where each segment lies among them. It never changes. */
export class PackSet {
  static readonly EMPTY: PackSet = new PackSet([]);

  /** Oldest first, each with the number of its live slots. A pack without any is left out. */
  readonly members: readonly (Member & { live: number })[];
  readonly #given: readonly Member[];
  /** For each segment: its pack's place in `#given` times the slots of a pack, plus its slot. -1 for none. */
  readonly #places: Int32Array;
  readonly #isWasteful: boolean;
  readonly #smallCount: number;

  constructor(given: readonly Member[]) {
    const places = new Int32Array(given.reduce((most, { limit }) => Math.max(most, limit), 0)).fill(-1);
    const members: (Member & { live: number })[] = [];
    let [allSlots, liveSlots] = [0, 0];
    for (let at = given.length - 1; at >= 0; at--) {
      const { pack, limit } = given[at] as Member;
      let live = 0;
      pack.indexes.forEach((index, slot) => {
        if (index >= limit || places[index] !== -1) return;
        places[index] = at * SEGMENTS_PER_PACK + slot;
        live++;
      });
      if (live === 0) continue;
      members.push({ pack, limit, live });
      allSlots += pack.indexes.length;
      liveSlots += live;
    }
    this.members = members.reverse();
    this.#given = given;
    this.#places = places;
    this.#isWasteful = allSlots - liveSlots > Math.max(DEAD_SLOTS_TO_IGNORE, allSlots * MAX_DEAD_SHARE);
    this.#smallCount = members.filter(isSmall).length;
  }

  get entries(): PackEntry[] {
    return this.members.map(({ pack, limit }) => [pack.number, pack.id, limit]);
  }

  /** The set after `packs` were stored for a file of `count` segments. */
  with(packs: readonly Pack[], count: number): PackSet {
    const older = this.members.map(({ pack, limit }) => ({ pack, limit: Math.min(limit, count) }));
    // The second pass lets go of the packs that have died, so that the browser can free their Blobs.
    return new PackSet(new PackSet([...older, ...packs.map((pack) => ({ pack, limit: count }))]).members);
  }

  /** The pack that has a segment, unless it has never been stored. */
  packOf(index: number): Pack | undefined {
    return this.#given[Math.floor((this.#places[index] ?? -1) / SEGMENTS_PER_PACK)]?.pack;
  }

  /** Segment `first`, and those after it that follow it in its pack. One that has never been stored is zeros. */
  read(first: number, most: number): Uint8Array[] {
    const pack = this.packOf(first);
    if (!pack) return [new Uint8Array(SEGMENT_BYTES)];
    const place = this.#places[first] as number;
    const slot = place % SEGMENTS_PER_PACK;
    const longest = Math.min(most, SEGMENTS_PER_PACK - slot);
    let count = 1;
    while (count < longest && this.#places[first + count] === place + count) count++;
    return pack.read(slot, count);
  }

  needsMerging(paused: boolean): boolean {
    return this.#isWasteful || this.#smallCount > MAX_SMALL_PACKS[paused ? "inAPause" : "whileWriting"];
  }

  /** The live segments of the packs that gain most from being rewritten as one. */
  segmentsToMerge(): number[] {
    const liveShare = ({ pack, live }: Member & { live: number }): number => live / pack.indexes.length;
    const candidates = this.#isWasteful
      ? this.members
          .filter((m) => liveShare(m) < 1 - MAX_DEAD_SHARE)
          .sort((a, b) => liveShare(a) - liveShare(b))
      : this.members.filter(isSmall).sort((a, b) => a.live - b.live);
    const indexes: number[] = [];
    for (const { pack, live } of candidates) {
      if (indexes.length + live > SEGMENTS_PER_PACK) break;
      indexes.push(...pack.indexes.filter((index) => this.packOf(index) === pack));
    }
    return indexes;
  }
}

function isSmall({ live }: { live: number }): boolean {
  return live < SEGMENTS_PER_PACK / 2;
}
