import { type Codec, codecFor, type JsonShape, type Kind } from "../../model/codecs.js";
import type { ColumnSpec } from "../../protocol/schema-messages.js";

/** The codec of the field that a column was described from. */
export function codecOf({ kind, shape, storage }: ColumnSpec): Codec {
  return codecFor(kind as Kind, shape as JsonShape, storage);
}
