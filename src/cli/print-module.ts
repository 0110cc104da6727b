// Writes the module's code.
import { snakeCase } from "../model/naming.js";
import { comment, list, stringLiteral } from "./code-text.js";
import { DATE_SCHEMA, INTEGER } from "./field-types.js";
import {
  areUnique,
  type FieldPlan,
  type ManyToManyPlan,
  type ModelPlan,
  type ModulePlan,
} from "./model-plan.js";
import { CUSTOM_STORAGES, type CustomStorageName } from "./storages.js";

const INDENT = "    ";

/** A default that gives the time as `"sql"` text, which a column of another storage must not get. */
const SQL_NOW: RegExp = /^(CURRENT_TIMESTAMP|datetime\('now'\))$/i;

function isCustom(storage: string | undefined): storage is CustomStorageName {
  return storage !== undefined && Object.hasOwn(CUSTOM_STORAGES, storage);
}

function isNullable({ column, isKey }: FieldPlan): boolean {
  return !isKey && (!column.notNull || column.values.hasNull);
}

/** `call` is the start of a call up to its options. */
function withOptions(name: string, call: string, options: readonly string[], end: string = ""): string[] {
  return list(`${name}: ${call}, {`, options, `})${end},`, INDENT);
}

class ModulePrinter {
  readonly #imports: Set<string> = new Set();
  readonly #storages: Set<CustomStorageName> = new Set();
  readonly #printed: Set<ModelPlan> = new Set();

