// A query that stands for the list of `in` or `not_in`.
import { asJson, jsonKey } from "../model/json-conditions.js";
import { kindOf, mayBeNumeric } from "../sql/arithmetic.js";
import { type Fragment, join, q } from "../sql/fragment.js";
import { type Operand, Subquery } from "../sql/operators.js";
import { columnOperand } from "./key-space.js";
import { isWindowed, type Query } from "./query.js";
import type { CatalogScope } from "./scope.js";
import { keyColumns, refuseProjection, selectSql } from "./select.js";
import { skipMistake } from "./write-sql.js";

/** Whether the values of a subquery's `column` are of the sort that `left` holds, as far as that is known. */
function fits(left: Operand, column: Operand, isNamed: boolean): boolean {
  if (left.parts?.length !== column.parts?.length || left.converter.custom !== column.converter.custom)
    return false;
  const wanted = left.converter.keySpace?.();
  // A model's own key that `only` names, such as a code, is a value like any other.
  const given = (!isNamed || column.converter.target) && column.converter.keySpace?.();
  if (wanted && given) return wanted === given;
  const isKnown = (operand: Operand): boolean => !/^(any|json)$/.test(kindOf(operand) ?? "any");
  return !isKnown(left) || !isKnown(column) || mayBeNumeric(left) === mayBeNumeric(column);
}

/** The query's keys, or the values of its only field. `outer` is the scope of the filter that it stands in. */
export function subqueryOf(query: Query, outer: CatalogScope): Subquery {
  refuseProjection(query, "A subquery");
  const { scope, named: [field, surplus] = [] } = query;
  const { table, alias } = scope;
  if (surplus || scope.catalog !== outer.catalog)
    throw new TypeError("A subquery selects keys or only one field, from the same database.");
  outer.mistake ??= scope.mistake ?? skipMistake(query);
  const column = columnOperand(table, alias, field);
  return new Subquery((left: Operand): Fragment => {
    if (!fits(left, column, Boolean(field)))
      throw new TypeError(`${left.label} cannot be compared with a subquery of ${column.label}. See only().`);
    const isJson = left.converter.sortKey ?? column.converter.sortKey;
    const compared = (operand: Operand): Fragment => (isJson ? jsonKey(asJson(left, operand)) : operand.sql);
    const values = (column.parts ?? [column]).map((part, at) => q`${compared(part)} AS "~${`${at}`}"`);
    // With the keys among the columns, `distinct` merges the same rows as when the query is awaited.
    const rows = selectSql(
      query,
      join([...values, ...keyColumns(query)]),
      isWindowed(query) ? undefined : [],
    );
    // One NULL would make NOT IN match nothing. They are dropped after the limit, which counts their rows too.
    return q`${compared(left)} IN (SELECT ${join(values.map((_, at) => `"~${at}"`))} FROM (${rows}) WHERE "~0" IS NOT NULL)`;
  });
}
