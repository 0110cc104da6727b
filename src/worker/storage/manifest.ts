// A manifest is readable without the data key, since it holds that key. Its proof ties it to the key all the same.
import { jsonWords } from "./checksum.js";
import type { Codec } from "./codec.js";
import {
  damaged,
  type Entry,
  envelop,
  type Manifest,
  manifestKey,
  type RecordRef,
  valueIn,
} from "./format.js";

/** A manifest whose proof has yet to be checked. */
export interface StoredManifest {
  manifest: Manifest;
  proof: unknown;
}

export function manifestEntry(manifest: Manifest, epoch: number, codec: Codec): Entry {
  const proof = codec.seal(new Uint8Array(), jsonWords([epoch, manifest]));
  return [manifestKey(manifest), { ...envelop(manifest), proof }];
}

export function findManifest({ number, id }: RecordRef, stored: unknown[]): StoredManifest {
  const found = stored
    .map((record) => ({ manifest: valueIn<Manifest>(record, "manifest"), proof: Object(record).proof }))
    .find(({ manifest }) => manifest.number === number && manifest.id === id);
  if (!found) throw damaged("its manifest is missing");
  return found;
}

export function checkProof({ manifest, proof }: StoredManifest, epoch: number, codec: Codec): void {
  codec.open(proof, jsonWords([epoch, manifest]), "its manifest");
}
