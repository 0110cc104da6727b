import { type SqlValue, sameValue } from "../sql/fragment.js";
import type { Field } from "./definition.js";
import type { State } from "./state.js";
import type { Table } from "./table.js";
import { encodeField, recheckField } from "./validation.js";

/**
 * What a write stores for the value that an instance has in a field. `stored` is what the row holds there, if that is
 * known, and is the result while the value still equals it. A value that was edited in place is validated here.
 */
export function encodeCurrent(
  table: Table,
  state: State,
  field: Field,
  stored: SqlValue | undefined,
): SqlValue {
  const codec = table.codec(field);
  const value = state.read(field);
  const encoded = encodeField(table.definition, field, codec, value);
  if (sameValue(encoded, stored)) return encoded;
  // Another tool may have spelt the same date or JSON differently.
  if (
    stored !== undefined &&
    stored !== null &&
    sameValue(encoded, codec.encode(table.decode(field, stored)))
  )
    return stored;
  recheckField(table.definition, field, value);
  return encoded;
}
