import type { Handlers } from "../connection/connection.js";
import { TransactionError } from "../errors.js";
import type { Fragment } from "../sql/fragment.js";
import type { RowListener } from "./executor.js";
import { Session } from "./session.js";

/** One run of a live query. It reads committed data only, and notes the tables that it reads. */
export class TrackingSession extends Session {
  readonly tables: Set<string> = new Set();
  reads = 0;
  finished = false;
  readonly #database: Session;

  constructor(database: Session) {
    super(database.shared);
    this.#database = database;
    this.handle = database.handle;
  }

  override current(): Session {
    return this.finished ? this.#database : this;
  }

  override async read(fragment: Fragment, onRows: RowListener): Promise<void> {
    this.reads++;
    const { tables = [] } = await this.readRows(fragment, onRows, true);
    for (const table of tables) this.tables.add(table);
  }

  override write(_build: unknown, { reject }: Handlers<never>): void {
    reject(new TransactionError("A live query can only read."));
  }

  protected override admit(send: () => void, refuse: (error: unknown) => void): void {
    this.shared.whenOpen(send, refuse);
  }
}
