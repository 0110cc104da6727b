import { DatabaseConnectionError, messageOf, SqliterError } from "../errors.js";
import { fromFailure } from "../protocol/failure.js";
import type {
  Notice,
  OpenOptions,
  PageMessage,
  Question,
  Reply,
  Request,
  RequestName,
  Requests,
  SqlValue,
} from "../protocol/messages.js";
import { Outbox } from "../protocol/outbox.js";
import { unpackRows } from "../protocol/packed-rows.js";
import type { TableLayout } from "../protocol/write-messages.js";
import { PagePresence } from "./page-presence.js";
import { startTransport, type Transport } from "./transport.js";
import { Watchdog } from "./watchdog.js";

/** The notices that are not about the connection itself. */
export type DatabaseNotice = Exclude<Notice, { type: "started" | "lock" | "error" }>;

export interface ConnectionListener {
  onNotice(notice: DatabaseNotice): void;
  onError(error: SqliterError): void;
}

/** What hears of one request. Each is called as its reply is read, so in the order in which the worker replied. */
export interface Handlers<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
  /** Gets the pieces of a long read. */
  onRows?(values: SqlValue[]): void;
  onProgress?(done: number, total: number): void;
  /** Gives the answer to a question. If it throws, the request fails with that error. */
  onQuestion?(question: Question): unknown;
  /** Marks a live query's request, as against a call of the app's own. */
  isLive?: boolean;
}

interface Call {
  op: RequestName;
  handlers: Handlers<never>;
  /** Why a question could not be answered. */
  failure?: { error: unknown };
}

const WRITES: readonly RequestName[] = ["write", "schema", "commit", "changeSecret", "flush", "close"];
/** Fewer ids to forget wait for the next request, and so cost no message of their own. */
const MAX_WAITING_IDS = 1000;

/** The page's end of the messages. Every request settles, whatever becomes of the worker. */
export class Connection {
  readonly #listener: ConnectionListener;
  readonly #calls: Map<number, Call> = new Map();
  readonly #outbox: Outbox<PageMessage>;
  readonly #sentLayouts: WeakSet<TableLayout> = new WeakSet();
  #idsToForget: number[] = [];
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
    this.#outbox = new Outbox((messages, transfer) => {
      try {
        this.#transport.send(messages, transfer);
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

  /** Whether a call of the app's own is unanswered. */
  get hasAppCalls(): boolean {
    for (const { handlers } of this.#calls.values()) if (!handlers.isLive) return true;
    return false;
  }

  async open(options: OpenOptions): Promise<void> {
    const opening = this.request("open", options);
    // Listening starts before the worker loads, so that no commit falls between the two.
    if (options.name !== null)
      this.#presence = new PagePresence(options.name, options, (op) => this.#outbox.add({ op }));
    await opening;
    this.#opened = true;
  }

  send<N extends RequestName>(op: N, args: Requests[N][0], handlers: Handlers<Requests[N][1]>): void {
    if (this.#ended) {
      handlers.reject(this.#ended);
      return;
    }
    const id = ++this.#lastId;
    this.#calls.set(id, { op, handlers });
    this.#outbox.add({ id, op, args } as Request);
    this.#sendIdsToForget(1);
    this.#watchdog.watch();
  }

  request<N extends RequestName>(op: N, args: Requests[N][0]): Promise<Requests[N][1]> {
    return new Promise((resolve, reject) => this.send(op, args, { resolve, reject }));
  }

  /** Makes sure that the worker has a table's layout before the next message. */
  describe(layout: TableLayout): void {
    if (this.#ended || this.#sentLayouts.has(layout)) return;
    this.#sentLayouts.add(layout);
    this.#outbox.add({ op: "layout", layout });
  }

  /** Lets the worker drop its record of a pending instance. */
  forget(id: number): void {
    if (this.#ended || this.#idsToForget.push(id) !== MAX_WAITING_IDS) return;
    queueMicrotask(() => this.#sendIdsToForget(MAX_WAITING_IDS));
  }

  /** Ends the worker. Calls that still wait, and later ones, reject with `error`. */
  end(error: Error, errorForWrites: Error = error): void {
    if (this.#ended) return;
    this.#ended = error;
    this.#transport.end();
    this.#watchdog.stop();
    this.#presence?.end();
    for (const { op, handlers } of this.#calls.values())
      handlers.reject(WRITES.includes(op) ? errorForWrites : error);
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
      if ("id" in reply) this.#onReply(reply);
      else if (reply.type === "error") this.#listener.onError(fromFailure(reply.failure));
      else if (reply.type === "lock") this.#presence?.setHolding(reply.held);
      else if (reply.type === "started") this.#watchdog.started(reply.lifeline);
      else this.#listener.onNotice(reply);
    }
  }

  #onReply(reply: Extract<Reply, { id: number }>): void {
    const call = this.#calls.get(reply.id);
    if (reply.type === "question") {
      void this.#answer(call, reply);
      return;
    }
    if (!call) return;
    const { handlers } = call;
    try {
      if (reply.type === "rows") {
        handlers.onRows?.(unpackRows(reply.piece));
        return;
      }
      if (reply.type === "progress") {
        handlers.onProgress?.(reply.done, reply.total);
        return;
      }
      if (reply.type === "done") handlers.resolve(reply.value as never);
      else handlers.reject(call.failure ? call.failure.error : fromFailure(reply.failure));
    } catch (error) {
      handlers.reject(error);
    }
    this.#calls.delete(reply.id);
  }

  /** Bytes in an answer are handed over to the worker. */
  async #answer(call: Call | undefined, question: Question & { number: number }): Promise<void> {
    let answer: { value: unknown } | undefined;
    try {
      if (call && !call.failure) {
        const value = call.handlers.onQuestion?.(question);
        answer = { value: value instanceof Promise ? await value : value };
      }
    } catch (error) {
      if (call) call.failure = { error };
    }
    const bytes = answer?.value instanceof Uint8Array ? answer.value : undefined;
    if (!this.#ended) this.#outbox.add({ op: "answer", question: question.number, answer }, bytes);
  }

  #sendIdsToForget(least: number): void {
    if (this.#ended || this.#idsToForget.length < least) return;
    this.#outbox.add({ op: "forget", ids: this.#idsToForget });
    this.#idsToForget = [];
  }
}
