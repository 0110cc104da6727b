import { InvalidRelationshipError, ValidationError } from "../../errors.js";
import { checkRules } from "../../model/validation.js";
import type { Change } from "../../sync-protocol/messages.js";
import type { Session } from "../request/session.js";
import { type ServerTable, storedValues, type TextRow } from "../server-tables.js";
import { type Batch, type BatchRow, batchesOf } from "./batches.js";
import { Rejected } from "./rejected.js";
import { identicalRowsStatement, rowStatesStatement, writeStatement } from "./statements.js";

/** How often a row is written that the log says is there and the statement did not find. */
const ATTEMPTS = 3;

/** The batch without the rows whose place is among the results. */
function without(batch: Batch, results: readonly TextRow[]): Batch {
  const places = new Set(results.map(({ n }) => Number(n)));
  return { ...batch, rows: batch.rows.filter((_, at) => !places.has(at + 1)) };
}

/** Writes the changes of one pushed transaction. It throws a `Rejected`, or PostgreSQL's error, if it cannot. */
export class TransactionWriter {
  readonly #session: Session;
  /** The tables of the rows that do not pass `validate` so far, by table and key. A later change may mend one. */
  readonly #invalid: Map<string, ServerTable> = new Map();

  constructor(session: Session) {
    this.#session = session;
  }

  async write(changes: readonly Change[]): Promise<void> {
    for (const batch of batchesOf(this.#session, changes)) {
      if (batch.op === "insert") await this.#insert(batch);
      else if (batch.op === "delete" || batch.columns.length > 0) await this.#change(batch);
    }
  }

  finish(): void {
    const [table] = this.#invalid.values();
    if (table) throw new Rejected("invalid", `A row of "${table.name}" does not pass its model's validate.`);
  }

  /** Returns the rest of the batch, which the statement did not write. */
  async #run(batch: Batch): Promise<Batch> {
    const { op, table, rows } = batch;
    const validates = Boolean(table.model?.definition.validate);
    const returned = validates && op !== "delete" ? table.columns : [];
    const results = await this.#session.query<TextRow>(...writeStatement(batch, returned));
    for (const result of validates ? results : []) {
      const { key, values } = rows[Number(result.n) - 1] as BatchRow;
      const newKey = table.key.map((column, at) => values[batch.columns.indexOf(column)] ?? key[at]);
      this.#invalid.delete(JSON.stringify([table.name, key]));
      if (op !== "delete" && !this.#passesValidate(table, result))
        this.#invalid.set(JSON.stringify([table.name, newKey]), table);
    }
    return without(batch, results);
  }

  /** The whole row is judged, since edits from two devices can each be valid and not be so together. */
  #passesValidate({ model, columns }: ServerTable, row: TextRow): boolean {
    if (!model) return true;
    const { definition } = model;
    const values = storedValues(columns, row, this.#session.ownSpace);
    try {
      checkRules(definition, model.hydrate(definition.fields, values, 0, undefined as never));
      return true;
    } catch (error) {
      // A rule that reads a related row can only be judged on the device.
      return error instanceof ValidationError && error.cause instanceof InvalidRelationshipError;
    }
  }

  async #insert(batch: Batch): Promise<void> {
    const { table, columns, sent } = batch;
    const taken = await this.#run(batch);
    if (taken.rows.length === 0) return;
    const differing = without(taken, await this.#session.query(...identicalRowsStatement(taken)));
    if (differing.rows.length === 0) return;
    if (!table.isLink) throw new Rejected("unique", `A row of "${table.name}" has a key that is taken.`);
    await this.#change({ ...differing, op: "update", columns: columns.slice(0, sent) });
  }

  /** Row-level security skips a forbidden row without an error, so each row that was not written needs a reason. */
  async #change(batch: Batch): Promise<void> {
    const { op, table } = batch;
    let rest = batch;
    for (let attempt = 1; rest.rows.length > 0; attempt++) {
      rest = await this.#run(rest);
      if (rest.rows.length === 0) return;
      const results = await this.#session.query<{ state: string }>(...rowStatesStatement(rest));
      const states = results.map(({ state }) => state);
      // A writable row was inserted a moment ago, or else a policy or trigger of the app's keeps it from being written.
      if (states.includes("forbidden") || (attempt === ATTEMPTS && states.includes("writable")))
        throw new Rejected("forbidden", `A row of "${table.name}" is one that this user may not write.`);
      if (op === "update" && states.includes("unknown"))
        throw new Rejected("missing", `A row of "${table.name}" is not on the server.`);
      rest = { ...rest, rows: rest.rows.filter((_, at) => states[at] === "writable") };
    }
  }
}
