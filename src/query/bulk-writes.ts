// UPDATE and DELETE for all the rows of a query.
import { InvalidUpdateError } from "../errors.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { encodeField, parseField, parseReference } from "../model/validation.js";
import { Expression, resolve } from "../sql/expression.js";
import { bound, type Fragment, join, q, quote } from "../sql/fragment.js";
import type { Executor } from "./executor.js";
import { resolveField } from "./path.js";
import { isWindowed, type Query } from "./query.js";
import { Scope } from "./scope.js";
import { clause, conditionsOf, isSelected, refuseProjection } from "./select.js";
import { type Action, statementError } from "./statement-errors.js";

export function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

export function assignments(values: Iterable<readonly [Field, Fragment]>): Fragment {
  return join([...values].map(([field, value]) => q`${quote(field.column)} = ${value}`));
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

async function run(
  executor: Executor,
  query: Query,
  head: Fragment,
  action: Action,
  written?: Field[],
): Promise<number> {
  const conditions = query.scope.hasJoins || isWindowed(query) ? [isSelected(query)] : conditionsOf(query);
  try {
    const [result] = await executor.write([[head, clause("WHERE", conditions)]]);
    return result?.changes ?? 0;
  } catch (error) {
    throw statementError(error, query.scope.table, action, written);
  }
}

export async function updateRows(executor: Executor, query: Query, values: object): Promise<number> {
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
  if (changes.size === 0) return 0;
  if (updatedAt && !changes.has(updatedAt)) changes.set(updatedAt, bound(nowInSeconds()));
  return run(executor, query, q`UPDATE ${table.sql} SET ${assignments(changes)}`, "update", [
    ...changes.keys(),
  ]);
}

export async function deleteRows(executor: Executor, query: Query): Promise<number> {
  refuseProjection(query, "delete");
  return run(executor, query, `DELETE FROM ${query.scope.table.sql}`, "delete");
}
