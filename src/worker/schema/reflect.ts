import { SchemaMismatchError } from "../../errors.js";
import { isReservedName } from "../../model/naming.js";
import { suggestion } from "../../model/nearest-name.js";
import type { ReflectedColumn, SchemaTasks } from "../../protocol/schema-messages.js";
import {
  findColumn,
  isRowNumber,
  keyOf,
  readObjects,
  readTable,
  type StoredColumn,
  type StoredTable,
} from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

/** A column of the table's own with one of these names hides the row number under that name. */
const ROW_NUMBER_NAMES: readonly string[] = ["_rowid_", "rowid", "oid"];

function fillingOf(table: StoredTable, column: StoredColumn): ReflectedColumn["filled"] {
  // `RETURNING` gives nothing true for a virtual table, so only its row number can be read back. FTS calls it `docid`.
  if (column.isHidden) return column.name === "docid" ? "rowNumber" : undefined;
  if (isRowNumber(table, column)) return "rowNumber";
  return column.generated ? "always" : column.hasDefault ? "default" : undefined;
}

function rowNumberOf(table: StoredTable): ReflectedColumn {
  const column = ROW_NUMBER_NAMES.find((name) => !findColumn(table, name));
  if (column) return { name: "pk", column, primary: true, filled: "rowNumber" };
  throw new SchemaMismatchError(`The table "${table.name}" has no key, and its columns hide its row number.`);
}

/** The fields of a model for a table or a view. A column whose name no field may have gets a `$`. A view has no key. */
export function reflectTable(runner: StatementRunner, name: string): SchemaTasks["reflect"][1] {
  const objects = readObjects(runner);
  const table = readTable(runner, objects, name);
  if (!table) {
    const names = objects.filter(({ type }) => /table|view/.test(type)).map((object) => object.name);
    throw new SchemaMismatchError(`There is no table "${name}" to reflect.${suggestion(name, names)}`);
  }
  const key = keyOf(table);
  const taken = new Set(table.columns.map((column) => column.name));
  const columns = table.columns.map((column): ReflectedColumn => {
    let field = column.name;
    if (isReservedName(field) && !(field === "pk" && key.length === 1 && key[0] === column)) {
      do field = `${field.replace(/__+/g, "_")}$`;
      while (taken.has(field));
      taken.add(field);
    }
    const primary = column.keyPosition > 0;
    const nullable = !column.notNull && !primary;
    return { name: field, column: column.name, nullable, primary, filled: fillingOf(table, column) };
  });
  if (key.length === 0 && !table.isView) columns.unshift(rowNumberOf(table));
  return { name: table.name, columns };
}
