// A value travels as SQLite stores it, whatever its field's kind: a boolean as 0 or 1, a date in its column's storage,
// JSON as text. So a device converts nothing, and can send whatever raw SQL has put in a column. The server converts
// to PostgreSQL's types with the field's codec, and rejects a transaction with a value that does not fit.
import type { SqlValue } from "../sql/fragment.js";

/** What JSON cannot hold is wrapped: an integer beyond 2^53, an infinity, and bytes in hexadecimal of either case. */
export type WireValue =
  null | number | string | { int: string } | { real: "Infinity" | "-Infinity" } | { blob: string };

const DIGITS: Uint8Array = new TextEncoder().encode("0123456789abcdef");

export function bytesToHex(bytes: Uint8Array): string {
  const text = new Uint8Array(bytes.length * 2);
  for (let at = 0; at < bytes.length; at++) {
    text[2 * at] = DIGITS[(bytes[at] as number) >> 4] as number;
    text[2 * at + 1] = DIGITS[(bytes[at] as number) & 15] as number;
  }
  return new TextDecoder().decode(text);
}

export function hexToBytes(text: string): Uint8Array {
  // The low four bits of a digit's code are its value, and those of a letter's code are 9 less.
  const digit = (code: number): number => (code & 15) + (code > 64 ? 9 : 0);
  const bytes = new Uint8Array(text.length / 2);
  for (let at = 0; at < bytes.length; at++)
    bytes[at] = digit(text.charCodeAt(2 * at)) * 16 + digit(text.charCodeAt(2 * at + 1));
  return bytes;
}

export function toWire(value: SqlValue): WireValue {
  if (value === null || typeof value === "string") return value;
  if (typeof value === "number")
    return Number.isFinite(value) ? value : { real: value > 0 ? "Infinity" : "-Infinity" };
  if (typeof value === "bigint")
    return Number.isSafeInteger(Number(value)) ? Number(value) : { int: String(value) };
  return { blob: bytesToHex(value) };
}

export function fromWire(value: WireValue): SqlValue {
  if (typeof value !== "object" || value === null) return value;
  if ("blob" in value) return hexToBytes(value.blob);
  if ("real" in value) return Number(value.real);
  return Number.isSafeInteger(Number(value.int)) ? Number(value.int) : BigInt(value.int);
}

/** Whether `value` is a UUID as PostgreSQL spells it. Another spelling would come back from the server changed. */
export function isUuid(value: unknown): value is string {
  return typeof value === "string" && /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(value);
}
