// Sends requests to the server, and puts each way in which one can fail into a `SyncError`.
import { messageOf } from "../errors.js";
import {
  PROTOCOL_VERSION,
  REFUSAL_STATUS,
  type Refusal,
  type Requests,
  type RequestType,
  type SyncAnswer,
} from "../sync-protocol/messages.js";
import { isUuid } from "../sync-protocol/values.js";
import type { SyncOptions } from "./options.js";
import { SyncError } from "./sync-error.js";

/** A request is given up after this long without a byte of its answer. It is well over what the server holds a `wait`. */
const SILENCE_MS = 60_000;
/** A browser does not tell how far an upload has come, so it gets the time that a slow connection needs. */
const SLOW_BYTES_PER_MS = 10;

const REASONS: Partial<Record<Refusal["error"], SyncError["reason"]>> = {
  unauthorized: "unauthorized",
  forbidden: "unauthorized",
  schema: "schema",
};

type IsAnswer = (answer: Record<string, unknown>) => boolean;

/** What tells the handler's answers from another program's JSON. The worker checks those to a pull. */
const IS_ANSWER: Record<Exclude<RequestType, "pull">, IsAnswer> = {
  push: ({ applied }) => Number.isInteger(Object(applied).n),
  wait: ({ changed }) => typeof changed === "boolean",
  createSpace: ({ space }) => isUuid(space),
  share: () => true,
};

/** What the server called each error that is its refusal. The device mends some of them by itself. */
export const refusals: WeakMap<object, Refusal["error"]> = new WeakMap();

function parse(body: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(new TextDecoder().decode(body)));
  } catch {
    return {};
  }
}

/** A proxy, or the app's own sign-in, may refuse before the handler does. */
function refusalError(status: number, body: Uint8Array): SyncError {
  const { error, message } = parse(body) as Partial<Refusal>;
  const isHandlers = error !== undefined && REFUSAL_STATUS[error] === status;
  const byStatus: Refusal["error"] =
    status === 401 || status === 403 ? "unauthorized" : status === 413 ? "tooLarge" : "server";
  const kind = isHandlers ? error : byStatus;
  const text = isHandlers ? String(message) : `The sync server answered with the status ${status}.`;
  const refusal = new SyncError(REASONS[kind] ?? "server", text);
  refusals.set(refusal, kind);
  return refusal;
}

export function unreadableAnswer(): SyncError {
  return new SyncError("server", "The answer is not a sync server's. Does the url lead to its syncHandler?");
}

async function readBody(response: Response, onBytes: () => void): Promise<Uint8Array> {
  const reader = response.body?.getReader();
  if (!reader) return new Uint8Array(await response.arrayBuffer());
  const chunks: Uint8Array[] = [];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    chunks.push(chunk.value);
    onBytes();
  }
  const body = new Uint8Array(chunks.reduce((sum, { length }) => sum + length, 0));
  let end = 0;
  for (const chunk of chunks) {
    body.set(chunk, end);
    end += chunk.length;
  }
  return body;
}

export function requestBody<T extends RequestType>(
  type: T,
  request: Requests[T] & { user: string | null },
): string {
  return JSON.stringify({ protocol: PROTOCOL_VERSION, type, ...request });
}

export class Remote {
  readonly #options: SyncOptions;

  constructor(options: SyncOptions) {
    this.#options = options;
  }

  async ask<T extends keyof typeof IS_ANSWER>(
    type: T,
    body: string,
    signal: AbortSignal,
  ): Promise<SyncAnswer<T>> {
    const answer = parse(await this.send(body, signal));
    if (typeof answer.user !== "string" || !IS_ANSWER[type](answer)) throw unreadableAnswer();
    return answer as SyncAnswer<T>;
  }

  /** Gives the answer's bytes, which the page need not parse. It settles on `signal` even if the app's functions hang. */
  async send(body: string, signal: AbortSignal): Promise<Uint8Array> {
    signal.throwIfAborted();
    const request = new AbortController();
    const aborted = new Promise<never>((_, reject) => {
      request.signal.addEventListener("abort", () => reject(request.signal.reason));
    });
    const abort = (): void => request.abort(signal.reason);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const allow = (ms: number): void => {
      clearTimeout(timer);
      if (request.signal.aborted) return;
      timer = setTimeout(
        () => request.abort(new SyncError("offline", "The sync server does not answer.")),
        ms,
      );
    };
    signal.addEventListener("abort", abort);
    allow(SILENCE_MS + body.length / SLOW_BYTES_PER_MS);
    try {
      return await Promise.race([aborted, this.#post(body, request.signal, () => allow(SILENCE_MS))]);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
    }
  }

  async #headers(): Promise<Record<string, string>> {
    const { headers: given } = this.#options;
    try {
      const headers = new Headers((typeof given === "function" ? await given() : given) ?? {});
      headers.set("content-type", "application/json");
      return Object.fromEntries(headers as unknown as Iterable<[string, string]>);
    } catch (cause) {
      // A function that fetches a token fails as `fetch` does when there is no network.
      const reason = cause instanceof TypeError ? "offline" : "unauthorized";
      throw new SyncError(reason, `The option headers failed: ${messageOf(cause)}`, cause);
    }
  }

  async #post(body: string, signal: AbortSignal, onBytes: () => void): Promise<Uint8Array> {
    const { url, fetch: post = fetch } = this.#options;
    const headers = await this.#headers();
    let response: Response;
    let answer: Uint8Array;
    try {
      signal.throwIfAborted();
      response = await post(String(url), { method: "POST", headers, body, signal });
      answer = await readBody(response, onBytes);
    } catch (cause) {
      throw new SyncError("offline", `The sync server cannot be reached: ${messageOf(cause)}`, cause);
    }
    if (response.status !== 200) throw refusalError(response.status, answer);
    return answer;
  }
}
