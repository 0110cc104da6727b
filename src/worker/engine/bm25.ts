import type { SqlFunctions } from "./sql-function.js";

const K1 = 1.2;
const B = 0.75;

/** Okapi BM25 of one row, summed over its columns, from FTS4's `matchinfo(table, 'pcnalx')`. */
function bm25(info: Uint32Array): number {
  const at = (index: number): number => info[index] as number;
  const [phrases, columns, rows] = [at(0), at(1), at(2)];
  let score = 0;
  for (let column = 0; column < columns; column++) {
    const relativeLength = at(3 + columns + column) / (at(3 + column) || 1);
    for (let phrase = 0; phrase < phrases; phrase++) {
      const counts = 3 + 2 * columns + 3 * (phrase * columns + column);
      const hits = at(counts);
      const rowsWithHits = at(counts + 2);
      const rarity = Math.log(1 + (rows - rowsWithHits + 0.5) / (rowsWithHits + 0.5));
      score += (rarity * hits * (K1 + 1)) / (hits + K1 * (1 - B + B * relativeLength));
    }
  }
  return score;
}

export const RANK_FUNCTIONS: SqlFunctions = {
  sqliter_bm25: {
    takes: "values",
    run: (info: Uint8Array): number => bm25(new Uint32Array(info.buffer, 0, info.length >>> 2)),
  },
};
