// Adapts a Fetch handler to `node:http`. The types are structural, so that Node's own need not be installed.

interface NodeRequest {
  method?: string;
  url?: string;
  headers: Record<string, string | string[] | undefined>;
  readableEnded: boolean;
  /** What a body parser such as `express.json()` has made of the stream. */
  body?: unknown;
  on(event: "data", listener: (chunk: Uint8Array) => void): unknown;
  on(event: "end" | "error", listener: () => void): unknown;
  pause(): unknown;
  resume(): unknown;
}

interface NodeResponse {
  statusCode: number;
  setHeader(name: string, value: string | string[]): unknown;
  end(body?: Uint8Array): unknown;
  on(event: "close", listener: () => void): unknown;
}

/** Reads no faster than the handler does. Once that has had enough, the rest is dropped, so the client gets its answer. */
function streamOf(incoming: NodeRequest, answered: AbortSignal): ReadableStream<Uint8Array> {
  let isOpen = true;
  const dropRest = (): void => {
    isOpen = false;
    incoming.resume();
  };
  answered.addEventListener("abort", dropRest);
  return new ReadableStream({
    start(controller: ReadableStreamDefaultController<Uint8Array>): void {
      incoming.on("data", (chunk) => {
        if (!isOpen) return;
        incoming.pause();
        controller.enqueue(chunk);
      });
      incoming.on("end", () => isOpen && controller.close());
      const breakOff = (): void => controller.error(new Error("The request broke off."));
      incoming.on("error", breakOff);
      answered.addEventListener("abort", breakOff);
    },
    pull: (): void => void incoming.resume(),
    cancel: dropRest,
  });
}

function bodyOf(incoming: NodeRequest, answered: AbortSignal): BodyInit | undefined {
  const { method, readableEnded, body } = incoming;
  if (method === "GET" || method === "HEAD") return undefined;
  if (!readableEnded) return streamOf(incoming, answered);
  return typeof body === "string" || ArrayBuffer.isView(body) ? (body as BodyInit) : JSON.stringify(body);
}

function toRequest(incoming: NodeRequest, signal: AbortSignal): Request {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(incoming.headers)) {
    // HTTP/2 has pseudo-headers, which Fetch refuses.
    if (!name.startsWith(":")) for (const value of [values].flat()) headers.append(name, value);
  }
  const url = new URL(incoming.url ?? "/", `http://${headers.get("host") ?? "localhost"}`);
  const init = { method: incoming.method, headers, body: bodyOf(incoming, signal), signal, duplex: "half" };
  return new Request(url, init);
}

async function send(response: Response, outgoing: NodeResponse): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers)
    outgoing.setHeader(name, name === "set-cookie" ? response.headers.getSetCookie() : value);
  outgoing.end(body);
}

/**
 * Adapts a handler for `node:http` and Express.
 *
 * @example
 * import { createServer } from "node:http";
 * import { nodeListener } from "sqliter-web/server";
 *
 * declare const handler: (request: Request) => Promise<Response>;
 * createServer(nodeListener(handler)).listen(3000);
 */
export function nodeListener(
  handler: (request: Request) => Response | Promise<Response>,
): (request: NodeRequest, response: NodeResponse) => void {
  if (typeof handler !== "function")
    throw new TypeError("nodeListener takes a handler, as made by syncHandler().");
  return async (incoming, outgoing) => {
    const closed = new AbortController();
    outgoing.on("close", () => closed.abort());
    let request: Request | undefined;
    try {
      request = toRequest(incoming, closed.signal);
      await send(await handler(request), outgoing);
    } catch (error) {
      // Fetch refuses some requests that Node takes, such as one with a malformed host.
      if (request) console.error(error);
      outgoing.statusCode = request ? 500 : 400;
      outgoing.end();
    }
  };
}
