// Keeps the values that sync takes out of the user's tables and that exist nowhere else.
import {
  REJECTED_CHANGES,
  REJECTIONS,
  randomId,
  STATE,
  type StoredReason,
} from "../../sync-protocol/device.js";
import type { Change } from "../../sync-protocol/messages.js";
import type { RunSql } from "../capture/format.js";

/** A rejection that is being written. It is listed from its first change on. */
export class RejectionWriter {
  readonly #run: RunSql;
  readonly #head: [id: string, reason: StoredReason, message: string];
  #number: number | undefined;

  constructor(run: RunSql, reason: StoredReason, message: string, id: string = randomId()) {
    this.#run = run;
    this.#head = [id, reason, message];
  }

  add(change: Change): void {
    const run = this.#run;
    if (this.#number === undefined) {
      // Tabs tell a new rejection by its number, so none is used twice.
      this.#number = run(`UPDATE ${STATE} SET rejected = rejected + 1 RETURNING rejected`)[0] as number;
      run(`INSERT INTO ${REJECTIONS} VALUES (?, ?, ?, ?)`, [this.#number, ...this.#head]);
    }
    run(`INSERT INTO ${REJECTED_CHANGES} VALUES (?, ?)`, [this.#number, JSON.stringify(change)]);
  }
}

export function dismiss(run: RunSql, id: string): void {
  run(`DELETE FROM ${REJECTED_CHANGES} WHERE rejection IN (SELECT n FROM ${REJECTIONS} WHERE id = ?)`, [id]);
  run(`DELETE FROM ${REJECTIONS} WHERE id = ?`, [id]);
}
