import { toFailure } from "../protocol/failure.js";
import type { Reply, Request } from "../protocol/messages.js";
import { Outbox } from "../protocol/outbox.js";
import { OpenDatabase } from "./open-database.js";
import { acceptFile } from "./schema/imported-file.js";
import { handleSchemaRequest } from "./schema-requests.js";
import type { Caller } from "./writes/write-queue.js";

/** Answers the page's requests. It needs no worker, so Node runs it in the caller's own thread. */
export function createProcessor(
  send: (replies: Reply[], transfer?: ArrayBuffer[]) => void,
): (requests: Request[]) => void {
  const outbox = new Outbox<Reply>(send);
  let database: OpenDatabase;

  /** For what the page must hear before this thread gets busy. */
  function sendNow(reply: Reply): void {
    outbox.add(reply);
    outbox.flush();
  }

  function handle({ id, op, args }: Request, caller: Caller): void {
    const answer = (promise: Promise<void>): void => void promise.then(caller.resolve, caller.reject);
    switch (op) {
      case "open":
        database = new OpenDatabase(args, (notice) =>
          notice.type === "lock" ? sendNow(notice) : outbox.add(notice),
        );
        answer(database.open());
        break;
      case "read":
        caller.resolve(database.read(args, (piece) => sendNow({ type: "rows", id, piece })));
        break;
      case "write":
        database.queue.submit(
          args.scope,
          { kind: "write", run: () => database.engine.write(args.statements) },
          caller,
        );
        break;
      case "execute":
        database.execute(args, caller);
        break;
      case "schema":
        handleSchemaRequest(database, args, caller);
        break;
      case "begin":
        if (args.file) acceptFile(args.file);
        database.queue.submit(
          args.scope,
          { kind: "begin", id, file: args.reset ? new Uint8Array() : args.file, upgrade: args.upgrade },
          caller,
        );
        break;
      case "commit":
        database.queue.submit(args.scope, { kind: "commit" }, caller);
        break;
      case "rollback":
        caller.resolve(database.queue.rollback(args.scope));
        break;
      case "export":
        caller.resolve(database.engine.export());
        break;
      case "size":
        caller.resolve(database.store.visible.size);
        break;
      case "presence":
        caller.resolve(database.store.setActive(args.active));
        break;
      case "flush":
        answer(database.flush());
        break;
      case "close":
        answer(database.close());
    }
  }

  return (requests: Request[]): void => {
    for (const request of requests) {
      const { id } = request;
      const caller: Caller = {
        resolve: (value) =>
          outbox.add({ type: "done", id, value }, value instanceof Uint8Array ? value : undefined),
        reject: (error) => outbox.add({ type: "failed", id, failure: toFailure(error) }),
      };
      try {
        handle(request, caller);
      } catch (error) {
        caller.reject(error);
      }
    }
  };
}
