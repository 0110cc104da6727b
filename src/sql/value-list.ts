import { bound, type Fragment, join, jsonList, type PendingKey, q, type SqlValue } from "./fragment.js";

/** Longer lists travel as one JSON parameter, so no length meets SQLite's limit on variables. */
const MAX_INLINE = 16;

/** Reads an item of `jsonList`, of whatever type. */
const ANY_ITEM = "iif(type = 'array', unhex(value ->> 0), value)";

/** A `SELECT` of the values, in one column named `value`. */
export function selectValues(values: readonly SqlValue[]): Fragment {
  const column = values.some((value) => value instanceof Uint8Array) ? ANY_ITEM : "+value";
  return q`SELECT ${column} AS value FROM json_each(${bound(jsonList(values))})`;
}

/** The right side of `IN`, for keys that are still pending. */
export function keyList(keys: readonly PendingKey[]): Fragment {
  return q`(SELECT ${ANY_ITEM} FROM json_each(${{ keys, isList: true }}))`;
}

/** The right side of `IN`, with its brackets. */
export function valueList(values: readonly SqlValue[]): Fragment {
  return q`(${values.length <= MAX_INLINE ? join(values.map(bound)) : selectValues(values)})`;
}

/** The right side of `(a, b) IN`, for rows of `width` values. */
export function rowList(rows: readonly (readonly SqlValue[])[], width: number): Fragment {
  const columns = Array.from(
    { length: width },
    (_, index) =>
      `iif(json_type(value, '$[${index}]') = 'array', unhex(value -> ${index} ->> 0), value ->> ${index})`,
  );
  const json = `[${rows.map(jsonList).join(",")}]`;
  return q`(SELECT ${join(columns)} FROM json_each(${bound(json)}))`;
}
