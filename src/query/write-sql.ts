// Puts a query's fragments together as an UPDATE or a DELETE of all its rows.
import { InvalidUpdateError } from "../errors.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { encodeField, parseField, parseReference } from "../model/validation.js";
import { Expression, resolve } from "../sql/expression.js";
import { bound, type Fragment, join, q, quote } from "../sql/fragment.js";
import { nowInSeconds } from "../sql/values.js";
import { resolveField } from "./path.js";
import { isWindowed, type Query } from "./query.js";
import { Scope } from "./scope.js";
import { clause, conditionsOf, isSelected, refuseProjection } from "./select.js";

export interface UpdateSql {
  statement: Fragment;
  /** The fields that it sets. */
  fields: Field[];
}

function newValue(table: Table, field: Field, given: unknown): Fragment {
  const { definition } = table;
  const codec = table.codec(field);
  if (given === undefined)
    throw new TypeError(`The new value of ${definition.name}.${field.name} is undefined.`);
  if (given instanceof Expression) {
    const { sql } = resolve(given, new Scope(table));
    return codec.denormalise?.(sql) ?? sql;
  }
  if (field.foreignKey) {
    const { key, link } = parseReference(definition, field, given);
    if (!link) return bound(encodeField(definition, field, codec, key));
    const sql = table.operand("", field).argument(link);
    return codec.denormalise?.(sql) ?? sql;
  }
  // An optional field holds `undefined`, which is refused above, so `null` clears it.
  const value = parseField(definition, field, given === null && field.optional ? undefined : given);
  return bound(given === null && field.optional ? null : encodeField(definition, field, codec, value));
}

function whereClause(query: Query): Fragment {
  return clause(
    "WHERE",
    query.scope.hasJoins || isWindowed(query) ? [isSelected(query)] : conditionsOf(query),
  );
}

/** `undefined` if there is no field to set. */
export function updateSql(query: Query, values: object): UpdateSql | undefined {
  refuseProjection(query, "update");
  const { table } = query.scope;
  const { name: model, updatedAt } = table.definition;
  const changes = new Map<Field, Fragment>();
  for (const [name, given] of Object.entries(values)) {
    const field = resolveField(table, name, InvalidUpdateError);
    if ((field.primary && field.builtIn) || field.filled === "always") {
      throw new InvalidUpdateError(`${model}.${name} cannot be updated.`, { model, fields: [name] });
    }
    changes.set(field, newValue(table, field, given));
  }
  if (changes.size === 0) return undefined;
  if (updatedAt && !changes.has(updatedAt)) changes.set(updatedAt, bound(nowInSeconds()));
  const assignments = join([...changes].map(([field, value]) => q`${quote(field.column)} = ${value}`));
  return {
    statement: q`UPDATE ${table.sql} SET ${assignments}${whereClause(query)}`,
    fields: [...changes.keys()],
  };
}

export function deleteSql(query: Query): Fragment {
  refuseProjection(query, "delete");
  return q`DELETE FROM ${query.scope.table.sql}${whereClause(query)}`;
}
