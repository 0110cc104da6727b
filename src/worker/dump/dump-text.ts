// Turns the bytes of a dump into statements, however an editor or a shell has saved it.
import { DatabaseCorruptError, LimitExceededError } from "../../errors.js";
import { hex } from "../../sql/fragment.js";
import { tokensOf } from "../engine/sql-tokens.js";

/** No browser has strings of twice this length. */
const MAX_DUMP_BYTES: number = 500 * 2 ** 20;

const OTHER_FORMATS: [RegExp, string][] = [
  [/^53514c69746520666f726d6174203300/, 'it is a database file. Leave out format: "sql"'],
  [/^1f8b/, "it is gzipped. Unpack it first"],
  [/^504b0304/, "it is a zip archive. Unpack it first"],
];

export function refusal(reason: string, line?: number): string {
  const place = line === undefined ? "" : ` at line ${line}`;
  return `The dump cannot be imported${place}: ${reason}. The current data is unchanged.`;
}

/** The number of the line that `position` is in, from 1. */
export function lineAt(text: string, position: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < position; at = text.indexOf("\n", at + 1)) line++;
  return line;
}

/** SQL starts with ASCII, so UTF-16 without a byte-order mark shows by a zero in its first two bytes. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "UTF-16LE";
  return (first === 0xfe && second === 0xff) || first === 0 ? "UTF-16BE" : "UTF-8";
}

/** Finds the first line with bytes that are not of the encoding. A replacement character may also be the file's own. */
function firstBadLine(bytes: Uint8Array, encoding: string): number {
  let [good, bad] = [0, bytes.length];
  let text = "";
  while (bad - good > 1) {
    const middle = Math.floor((good + bad) / 2);
    try {
      text = new TextDecoder(encoding, { fatal: true }).decode(bytes.subarray(0, middle), { stream: true });
      good = middle;
    } catch {
      bad = middle;
    }
  }
  return lineAt(text, text.length);
}

/**
 * Where every line ends in CRLF, the file was converted as a whole, and the line ends inside its strings are taken back
 * with the others, as the `sqlite3` shell does. In any other file, a CRLF inside a string is part of the value.
 */
function withPlainLineEnds(text: string): string {
  if (!text.includes("\n")) return text.includes(";\r") ? text.replaceAll("\r", "\n") : text;
  return /(?<!\r)\n/.test(text) ? text : text.replaceAll("\r\n", "\n");
}

export function decodeDump(bytes: Uint8Array): string {
  const start = hex(bytes.subarray(0, 16));
  const other = OTHER_FORMATS.find(([pattern]) => pattern.test(start));
  if (other) throw new DatabaseCorruptError(refusal(other[1]));
  if (bytes.length > MAX_DUMP_BYTES) throw new LimitExceededError(refusal("it is over the limit of 500 MiB"));
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = withPlainLineEnds(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (cause) {
    // A legacy code page cannot be told from another, and a wrong guess would store wrong letters.
    const reason = `it is not valid ${encoding}. Save it as UTF-8`;
    throw new DatabaseCorruptError(refusal(reason, firstBadLine(bytes, encoding)), { cause });
  }
  const nul = text.indexOf("\0");
  if (nul < 0) return text;
  throw new DatabaseCorruptError(refusal("it has a NUL character, so it is not SQL text", lineAt(text, nul)));
}

export interface DumpStatement {
  /** From its first token to its last, without the semicolon. */
  sql: string;
  start: number;
}

const TRIGGER: RegExp = /^CREATE (TEMP |TEMPORARY )?TRIGGER /i;

/** A semicolon ends a statement, but a trigger only after `; END`. That is the rule of `sqlite3_complete`. */
export function* statementsOf(text: string): Generator<DumpStatement, void> {
  let [start, end, count] = [0, 0, 0];
  let [head, beforeLast, last] = ["", "", ""];
  for (const token of tokensOf(text)) {
    if (token.text === ";" && (!TRIGGER.test(head) || (beforeLast === ";" && /^END$/i.test(last)))) {
      if (count > 0) yield { sql: text.slice(start, end), start };
      [count, head] = [0, ""];
      continue;
    }
    if (count === 0) start = token.start;
    if (count++ < 3) head += `${token.text} `;
    end = token.start + token.text.length;
    beforeLast = last;
    last = token.text;
  }
  if (count > 0) yield { sql: text.slice(start, end), start };
}
