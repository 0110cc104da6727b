// `open` and `openLibrary` for tests that need no worker of their own. Starting one, with its wasm, costs more than most
// tests do, so in the browser the databases of a test file share one. Each has its own channel, processor and storage.
import * as separate from "./open";

let host: Worker | undefined;

/** A port to the shared worker, which stands in for a worker. */
function worker() {
  host ??= new Worker(new URL("./shared-worker-host.ts", import.meta.url), { type: "module" });
  const { port1, port2 } = new MessageChannel();
  host.postMessage([], [port2]);
  port1.start();
  return Object.assign(port1, { terminate: () => port1.close() });
}

const shared = (options) => (separate.inBrowser ? { worker, ...options } : options);

export const open = (options = {}, name = undefined) => separate.open(shared(options), name);
export const openLibrary = (options = {}, name = undefined) => separate.openLibrary(shared(options), name);
