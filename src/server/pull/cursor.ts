// A cursor holds all that the server must remember between two pulls. It is signed, so the server can trust it.
import type { Reset, Shape } from "../../sync-protocol/messages.js";
import { bytesToHex, hexToBytes, isUuid } from "../../sync-protocol/values.js";
import { Refused } from "../request/refused.js";

/** All changes in these spaces that this snapshot sees. */
export interface Position {
  snapshot: string;
  spaces: string[];
}

/** The place of a log entry in the order in which pages go through a window. */
export type Place = [space: string, xid: string, table: string, key: string];

/** The changes that `to` has and `from` lacks, after a place. */
export interface Window {
  from: Position | null;
  to: Position;
  after: Place | null;
}

export interface Cursor {
  /** The `digest` of the device that it was given to. An exported database keeps its cursor, and must not tell that id. */
  device: string;
  /** Its number in its chain. */
  serial: number;
  /** From `shapeDigest`. */
  shape: string;
  /** What the device has applied, with the first letters of the user's roles in those spaces. */
  base: (Position & { roles: string }) | null;
  /** Present in mid-round. `windows` counts those that the round has finished. */
  round?: { reset: Reset | null; window: Window; windows: number };
}

/** The parts of a cursor's text. The epoch and the chain can be read before the signature is checked. */
export interface SealedCursor {
  epoch: string;
  chain: string;
  signature: string;
  json: string;
}

const forged = (): Refused =>
  new Refused("cursor", "The cursor is not one that this server gave to this user.");
const utf8 = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(text);

const signedBytes = (...parts: string[]): Uint8Array<ArrayBuffer> => utf8(JSON.stringify(parts));

function signingKey(secret: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", utf8(secret), { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
    "verify",
  ]);
}

export function splitCursor(text: string): SealedCursor {
  const [epoch, chain, signature = ""] = text.split(" ", 3);
  if (!isUuid(epoch) || !isUuid(chain) || !/^[0-9a-f]{64}$/.test(signature)) throw forged();
  return { epoch, chain, signature, json: text.slice(`${epoch} ${chain} ${signature} `.length) };
}

export async function openCursor(
  { chain, signature, json }: SealedCursor,
  secret: string,
  user: string,
): Promise<Cursor> {
  const given = new Uint8Array(hexToBytes(signature));
  if (!(await crypto.subtle.verify("HMAC", await signingKey(secret), given, signedBytes(user, chain, json))))
    throw forged();
  return JSON.parse(json);
}

export async function sealCursor(
  cursor: Cursor,
  chain: string,
  { epoch, secret }: { epoch: string; secret: string },
  user: string,
): Promise<string> {
  const json = JSON.stringify(cursor);
  const signature = await crypto.subtle.sign(
    "HMAC",
    await signingKey(secret),
    signedBytes(user, chain, json),
  );
  return `${epoch} ${chain} ${bytesToHex(new Uint8Array(signature))} ${json}`;
}

export async function digest(text: string): Promise<string> {
  return bytesToHex(new Uint8Array(await crypto.subtle.digest("SHA-256", utf8(text)), 0, 12));
}

/** Equal for shapes that have the same columns, in whatever order. */
export function shapeDigest(shape: Shape): Promise<string> {
  const names = shape.flatMap(({ table, columns }) =>
    columns.map((column) => JSON.stringify([table, column])),
  );
  return digest(names.sort().join());
}
