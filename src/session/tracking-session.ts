import type { Handlers } from "../connection/connection.js";
import { TransactionError } from "../errors.js";
import type { RequestName, Requests } from "../protocol/messages.js";
import type { Fragment } from "../sql/fragment.js";
import type { RowListener } from "./executor.js";
import { Session } from "./session.js";

/** About what compiling a statement and passing its two messages take, which no clock here sees. */
const READ_OVERHEAD_MS = 0.2;

/** One run of a live query. It reads committed data only, and notes the tables that it reads. */
export class TrackingSession extends Session {
  readonly tables: Set<string> = new Set();
  reads = 0;
  /** The milliseconds of work that the run has taken, in the worker and on the page. Waiting does not count. */
  cost = 0;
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
    const { tables = [], ms } = await this.readRows(
      fragment,
      (values) => this.timed(() => onRows(values)),
      true,
    );
    this.cost += ms + READ_OVERHEAD_MS;
    for (const table of tables) this.tables.add(table);
  }

  /** Adds the time that `work` takes to the run's cost. */
  timed<T>(work: () => T): T {
    const started = performance.now();
    const result = work();
    this.cost += performance.now() - started;
    return result;
  }

  override send<N extends RequestName>(
    op: N,
    args: () => Requests[N][0],
    handlers: Handlers<Requests[N][1]>,
  ): void {
    super.send(op, args, { ...handlers, isLive: true });
  }

  override write(_build: unknown, { reject }: Handlers<never>): void {
    reject(new TransactionError("A live query can only read."));
  }

  protected override admit(send: () => void, refuse: (error: unknown) => void): void {
    this.shared.whenOpen(send, refuse);
  }
}
