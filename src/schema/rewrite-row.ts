// The page's part in the `values` and `validate` options of `migrate`: the user's function, and the model's schemas.

import { isRecord } from "../arguments.js";
import { ValidationError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { instantiate } from "../model/instance.js";
import { suggestion } from "../model/nearest-name.js";
import { State } from "../model/state.js";
import type { Table } from "../model/table.js";
import { checkRules, encodeField, parseField } from "../model/validation.js";
import { transforms } from "../model/zod-schema.js";
import type { NewRow, RowToRewrite } from "../protocol/schema-messages.js";
import type { SqlValue } from "../sql/fragment.js";
import { anyValue } from "../sql/values.js";
import { sparing } from "./sparing-schema.js";

export interface Rewrite {
  values?(oldRow: object): unknown;
  /** The columns that `values` gets as they are stored. */
  drop: readonly string[];
  /** The fields to parse in every row. If that is all of them, the model's `validate` runs too. */
  checked: ReadonlySet<Field>;
  /** Present while later migrations may still mend rows. It gains the fields that were given an invalid value. */
  unchecked?: Set<Field>;
}

function computeValues(
  { definition }: Table,
  old: Record<string, unknown>,
  { values }: Rewrite,
): Record<string, unknown> {
  const given = values ? values(old) : {};
  if (!isRecord(given)) {
    Promise.resolve(given).catch(() => undefined);
    throw new TypeError("The values option of migrate must return an object, and not be asynchronous.");
  }
  for (const name in given) {
    // Spreading the old row brings columns that are no fields.
    if (!definition.byName.has(name) && given[name] !== old[name])
      throw new TypeError(
        `${definition.name} has no field "${name}".${suggestion(name, definition.byName.keys())}`,
      );
  }
  return given;
}

export function rewriteRow(table: Table, { old, current }: RowToRewrite, rewrite: Rewrite): NewRow {
  const { definition } = table;
  const { checked, unchecked } = rewrite;
  // Only the page has the functions of a custom storage. A value that they cannot read stays as it is stored.
  for (const field of definition.fields.filter((each) => table.codec(each).custom)) {
    const decode = (stored: unknown): unknown => {
      try {
        return stored === null || stored === undefined
          ? stored
          : table.codec(field).decode(stored as SqlValue);
      } catch {
        return stored;
      }
    };
    current[field.index] = decode(current[field.index]);
    if (!rewrite.drop.includes(field.name)) old[field.name] = decode(old[field.name]);
  }
  const given = computeValues(table, old, rewrite);
  const row: NewRow = { values: [], invalid: [] };
  for (const field of definition.fields) {
    const { name, index, schema } = field;
    const isGiven = given[name] !== undefined;
    if (!isGiven && !checked.has(field)) continue;
    let value = isGiven ? given[name] : current[index];
    // A new row number or SQL default is the rebuild's to give.
    if (value === undefined && field.filled && !field.nullable) continue;
    // A given `null` and a stored `NULL` both mean no value. JSON's own `null` is a value.
    if (field.nullable && value === (isGiven ? null : undefined)) value = field.optional ? undefined : null;
    const encode = (): NewRow["values"][0] => encodeField(definition, field, table.codec(field), value);
    try {
      const stored = isGiven ? (old[name] ?? undefined) : current[index];
      // What a transform has made `NULL` of need not be valid input.
      if (isGiven || stored !== undefined || !(field.nullable && schema && transforms(schema))) {
        const copy = schema && sparing(schema, stored);
        value = parseField(
          definition,
          copy === schema ? field : Object.create(field, { schema: { value: copy } }),
          value,
        );
      }
      current[index] = value;
      row.values[index] = encode();
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      try {
        if (!unchecked) throw error;
        unchecked.add(field);
        row.values[index] =
          value === null ? null : typeof value === "object" ? encode() : anyValue.encode(value);
      } catch {
        row.invalid.push(name);
      }
    }
  }
  if (definition.validate && checked.size === definition.fields.length && row.invalid.length === 0) {
    try {
      checkRules(definition, instantiate(table.model, new State(definition, current)));
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      row.invalid.push(error.fields[0] ?? "");
    }
  }
  return row;
}
