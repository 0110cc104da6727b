import type { SqlValue } from "./messages.js";

export const NUMBER_CELL = 0;
export const TEXT_CELL = 1;
export const OTHER_CELL = 2;

/** A piece of a long read. Decoding and cloning one long text is far cheaper than thousands of short ones. */
export interface PackedRows {
  kinds: Uint8Array;
  /** For each cell: its number, its length in `text`, or its place in `others`. */
  numbers: Float64Array;
  text: string;
  others: SqlValue[];
}

export function unpackRows({ kinds, numbers, text, others }: PackedRows): SqlValue[] {
  const values: SqlValue[] = [];
  let start = 0;
  for (let at = 0; at < kinds.length; at++) {
    const number = numbers[at] as number;
    const kind = kinds[at];
    values.push(
      kind === NUMBER_CELL
        ? number
        : kind === TEXT_CELL
          ? text.slice(start, start + number)
          : (others[number] as SqlValue),
    );
    if (kind === TEXT_CELL) start += number;
  }
  return values;
}
