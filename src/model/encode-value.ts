import { type SqlValue, sameValue } from "../sql/fragment.js";
import type { Field } from "./definition.js";
import { keepSpelling } from "./json-edit.js";
import type { State } from "./state.js";
import type { Table } from "./table.js";
import { checkEdit, encodeField, lastParsed } from "./validation.js";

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
  const { definition } = table;
  const codec = table.codec(field);
  const value = state.read(field);
  const encoded = encodeField(definition, field, codec, value);
  if (sameValue(encoded, stored)) return stored as SqlValue;
  if (encoded === null) return null;
  // An instance on its way into another row brings the value as its own row had it.
  const source = stored ?? (codec.mutable ? state.stored?.[field.index] : null) ?? null;
  // Another tool may have spelt the same date or JSON differently.
  const respelt = source === null ? null : codec.encode(table.decode(field, source));
  if (sameValue(encoded, respelt)) return stored ?? (codec.kind === "json" ? source : encoded);
  if (!codec.mutable) return encoded;
  const parsed = lastParsed(state, field);
  if (!sameValue(encoded, parsed)) checkEdit(definition, field, value, [parsed, source]);
  return codec.kind === "json" && typeof source === "string" && source !== respelt
    ? encodeField(
        definition,
        field,
        { ...codec, encode: () => keepSpelling(source, encoded as string) },
        value,
      )
    : encoded;
}
