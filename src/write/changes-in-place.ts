// An array, object or date can change without an assignment. That shows only in its encoding.
import type { Field } from "../model/definition.js";
import type { Row, State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeField } from "../model/validation.js";
import { sameValue } from "../sql/fragment.js";

function tryEncode(table: Table, field: Field, read: () => unknown): Row[number] {
  try {
    return encodeField(table.definition, field, table.codec(field), read());
  } catch {
    // A save will report what is wrong with the value.
    return undefined;
  }
}

/** Returns a function that tells whether `value` has been changed in place since this call. */
export function watchValue(table: Table, field: Field, value: unknown): () => boolean {
  if (!table.codec(field).mutable) return () => false;
  const encode = (): Row[number] => tryEncode(table, field, () => value);
  const before = encode();
  return () => !sameValue(encode(), before);
}

/** Returns a function that marks the values which have been changed in place since this call as edited. */
export function watchInPlace(table: Table, state: State): () => void {
  const watched = table.definition.fields
    .filter((field) => table.codec(field).mutable)
    .map((field) => {
      const value = state.values[field.index];
      return { field, value, hasChanged: watchValue(table, field, value) };
    });
  const differsFromRow = (field: Field): boolean =>
    !sameValue(
      tryEncode(table, field, () => state.values[field.index]),
      tryEncode(table, field, () => table.decode(field, state.stored?.[field.index] ?? null)),
    );
  return (): void => {
    for (const { field, value, hasChanged } of watched) {
      // Another refresh, or a write, may have put the row's value in its place.
      if (state.values[field.index] === value ? hasChanged() : differsFromRow(field)) state.markEdited(field);
    }
  };
}
