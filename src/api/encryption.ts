import type { Secret } from "../protocol/messages.js";

/** What a database is encrypted with: one of these two. */
export type Encryption =
  | {
      /** Any text that is not empty. */
      passphrase: string;
      key?: never;
    }
  | {
      /** 32 bytes, or an AES-GCM key that may encrypt and decrypt. */
      key: Uint8Array | ArrayBuffer | CryptoKey;
      passphrase?: never;
    };

/** Checks the option, and copies a key's bytes so that the caller may wipe them. */
export function secretOf(encryption: Encryption | null): Secret | null {
  if (encryption === null) return null;
  const { passphrase, key, ...others } = Object(encryption);
  if (Object.keys(others).length === 0 && (passphrase === undefined) !== (key === undefined)) {
    if (passphrase && typeof passphrase === "string") return passphrase;
    const type = key?.[Symbol.toStringTag];
    if (/^(Uint8Array|ArrayBuffer)$/.test(type) && key.byteLength === 32) return new Uint8Array(key).slice();
    const canDo = (usage: string): boolean => key.usages.includes(usage);
    if (type === "CryptoKey" && key.algorithm.name === "AES-GCM" && canDo("encrypt") && canDo("decrypt"))
      return key;
  }
  throw new TypeError(
    "encryption is { passphrase } with some text, or { key } with 32 bytes or an AES-GCM CryptoKey that may encrypt and decrypt.",
  );
}
