import { toFailure } from "../protocol/failure.js";
import { NO_TRANSACTION, type PageMessage, type Reply, type Request } from "../protocol/messages.js";
import { Outbox } from "../protocol/outbox.js";
import type { PackedRows } from "../protocol/packed-rows.js";
import { fileToImport } from "./file-to-import.js";
import { OpenDatabase } from "./open-database.js";
import type { Pages } from "./pages/pages.js";
import { handleSchemaRequest } from "./schema-requests.js";
import { submitSyncTask } from "./sync/sync-requests.js";
import type { Asked, Caller, Steps } from "./writes/job.js";
import { TableShape } from "./writes/table-shape.js";

/**
 * Answers the page's requests. It needs no worker, so Node runs it in the caller's own thread. Apps need not call it.
 *
 * @example
 * import { createProcessor } from "sqliter-web/worker";
 * const receive = createProcessor((replies) => postMessage(replies));
 * addEventListener("message", (event) => receive(event.data));
 */
export function createProcessor(
  send: (replies: Reply[], transfer?: ArrayBuffer[]) => void,
): (messages: PageMessage[]) => void {
  const outbox = new Outbox<Reply>(send);
  /** The questions that the page has yet to answer, by their numbers. */
  const questions = new Map<number, Asked>();
  let lastQuestion = 0;
  let database: OpenDatabase;

  /** For what the page must hear before this thread gets busy. */
  function sendNow(reply: Reply): void {
    outbox.add(reply);
    outbox.flush();
  }

  function callerOf(id: number): Caller {
    return {
      resolve: (value) =>
        outbox.add({ type: "done", id, value }, value instanceof Uint8Array ? value : undefined),
      reject: (error) => outbox.add({ type: "failed", id, failure: toFailure(error) }),
      ask(topic, args): Asked<never> {
        const asked = {};
        questions.set(++lastQuestion, asked);
        sendNow({ type: "question", id, number: lastQuestion, topic, args } as Reply);
        return asked;
      },
    };
  }

  function handle({ id, op, args }: Request, caller: Caller): void {
    const answer = (promise: Promise<unknown>): void => void promise.then(caller.resolve, caller.reject);
    switch (op) {
      case "open":
        database = new OpenDatabase(args, (notice) =>
          notice.type === "lock" ? sendNow(notice) : outbox.add(notice),
        );
        answer(database.open());
        break;
      case "read": {
        let hasSentRows = false;
        const sendRows = (piece: PackedRows): void => {
          hasSentRows = true;
          sendNow({ type: "rows", id, piece });
        };
        const read = (inside: boolean): unknown =>
          database.engine.read(inside, args.statement, args.track, sendRows);
        database.queue.read(args.transaction, caller, read, () => !hasSentRows);
        break;
      }
      case "write":
        database.write(args, caller);
        break;
      case "schema":
        handleSchemaRequest(database, args, caller);
        break;
      case "sync":
        submitSyncTask(database.queue, database.engine, args, caller);
        break;
      case "begin": {
        const read =
          args.from === "file" ? (): Steps<Pages> => fileToImport(database, caller, args.format) : undefined;
        database.queue.submit(args.transaction, { ...args, kind: op, id, readFile: read }, caller);
        break;
      }
      case "commit":
      case "rollback":
        database.queue.submit(args.transaction, { kind: op }, caller);
        break;
      case "wait":
        database.queue.submit(NO_TRANSACTION, { kind: op }, caller);
        break;
      case "export":
        answer(database.export());
        break;
      case "exportBlob":
        answer(database.exportBlob());
        break;
      case "verify":
        answer(database.store.verify((done, total) => sendNow({ type: "progress", id, done, total })));
        break;
      case "changeSecret":
        answer(database.changeSecret(args.secret));
        break;
      case "size":
        caller.resolve(database.store.visible.size);
        break;
      case "flush":
        answer(database.flush());
        break;
      case "close":
        answer(database.close());
    }
  }

  function receive(message: PageMessage): void {
    if (message.op === "layout") database.tables.set(message.layout.id, new TableShape(message.layout));
    else if (message.op === "forget") database.pendingRows.forget(message.ids);
    else if (message.op === "look") database?.store.lookForCommits();
    else if (message.op === "pause") database?.store.pause();
    else if (message.op === "answer") {
      (questions.get(message.question) as Asked).answer = message.answer ?? "failed";
      questions.delete(message.question);
      database.queue.resume();
    } else {
      const caller = callerOf(message.id);
      try {
        handle(message, caller);
      } catch (error) {
        caller.reject(error);
      }
    }
  }

  return (messages: PageMessage[]): void => messages.forEach(receive);
}
