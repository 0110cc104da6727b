// Tells whose keys a column holds, since those of two models look alike.
import { type Field, referencedField } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { Operand } from "../sql/operators.js";

/** The table that the values of these fields come from. A key that is a foreign key holds its target's keys. */
function keySpace(table: Table, fields: readonly Field[] = table.definition.key): string {
  return fields
    .map((field) => {
      const target = field.foreignKey && table.catalog.targetOf(table, field.foreignKey);
      if (target) return keySpace(target, [referencedField(target.definition, field)]);
      return field.primary ? table.sql : `${table.sql}.${field.column}`;
    })
    .join();
}

/** Marks an operand as holding the table's keys, or those that one of its foreign keys points at. */
export function asKey({ sql, converter, label, parts }: Operand, table: Table, fields?: Field[]): Operand {
  return new Operand(sql, { ...converter, keySpace: () => keySpace(table, fields) }, label, parts);
}

/** A field, or without one the whole key. It is marked if it holds keys. */
export function columnOperand(table: Table, alias: string, field?: Field): Operand {
  if (!field) return asKey(table.keyOperand(alias), table);
  const operand = table.operand(alias, field);
  const holdsKeys = field.foreignKey || (field.primary && table.definition.key.length === 1);
  return holdsKeys ? asKey(operand, table, [field]) : operand;
}