  print({ models, omissions }: ModulePlan, fileName: string): string {
    const classes = models.map((model) => this.#model(model));
    if (this.#storages.has("asStored")) this.#use("type SqlValue");
    const bare = (name: string): string => name.replace("type ", "");
    const imports = [...this.#imports].sort((a, b) =>
      bare(a).toLowerCase() < bare(b).toLowerCase() ? -1 : 1,
    );
    const usesZod = models.some(({ fields }) => fields.some(({ reference }) => !reference));
    const blocks = [
      [
        ...comment(
          `Models for ${stringLiteral(fileName)}, printed by sqliter-web. They never change its schema.`,
        ),
        ...omissions.flatMap((omission) => comment(`Left out: ${omission}`)),
      ],
      [
        ...(imports.length > 0 ? list("import {", imports, '} from "sqliter-web";') : []),
        ...(usesZod ? ['import * as z from "zod";'] : []),
      ],
      ...[...this.#storages].sort().map((name) => [CUSTOM_STORAGES[name]]),
      ...classes,
      list(
        "export const models = [",
        models.map(({ name }) => name),
        "];",
      ),
    ];
    return `${blocks.flatMap((lines) => lines.join("\n") || []).join("\n\n")}\n`;
  }

  #use(name: string): string {
    this.#imports.add(name);
    return name.replace("type ", "");
  }

  #model(model: ModelPlan): string[] {
    const fields = model.fields.flatMap((field) => [
      ...[...(!field.reference && field.type.note ? [field.type.note] : []), ...field.notes].flatMap((note) =>
        comment(note, INDENT),
      ),
      ...(field.reference ? this.#foreignKey(model, field, field.reference) : this.#scalar(model, field)),
    ]);
    const manyToMany = model.manyToMany.flatMap((relation) => this.#manyToMany(relation));
    const reverseSides = model.reverseSides.map(({ name, target, isManyToMany }) => {
      const type = this.#use(isManyToMany ? "type AsyncManyToManyManager" : "type AsyncReverseQuery");
      return `  declare readonly ${name}: ${type}<${target.name}>;`;
    });
    this.#printed.add(model);
    return [
      ...model.notes.flatMap((note) => comment(note)),
      `export class ${model.name} extends ${this.#use("AsyncBaseModel")}.define(`,
      `  ${stringLiteral(model.name)},`,
      "  {",
      ...fields,
      ...manyToMany,
      "  },",
      ...list("{", [`tableName: ${stringLiteral(model.table.name)}`, "managed: false"], "},", "  "),
      ...(reverseSides.length > 0 ? [") {", ...reverseSides, "}"] : [") {}"]),
    ];
  }

  #scalar(model: ModelPlan, field: FieldPlan): string[] {
    const { name, column, type, isKey } = field;
    const { storage } = type;
    const isNumbered = isKey && column === model.table.rowNumber && type === INTEGER;
    const setsNow = type.schema === DATE_SCHEMA && storage !== "sql" && SQL_NOW.test(column.defaultSql ?? "");
    const modifier = isNullable(field)
      ? ".nullable()"
      : isNumbered || column.isGenerated
        ? ".optional()"
        : "";
    const schema = type.schema + modifier + (setsNow ? ".default(() => new Date())" : "");
    const rule = isKey ? "primary" : areUnique(model, field) ? "unique" : undefined;
    const options: string[] = [];
    if (snakeCase(name) !== column.name) options.push(`name: ${stringLiteral(column.name)}`);
    if (isCustom(storage)) this.#storages.add(storage);
    if (storage) options.push(`storage: ${isCustom(storage) ? storage : stringLiteral(storage)}`);
    if (column.defaultSql !== undefined && !setsNow && !isNumbered)
      options.push(`defaultSql: ${stringLiteral(column.defaultSql)}`);
    const generated = column.isGenerated ? comment("SQLite computes it.", INDENT) : [];
    if (options.length === 0)
      return [...generated, `${INDENT}${name}: ${rule ? `${this.#use(rule)}(${schema})` : schema},`];
    if (rule) options.push(`${rule}: true`);
    return [...generated, ...withOptions(name, `${this.#use("column")}(${schema}`, options)];
  }

  /** A class that comes later, or is still being defined, is given by its name. */
  #relation(kind: string, target: ModelPlan): string {
    const { name } = target;
    return this.#use(kind) + (this.#printed.has(target) ? `(${name}` : `<${name}>(${stringLiteral(name)}`);
  }

  #foreignKey(
    model: ModelPlan,
    field: FieldPlan,
    { target, to, relatedName }: NonNullable<FieldPlan["reference"]>,
  ): string[] {
    const { name, column, isKey } = field;
    const options: string[] = [];
    if (`${snakeCase(name)}_id` !== column.name) options.push(`dbColumn: ${stringLiteral(column.name)}`);
    if (!to.isKey) options.push(`toField: ${stringLiteral(to.reference ? `${to.name}Id` : to.name)}`);
    if (isNullable(field)) options.push("null: true");
    if (!isKey && areUnique(model, field)) options.push("unique: true");
    options.push(`relatedName: ${stringLiteral(relatedName)}`);
    const call = this.#relation("AsyncForeignKey", target);
    const { defaultSql } = column;
    if (!isKey && defaultSql === undefined) return withOptions(name, call, options);
    const wrapper = this.#use(defaultSql === undefined ? "primary" : "column");
    const details =
      defaultSql === undefined
        ? ""
        : `{ defaultSql: ${stringLiteral(defaultSql)}${isKey ? ", primary: true" : ""} }`;
    const [line, more] = withOptions(name, `${wrapper}(${call}`, options, details ? `, ${details})` : ")");
    if (!more) return [line as string];
    const inner = list(`${call}, {`, options, "}),", `${INDENT}  `);
    return [
      `${INDENT}${name}: ${wrapper}(`,
      ...inner,
      ...(details ? [`${INDENT}  ${details},`] : []),
      `${INDENT}),`,
    ];
  }

  #manyToMany({ name, target, through, relatedName }: ManyToManyPlan): string[] {
    const options = [`through: ${stringLiteral(through.name)}`, `relatedName: ${stringLiteral(relatedName)}`];
    return withOptions(name, this.#relation("AsyncManyToMany", target), options);
  }
}

export function printModule(plan: ModulePlan, fileName: string): string {
  return new ModulePrinter().print(plan, fileName);
}
