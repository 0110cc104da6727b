import { DatabaseConnectionError, messageOf, SqliterError } from "../errors.js";
import { fromFailure } from "../protocol/failure.js";
import type {
  Change,
  OpenOptions,
  Operation,
  Operations,
  Reply,
  Request,
  SqlValue,
} from "../protocol/messages.js";
import { Outbox } from "../protocol/outbox.js";
import { unpackRows } from "../protocol/packed-rows.js";
import { PagePresence } from "./page-presence.js";
import { startTransport, type Transport } from "./transport.js";
import { Watchdog } from "./watchdog.js";

type RowListener = (values: SqlValue[]) => void;

export interface ConnectionListener {
  onChange(change: Change): void;
  onError(error: SqliterError): void;
  onOutdated(): void;
}

interface Call {
  op: Operation;
  resolve(value: never): void;
  reject(error: unknown): void;
  onRows: RowListener | undefined;
}

const WRITES: readonly Operation[] = ["write", "execute", "schema", "commit", "flush", "close"];

/** The page's end of the messages. Every request settles, whatever becomes of the worker. */
export class Connection {
  readonly #listener: ConnectionListener;
  readonly #calls: Map<number, Call> = new Map();
  readonly #outbox: Outbox<Request>;
  readonly #transport: Transport;
  readonly #watchdog: Watchdog;
  #presence: PagePresence | undefined;
  #lastId = 0;
  #opened = false;
  #ended: Error | undefined;

  constructor(stored: boolean, factory: (() => Worker) | undefined, listener: ConnectionListener) {
    const onCrash = (cause: unknown): void => this.#crash(cause);
    this.#listener = listener;
    this.#watchdog = new Watchdog(() => this.#calls.size > 0, onCrash);
    this.#outbox = new Outbox((requests, transfer) => {
      try {
        this.#transport.send(requests, transfer);
      } catch (cause) {
        onCrash(cause);
      }
    });
    try {
      this.#transport = startTransport(stored, factory, {
        onCrash,
        onReplies: (replies) => this.#receive(replies),
      });
    } catch (cause) {
      if (cause instanceof SqliterError) throw cause;
      throw new DatabaseConnectionError(`The database worker cannot start: ${messageOf(cause)}`, { cause });
    }
  }

  get isAlive(): boolean {
    return !this.#ended;
  }

  async open(options: OpenOptions): Promise<void> {
    await this.request("open", options);
    this.#opened = true;
    if (options.name === null) return;
    this.#presence = new PagePresence(options.name, (active) => {
      this.request("presence", { active }).catch(() => undefined);
    });
  }

  /** A `file` among the arguments is handed over to the worker. */
  request<O extends Operation>(
    op: O,
    args: Operations[O][0],
    onRows?: RowListener,
  ): Promise<Operations[O][1]> {
    if (this.#ended) return Promise.reject(this.#ended);
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      this.#calls.set(id, { op, resolve, reject, onRows });
      this.#outbox.add({ id, op, args } as Request, (args as { file?: Uint8Array }).file);
      this.#watchdog.watch();
    });
  }

  /** Ends the worker. Calls that still wait, and later ones, reject with `error`. */
  end(error: Error, errorForWrites: Error = error): void {
    if (this.#ended) return;
    this.#ended = error;
    this.#transport.end();
    this.#watchdog.stop();
    this.#presence?.end();
    for (const { op, reject } of this.#calls.values()) reject(WRITES.includes(op) ? errorForWrites : error);
    this.#calls.clear();
  }

  #crash(cause: unknown): void {
    if (this.#ended) return;
    const what = `The database worker ${this.#opened ? "died" : "cannot start"}: ${messageOf(cause)}.`;
    const error = new DatabaseConnectionError(what, { cause });
    const advice =
      "The outcome of this call is unknown. Open the database again to see whether it was stored.";
    this.end(error, new DatabaseConnectionError(`${what} ${advice}`, { cause }));
    if (this.#opened) this.#listener.onError(error);
  }

  #receive(replies: Reply[]): void {
    if (this.#ended || !Array.isArray(replies)) return;
    this.#watchdog.heard();
    for (const reply of replies) {
      if ("id" in reply) this.#answer(reply);
      else if (reply.type === "change") this.#listener.onChange(reply.change);
      else if (reply.type === "error") this.#listener.onError(fromFailure(reply.failure));
      else if (reply.type === "outdated") this.#listener.onOutdated();
      else if (reply.type === "lock") this.#presence?.setHolding(reply.held);
      else this.#watchdog.started(reply.lifeline);
    }
  }

  #answer(reply: Extract<Reply, { id: number }>): void {
    const call = this.#calls.get(reply.id);
    if (!call) return;
    try {
      if (reply.type === "rows") {
        call.onRows?.(unpackRows(reply.piece));
        return;
      }
      if (reply.type === "done") call.resolve(reply.value as never);
      else call.reject(fromFailure(reply.failure));
    } catch (error) {
      call.reject(error);
    }
    this.#calls.delete(reply.id);
  }
}
