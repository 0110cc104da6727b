export function wordsOf(bytes: Uint8Array): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >>> 2);
}

export function bytesOf(numbers: Int32Array | Float64Array): Uint8Array {
  return new Uint8Array(numbers.buffer, numbers.byteOffset, numbers.byteLength);
}

/**
 * A 32-bit checksum of whole little-endian words. Each step can be undone, so damage within one word always
 * shows. Part of the storage format.
 */
export function checksum(bytes: Uint8Array, seed: number = 0): number {
  const words = wordsOf(bytes);
  let sum = bytes.length ^ seed;
  for (let index = 0; index < words.length; index++) {
    sum = Math.imul(((sum << 13) | (sum >>> 19)) ^ (words[index] as number), 0x9e3779b1);
  }
  return sum >>> 0;
}

const encoder: TextEncoder = new TextEncoder();

/** UTF-8 of a value's JSON, padded with spaces to whole words. */
export function jsonWords(value: unknown): Uint8Array {
  const bytes = encoder.encode(`${JSON.stringify(value)}   `);
  return bytes.subarray(0, bytes.length & ~3);
}

/** Whether a stored value is bytes that can be read as words. */
export function isWords(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array && value.byteOffset % 4 === 0 && value.length % 4 === 0;
}
