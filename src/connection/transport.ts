import { DatabaseConnectionError } from "../errors.js";
import type { PageMessage, Reply } from "../protocol/messages.js";

/** A way to reach the processor. */
export interface Transport {
  send(messages: PageMessage[], transfer?: ArrayBuffer[]): void;
  end(): void;
}

export interface TransportListener {
  onReplies(replies: Reply[]): void;
  onCrash(cause: unknown): void;
}

// Bundlers find the worker and the wasm by these two exact patterns.
function startDefaultWorker(): Worker {
  return new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
}

export function defaultWasmUrl(): URL {
  return new URL("./sqlite.wasm", import.meta.url);
}

function inWorker(worker: Worker, listener: TransportListener): Transport {
  worker.addEventListener("message", (event: MessageEvent<Reply[]>) => listener.onReplies(event.data));
  worker.addEventListener("messageerror", () => listener.onCrash(new Error("a reply could not be read")));
  worker.addEventListener("error", (event) => {
    event.preventDefault();
    listener.onCrash(new Error(event.message || "its script could not be loaded"));
  });
  // Terminating fires no event, and the watchdog needs Web Locks to notice it.
  const terminate = worker.terminate.bind(worker);
  worker.terminate = (): void => listener.onCrash(new Error("it was terminated"));
  return {
    send: (messages, transfer) => worker.postMessage(messages, transfer && { transfer }),
    end: terminate,
  };
}

/** Node has no `Worker`. Running in the same thread also leaves nothing to keep the process alive. */
function inThisThread(listener: TransportListener): Transport {
  type Processor = (messages: PageMessage[]) => void;
  // Built at run time, so that bundlers do not pull the worker into the page. It avoids a bare module
  // URL, which webpack replaces by a path of the machine that builds the app.
  const url = new URL("worker.js", defaultWasmUrl()).href;
  const processor: Promise<Processor> = import(/* @vite-ignore */ /* webpackIgnore: true */ url).then(
    (worker: { createProcessor(send: (replies: Reply[]) => void): Processor }) => {
      listener.onReplies([{ type: "started" }]);
      return worker.createProcessor(listener.onReplies);
    },
  );
  return {
    send: (messages) => void processor.then((receive) => receive(messages)).catch(listener.onCrash),
    end: () => {},
  };
}

export function startTransport(
  stored: boolean,
  factory: (() => Worker) | undefined,
  listener: TransportListener,
): Transport {
  if (factory || typeof Worker !== "undefined") return inWorker((factory ?? startDefaultWorker)(), listener);
  if (!stored) return inThisThread(listener);
  throw new DatabaseConnectionError(
    "A named database needs a browser with IndexedDB and workers. Elsewhere, use AsyncSqliterDB.MEMORY_DB.",
  );
}
