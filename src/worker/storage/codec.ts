// All content passes through a codec on its way to and from IndexedDB. Part of the storage format.
import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { bytesOf, checksum, isWords, wordsOf } from "./checksum.js";
import { damaged } from "./format.js";

const NONCE_BYTES = 24;
const TAG_BYTES = 16;

/** Seals content, so that it opens only if it is unchanged and is found at the same place. Both are whole words. */
export abstract class Codec {
  /** By how many bytes sealing lengthens the content. */
  abstract readonly overhead: number;

  /** Fills `target`, which must have just the room. */
  abstract sealInto(target: Uint8Array, content: Uint8Array, place: Uint8Array): void;

  protected abstract tryToOpen(sealed: Uint8Array, place: Uint8Array): Uint8Array | undefined;

  seal(content: Uint8Array, place: Uint8Array): Uint8Array {
    const sealed = new Uint8Array(content.length + this.overhead);
    this.sealInto(sealed, content, place);
    return sealed;
  }

  /** The content may be a view of `sealed`. `what` names it in the error. */
  open(sealed: unknown, place: Uint8Array, what: string): Uint8Array {
    const content = isWords(sealed) && sealed.length >= this.overhead && this.tryToOpen(sealed, place);
    if (!content) throw damaged(`${what} fails its check`);
    return content;
  }
}

class ChecksumCodec extends Codec {
  readonly overhead: number = 4;

  sealInto(target: Uint8Array, content: Uint8Array, place: Uint8Array): void {
    wordsOf(target)[0] = checksum(content, checksum(place));
    target.set(content, this.overhead);
  }

  protected tryToOpen(sealed: Uint8Array, place: Uint8Array): Uint8Array | undefined {
    const content = sealed.subarray(this.overhead);
    return (wordsOf(sealed)[0] as number) >>> 0 === checksum(content, checksum(place)) ? content : undefined;
  }
}

/** The codec of a database that is not encrypted. */
export const PLAIN: Codec = new ChecksumCodec();

/** SQLite's reads cannot wait for WebCrypto. This cipher's nonces are long enough to be random. */
export class Cipher extends Codec {
  readonly overhead: number = NONCE_BYTES + TAG_BYTES;
  readonly dataKey: Uint8Array<ArrayBuffer>;

  constructor(dataKey: Uint8Array<ArrayBuffer>) {
    super();
    this.dataKey = dataKey;
  }

  sealInto(target: Uint8Array, content: Uint8Array, place: Uint8Array): void {
    const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    target.set(nonce);
    xchacha20poly1305(this.dataKey, nonce, place).encrypt(content, target.subarray(NONCE_BYTES));
  }

  protected tryToOpen(sealed: Uint8Array, place: Uint8Array): Uint8Array | undefined {
    const cipher = xchacha20poly1305(this.dataKey, sealed.subarray(0, NONCE_BYTES), place);
    try {
      return cipher.decrypt(sealed.subarray(NONCE_BYTES));
    } catch (error) {
      // A want of memory is no damage.
      if (error instanceof RangeError) throw error;
      return undefined;
    }
  }
}

const PLACE_KINDS = ["record", "pack", "segment"] as const;

/** Says what something is, in which database, and where. */
export function placeOf(kind: (typeof PLACE_KINDS)[number], epoch: number, ...where: number[]): Uint8Array {
  return bytesOf(Float64Array.of(PLACE_KINDS.indexOf(kind), epoch, ...where));
}
