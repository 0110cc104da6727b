// Reads a request's JSON, and stops as soon as it is over a limit.
import { MAX_BODY_BYTES, MAX_BODY_DEPTH, MAX_BODY_NODES } from "../../sync-protocol/limits.js";
import { Refused } from "./refused.js";

const [QUOTE, BACKSLASH, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] =
  new TextEncoder().encode('"\\,[]{}');

/** Follows the structure of JSON over its chunks. Parsing a body of nothing but brackets would take seconds. */
class StructureMeter {
  #depth = 0;
  #nodes = 0;
  #inString = false;
  #escaped = false;

  read(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.#escaped) this.#escaped = false;
      else if (byte === QUOTE) this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = byte === BACKSLASH;
      else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) this.#depth--;
      else if (byte === COMMA || byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
        if (byte !== COMMA && ++this.#depth > MAX_BODY_DEPTH)
          throw new Refused("tooLarge", `The body is nested over ${MAX_BODY_DEPTH} levels deep.`);
        if (++this.#nodes > MAX_BODY_NODES)
          throw new Refused("tooLarge", `The body has over ${MAX_BODY_NODES} values.`);
      }
    }
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_BODY_BYTES) throw new Refused("tooLarge", `The body is over ${MAX_BODY_BYTES} bytes.`);
}

export async function readBody({ headers, body }: Request): Promise<unknown> {
  checkSize(Number(headers.get("content-length")));
  const reader = body?.getReader();
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const meter = new StructureMeter();
  let [text, bytes] = ["", 0];
  try {
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
      bytes += chunk.value.length;
      checkSize(bytes);
      meter.read(chunk.value);
      text += decoder.decode(chunk.value, { stream: true });
    }
    return JSON.parse(text + decoder.decode());
  } catch (error) {
    reader?.cancel().catch(() => undefined);
    throw error instanceof Refused ? error : new Refused("request", "The body is not whole JSON in UTF-8.");
  }
}
