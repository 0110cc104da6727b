// Makes records by hand, from the description in docs/storage-format.md.
const SEGMENT_BYTES = 262_144;

const wordsOf = (value) => {
  const text = JSON.stringify(value);
  return new Int32Array(new TextEncoder().encode(text.padEnd(Math.ceil(text.length / 4) * 4)).buffer);
};
const checksum = (words, seed = 0) =>
  words.reduce(
    (sum, word) => Math.imul(((sum << 13) | (sum >>> 19)) ^ word, 0x9e3779b1),
    (words.length * 4) ^ seed,
  ) >>> 0;
const envelop = (value, format) => ({ format, value, checksum: checksum(wordsOf(value)) });

Object.assign(globalThis, {
  wordsOf,
  checksum,
  envelop,

  /** The records of a database whose file has `megabytes` of the table `filled`. */
  async filledInFormat1(megabytes) {
    const memory = await lib.AsyncSqliterDB.create(":memory:");
    await fill(megabytes, 0, memory);
    const file = await memory.export().finally(() => memory.close());
    const [epoch, number, id, size] = [7, 3, 9, file.length];
    const segments = Array.from({ length: Math.ceil(size / SEGMENT_BYTES) }, (_, index) =>
      file.slice(index * SEGMENT_BYTES, (index + 1) * SEGMENT_BYTES),
    );
    const entries = segments.map((bytes) => [number, id, checksum(new Int32Array(bytes.buffer))]);
    const record = Int32Array.of(0, number, 0, id, 1, size, 1, ...wordsOf(null));
    record[0] = checksum(record.subarray(1));
    return [
      ["meta", envelop({ epoch, segmentBytes: SEGMENT_BYTES }, 1)],
      [["head", epoch], envelop(number, 1)],
      [["log", epoch, number], new Uint8Array(record.buffer)],
      [["manifest", number, id], envelop({ number, id, base: number, size, segments: entries }, 1)],
      ...segments.map((bytes, index) => [["segment", index, number, id], bytes]),
    ];
  },
});
