// The SQL for what a query's update sets one field to.

import { refuseMistake } from "../arguments.js";
import { InvalidUpdateError } from "../errors.js";
import type { Codec } from "../model/codecs.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { encodeField, parseField, parseReference } from "../model/validation.js";
import { kindOf } from "../sql/arithmetic.js";
import { Expression, resolve } from "../sql/expression.js";
import { bound, type Fragment, q, render } from "../sql/fragment.js";
import { outline } from "../sql/outline.js";
import type { Scope } from "./scope.js";

/** Starts the message of a statement whose expression gave a value that the field could not read back. */
export function misfitOf(field: Field): string {
  return `the expression for "${field.name}" gives a value that the field cannot hold`;
}

export function invalidUpdate({ table }: Scope, name: string, problem: string): InvalidUpdateError {
  const model = table.definition.name;
  return new InvalidUpdateError(`${model}.${name} ${problem}.`, { model, fields: [name] });
}

/** By kind: SQL that holds for most values that fit, and spares them the call into JavaScript. */
const SURELY_FITS: Record<string, (value: Fragment) => Fragment> = {
  integer: (value) => q`typeof(${value}) = 'integer' AND ${value} BETWEEN -9e15 AND 9e15`,
  bigint: (value) => q`typeof(${value}) = 'integer'`,
  real: (value) => q`typeof(${value}) = 'real' AND abs(${value}) < 1e308`,
};

/** `value` as the field stores it. Where it does not fit, the statement fails. */
function fitted(value: Fragment, field: Field, { kind, shape, type, storage }: Codec): Fragment {
  if (kind === "any") return value;
  if (kind === "text") return q`CAST(${value} AS TEXT)`;
  const checked = q`sqliter_fit_field(${value}, '${kind}', ${bound(shape ?? null)}, '${storage ?? type}', ${bound(misfitOf(field))})`;
  // Raw SQL may give another value each time, so it is evaluated only once.
  const test = render(value, () => undefined).volatile ? undefined : SURELY_FITS[kind]?.(value);
  return test ? q`iif(${test}, ${value}, ${checked})` : checked;
}

/** Each row's result is checked as it is stored, and one that does not fit fails the whole statement. */
function computedValue(scope: Scope, field: Field, expression: Expression<unknown>): Fragment {
  const { table, alias } = scope;
  const codec = table.codec(field);
  const operand = resolve(expression, scope);
  refuseMistake(scope.mistake);
  const { aggregates, columns } = outline(operand.sql);
  if (
    aggregates.length > 0 ||
    columns.some((column) => !column.toLowerCase().startsWith(`${alias.toLowerCase()}.`))
  )
    throw invalidUpdate(
      scope,
      field.name,
      "can be computed from its own row only, not from a join or an aggregate",
    );
  // The text "1" would read back as a number, and so would `true`.
  if (
    codec.kind === "json" &&
    !codec.shape &&
    /^(text|day|date|boolean|bigint|bytes)$/.test(kindOf(operand) ?? "")
  )
    throw invalidUpdate(scope, field.name, `is stored as JSON, unlike ${operand.label}`);
  // This refuses the values of another storage.
  const value = fitted(table.operand(alias, field).argument(operand), field, codec);
  if (field.nullable) return value;
  // A table that another tool made may lack the constraint.
  const message = `NOT NULL constraint failed: ${table.definition.tableName}.${field.column}`;
  return q`coalesce(${value}, sqliter_fail(${bound(message)}))`;
}

/** `scope` is the query's, which this leaves as it is. */
export function newValue(scope: Scope, field: Field, given: unknown): Fragment {
  const { table } = scope;
  const { definition } = table;
  const codec = table.codec(field);
  if (given === undefined)
    throw new TypeError(`The new value of ${definition.name}.${field.name} is undefined.`);
  if (given instanceof Expression) return computedValue(scope.copy(), field, given);
  if (field.foreignKey) {
    const { key, link } = parseReference(definition, field, given);
    if (!link) return bound(encodeField(definition, field, codec, key));
    const sql = table.operand("", field).argument(link);
    return codec.compareAs ? fitted(sql, field, codec) : sql;
  }
  // An optional field holds `undefined`, which is refused above, so `null` clears it.
  const value = parseField(definition, field, given === null && field.optional ? undefined : given);
  return bound(given === null && field.optional ? null : encodeField(definition, field, codec, value));
}

/** An encoded value in the spelling of its column, which is known once the database is open. */
export function spelt({ facts }: Table, field: Field, value: Fragment): Fragment {
  return (): Fragment => {
    const found = facts[field.index];
    return found?.spelling || found?.refusal
      ? q`sqliter_respell(${value}, ${bound(JSON.stringify(found))}, ${bound(misfitOf(field))})`
      : value;
  };
}
