// Where a tab stands in a stored database's history, and the two ways in which that can be wrong.
import { StorageError } from "../../errors.js";
import type { Protection } from "./encryption.js";
import { formatOf, type Manifest, META_KEY, type Meta, type RecordRef, valueIn } from "./format.js";
import type { PackSet } from "./pack-set.js";

/** The last record that a tab has read or written. */
export interface Position extends RecordRef {
  epoch: number;
  /** These three are the ones in force at that record. */
  manifest: Manifest;
  packs: PackSet;
  protection: Protection;
}

/** Another tab has committed since this one last looked. */
export class Conflict extends StorageError {
  constructor() {
    super("Another tab wrote first, so this was rolled back. Try again.");
  }
}

/** The database that this tab opened is no longer the stored one. */
export class Vanished extends StorageError {
  constructor() {
    super(
      "The stored database was destroyed, or the site's data was cleared. This tab cannot write, but can still read and export() what it has in memory.",
    );
  }
}

/** Checks that a meta record belongs to the database of `epoch`. */
export function checkEpoch(record: unknown, epoch: number): void {
  if (record === undefined || formatOf(record) === 1 || valueIn<Meta>(record, META_KEY).epoch !== epoch)
    throw new Vanished();
}
