// The data is encrypted with a random data key, which is stored wrapped under the user's key or passphrase.
import { DatabaseKeyError } from "../../errors.js";
import type { Secret } from "../../protocol/messages.js";
import { Cipher, type Codec, PLAIN } from "./codec.js";
import { damaged, randomId, type WrappedKey } from "./format.js";

/** What OWASP advises for PBKDF2 with SHA-256. */
const ITERATIONS = 600_000;
/** A forged count must not keep the worker busy for hours. */
const MAX_ITERATIONS: number = 100 * ITERATIONS;

/** How a database's content is sealed. */
export interface Protection {
  codec: Codec;
  /** `null` if it is not encrypted. */
  key: WrappedKey | null;
}

export const UNPROTECTED: Protection = { codec: PLAIN, key: null };

function randomBytes(length: number): Uint8Array<ArrayBuffer> {
  return crypto.getRandomValues(new Uint8Array(length));
}

function keyError(reason: string): DatabaseKeyError {
  return new DatabaseKeyError(`${reason}. Nothing stored was changed.`);
}

export function checkWebCrypto(): void {
  if (!crypto.subtle) throw keyError("Encryption needs WebCrypto, which only a secure context has");
}

async function wrappingKey(secret: Secret, salt: number[], iterations: number): Promise<CryptoKey> {
  const { subtle } = crypto;
  const usages: KeyUsage[] = ["encrypt", "decrypt"];
  checkWebCrypto();
  if (secret instanceof Uint8Array) return subtle.importKey("raw", secret, "AES-GCM", false, usages);
  if (typeof secret !== "string") return secret;
  const text = new TextEncoder().encode(secret.normalize("NFC"));
  const material = await subtle.importKey("raw", text, "PBKDF2", false, ["deriveKey"]);
  const derivation = { name: "PBKDF2", hash: "SHA-256", salt: Uint8Array.from(salt), iterations };
  return subtle.deriveKey(derivation, material, { name: "AES-GCM", length: 256 }, false, usages);
}

function gcm(iv: number[]): AesGcmParams {
  return { name: "AES-GCM", iv: Uint8Array.from(iv) };
}

/** The protection under another secret, or under none. An encrypted database keeps its data key. */
export async function protect(current: Protection, secret: Secret | null): Promise<Protection> {
  if (secret === null) return UNPROTECTED;
  const codec = current.codec instanceof Cipher ? current.codec : new Cipher(randomBytes(32));
  const [salt, iv] = [[...randomBytes(16)], [...randomBytes(12)]];
  const iterations = typeof secret === "string" ? ITERATIONS : 0;
  const wrapping = await wrappingKey(secret, salt, iterations);
  const wrapped = [...new Uint8Array(await crypto.subtle.encrypt(gcm(iv), wrapping, codec.dataKey))];
  return { codec, key: { id: current.key?.id ?? randomId(), iterations, salt, iv, wrapped } };
}

/** The protection that a stored key stands for. `known` is the one that this tab has used so far. */
export async function unlock(
  key: WrappedKey | null,
  secret: Secret | null,
  known: Protection = UNPROTECTED,
): Promise<Protection> {
  if (key?.id === known.key?.id) return { codec: known.codec, key };
  // To follow would be to trust content, and to store more, that no key protects.
  if (!key) throw keyError("Another tab has decrypted the database. Open it again");
  if (secret === null) throw keyError("The database is encrypted. Open it with the option encryption");
  const hasPassphrase = key.iterations > 0;
  if (hasPassphrase !== (typeof secret === "string"))
    throw keyError(`The database is encrypted with a ${hasPassphrase ? "passphrase" : "key"}`);
  if (key.iterations > MAX_ITERATIONS) throw damaged("its key record is altered");
  const wrapping = await wrappingKey(secret, key.salt, key.iterations);
  const dataKey = await crypto.subtle
    .decrypt(gcm(key.iv), wrapping, Uint8Array.from(key.wrapped))
    .catch(() => {
      throw keyError(`The ${hasPassphrase ? "passphrase" : "key"} is wrong`);
    });
  return { codec: new Cipher(new Uint8Array(dataKey)), key };
}
