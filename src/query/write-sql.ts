// Puts a query's fragments together as an UPDATE or a DELETE of all its rows.
import { isRecord, refuseMistake } from "../arguments.js";
import { InvalidUpdateError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { bound, type Fragment, join, q, quote } from "../sql/fragment.js";
import { spell } from "../sql/outline.js";
import { nowInSeconds } from "../sql/values.js";
import { invalidUpdate, newValue, spelt } from "./new-value.js";
import { resolveField } from "./path.js";
import { ALL_SKIPPED, isWindowed, type Query, refuse } from "./query.js";
import { clause, conditionsOf, isDistinctByFields, isSelected, refuseProjection } from "./select.js";

export interface UpdateSql {
  statement: Fragment;
  /** The fields that it sets. */
  fields: Field[];
}

/** Says why a write cannot rest on this query, if `skip` has left it without a condition. */
export function skipMistake({ allSkipped, search }: Query): string | undefined {
  return allSkipped && !search ? ALL_SKIPPED : undefined;
}

function checkWritable(query: Query, method: string): void {
  refuseMistake(query.scope.mistake ?? skipMistake(query));
  query.scope.table.requireKey();
  refuseProjection(query, method);
  if (isDistinctByFields(query)) throw refuse(query, `${method} does not work on distinct values of fields.`);
}

function whereClause(query: Query): Fragment {
  return clause(
    "WHERE",
    query.scope.hasJoins || isWindowed(query) ? [isSelected(query)] : conditionsOf(query),
  );
}

/** `undefined` if there is no field to set. */
export function updateSql(query: Query, values: object): UpdateSql | undefined {
  checkWritable(query, "update");
  if (!isRecord(values)) throw new TypeError("The new values are given as an object, by field.");
  const { scope } = query;
  const { table } = scope;
  const { updatedAt } = table.definition;
  const changes = new Map<Field, Fragment>();
  for (const [name, given] of Object.entries(values)) {
    const field = resolveField(table, name, InvalidUpdateError);
    if ((field.primary && field.builtIn) || field.filled === "always")
      throw invalidUpdate(scope, name, "cannot be updated");
    const value = newValue(scope, field, given);
    const earlier = changes.get(field);
    if (earlier && spell(earlier) !== spell(value))
      throw invalidUpdate(scope, name, "is given two values, under two names");
    changes.set(field, value);
  }
  if (changes.size === 0) return undefined;
  if (updatedAt && !changes.has(updatedAt)) changes.set(updatedAt, bound(nowInSeconds()));
  const assignments = join(
    [...changes].map(([field, value]) => q`${quote(field.column)} = ${spelt(table, field, value)}`),
  );
  return {
    statement: q`UPDATE ${table.sql} SET ${assignments}${whereClause(query)}`,
    fields: [...changes.keys()],
  };
}

export function deleteSql(query: Query): Fragment {
  checkWritable(query, "delete");
  return q`DELETE FROM ${query.scope.table.sql}${whereClause(query)}`;
}
