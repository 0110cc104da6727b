import { TransactionError } from "../errors.js";
import type { TransactionId } from "../protocol/messages.js";
import { type Fragment, render } from "../sql/fragment.js";
import type { Gate } from "./database-session.js";
import type { RowListener } from "./executor.js";
import { Session } from "./session.js";

/** One run of a live query. It reads committed data only, and notes the tables that it reads. */
export class TrackingSession extends Session {
  readonly tables: Set<string> = new Set();
  reads = 0;
  finished = false;
  readonly #gate: Gate;
  readonly #database: Session;

  constructor(gate: Gate, database: Session) {
    super(gate);
    this.#gate = gate;
    this.#database = database;
    this.handle = database.handle;
  }

  override current(): Session {
    return this.finished ? this.#database : this;
  }

  override async read(fragment: Fragment, onRows: RowListener): Promise<void> {
    this.reads++;
    const { tables = [] } = await this.send(await this.route(false), render(fragment), onRows, true);
    for (const table of tables) this.tables.add(table);
  }

  protected override async route(writes: boolean): Promise<TransactionId> {
    if (writes) throw new TransactionError("A live query can only read.");
    await this.#gate.ready();
    return 0;
  }
}
