// A manifest is readable without the data key, since it holds that key. Its proof ties it to the key all the same.
import { jsonWords } from "./checksum.js";
import type { Codec } from "./codec.js";
import { type Entry, envelop, type Manifest, manifestKey, type RecordRef, valueIn } from "./format.js";

/** A manifest whose proof has yet to be checked. */
export interface StoredManifest {
  manifest: Manifest;
  proof: unknown;
}

export function manifestEntry(manifest: Manifest, epoch: number, codec: Codec): Entry {
  const proof = codec.seal(new Uint8Array(), jsonWords([epoch, manifest]));
  return [manifestKey(manifest), { ...envelop(manifest), proof }];
}

/** Only the one that is asked for is checked: a stale tab, of any format, may have left others. */
export function findManifest({ number, id }: RecordRef, stored: unknown[]): StoredManifest {
  const record = stored.map(Object).find(({ value }) => value?.number === number && value.id === id);
  return { manifest: valueIn<Manifest>(record, "manifest"), proof: record.proof };
}

export function checkProof({ manifest, proof }: StoredManifest, epoch: number, codec: Codec): void {
  codec.open(proof, jsonWords([epoch, manifest]), "its manifest");
}
