// A place in an order, as text for URLs. It comes back as user input, so its values are only ever bound.
import { InvalidOffsetError } from "../errors.js";
import { decodeJson, encodeJson } from "../model/json-codec.js";
import type { OrderKey } from "../query/query.js";
import { hex } from "../sql/fragment.js";
import { spell } from "../sql/outline.js";
import { anyValue, encodeArgument } from "../sql/values.js";
import type { Place } from "./keyset.js";

export function badCursor(): InvalidOffsetError {
  return new InvalidOffsetError("This cursor is damaged, or belongs to another order.");
}

/** The place in hex, after a checksum (FNV-1a) of it and of the order. That tells of accidents; it is no signature. */
export function writeCursor(order: readonly OrderKey[], place: Place): string {
  const keys = order.map(({ sql, descending, nulls }) => [spell(sql), descending, nulls]);
  let sum = 0x811c9dc5;
  for (const byte of new TextEncoder().encode(encodeJson([keys, place])))
    sum = Math.imul(sum ^ byte, 0x1000193);
  return hex(new TextEncoder().encode(encodeJson([sum, ...place])));
}

/** The place that a cursor claims. The cursor is sound only if `writeCursor` gives it back. */
export function readCursor(cursor: string): Place {
  try {
    const [, ...place] = decodeJson(decodeURIComponent(cursor.replace(/../g, "%$&"))) as unknown[];
    return place.map((value) => encodeArgument(anyValue, value, "a cursor"));
  } catch {
    throw badCursor();
  }
}
