import { SchemaMismatchError } from "../../errors.js";
import { isReservedName } from "../../model/naming.js";
import { suggestion } from "../../model/nearest-name.js";
import type { ReflectedColumn, SchemaTasks } from "../../protocol/schema-messages.js";
import { isRowNumber, keyOf, readObjects, readTable } from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

/** The fields of a model for a stored table. A column whose name no field may have gets a `$`. */
export function reflectTable(runner: StatementRunner, name: string): SchemaTasks["reflect"][1] {
  const objects = readObjects(runner);
  const table = readTable(runner, objects, name);
  if (!table || table.isView) {
    const tables = objects.filter(({ type }) => type === "table").map((object) => object.name);
    throw new SchemaMismatchError(`There is no table "${name}" to reflect.${suggestion(name, tables)}`);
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
    const fallback = column.generated ? "always" : column.hasDefault ? "default" : undefined;
    const filled = isRowNumber(table, column) ? "rowNumber" : fallback;
    const primary = column.keyPosition > 0;
    return { name: field, column: column.name, nullable: !column.notNull && !primary, primary, filled };
  });
  if (key.length === 0)
    columns.unshift({ name: "pk", column: "_rowid_", primary: true, filled: "rowNumber" });
  return { name: table.name, columns };
}
