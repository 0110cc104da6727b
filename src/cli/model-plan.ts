// What the module says, before it is printed.
import type { FieldType } from "./field-types.js";
import type { Names } from "./names.js";
import type { Column, Table } from "./read-schema.js";

export interface FieldPlan {
  name: string;
  column: Column;
  type: FieldType;
  isKey: boolean;
  /** Set for a foreign key. `to` is the target's field that it holds, which need not be the key. */
  reference?: { target: ModelPlan; to: FieldPlan; relatedName: string };
  notes: string[];
}

export interface ManyToManyPlan {
  name: string;
  target: ModelPlan;
  through: ModelPlan;
  relatedName: string;
}

export interface ReverseSide {
  name: string;
  target: ModelPlan;
  isManyToMany: boolean;
}

export interface ModelPlan {
  name: string;
  table: Table;
  /** The names of its fields and relations. */
  members: Names;
  fields: FieldPlan[];
  manyToMany: ManyToManyPlan[];
  reverseSides: ReverseSide[];
  notes: string[];
}

export interface ModulePlan {
  models: ModelPlan[];
  omissions: string[];
}

export function keyFields({ fields }: ModelPlan): FieldPlan[] {
  return fields.filter(({ isKey }) => isKey);
}

/** Whether no two rows may have the same values in exactly these fields. */
export function areUnique({ table }: ModelPlan, ...fields: FieldPlan[]): boolean {
  return table.uniques.some(
    (columns) => columns.length === fields.length && fields.every(({ column }) => columns.includes(column)),
  );
}
