import {
  type Argument,
  bound,
  type Fragment,
  isInstanceKey,
  join,
  keyValue,
  q,
  type SqlValue,
} from "./fragment.js";

/** Longer lists travel as one JSON parameter, so no length meets SQLite's limit on variables. */
const MAX_INLINE = 16;

/** Reads an item of `jsonList`, of whatever type. */
const ANY_ITEM = "iif(type = 'array', unhex(value ->> 0), value)";

/** One JSON parameter for rows of `width` values, which are laid end to end. */
function listParameter(items: readonly Argument[], width: number): Fragment {
  return items.some(isInstanceKey) ? { items, width } : bound(keyValue(items as SqlValue[], width));
}

/** A `SELECT` of the values, in one column named `value`. */
export function selectValues(values: readonly Argument[]): Fragment {
  const column = values.some((value) => value instanceof Uint8Array || isInstanceKey(value))
    ? ANY_ITEM
    : "+value";
  return q`SELECT ${column} AS value FROM json_each(${listParameter(values, 1)})`;
}

/** The right side of `IN`, with its brackets. */
export function valueList(values: readonly Argument[]): Fragment {
  return q`(${values.length <= MAX_INLINE ? join(values.map(bound)) : selectValues(values)})`;
}

/** The right side of `(a, b) IN`, for rows of `width` values. */
export function rowList(rows: readonly (readonly Argument[])[], width: number): Fragment {
  // Rows of one value travel as a plain list.
  if (width === 1) return q`(${selectValues(rows.flat())})`;
  const columns = Array.from(
    { length: width },
    (_, index) =>
      `iif(json_type(value, '$[${index}]') = 'array', unhex(value -> ${index} ->> 0), value ->> ${index})`,
  );
  return q`(SELECT ${join(columns)} FROM json_each(${listParameter(rows.flat(), width)}))`;
}
