// Chooses a field's schema and storage from its column's values, declared type and name.
import { wordsOf } from "./names.js";
import type { Column, Table } from "./read-schema.js";
import type { CustomStorageName } from "./storages.js";
import { type Form, isText, type Survey } from "./survey.js";

export interface FieldType {
  /** The code of its Zod schema, without `nullable` or `optional`. */
  schema: string;
  storage?: "unix" | "unix-ms" | "iso" | "sql" | CustomStorageName;
  /** For a comment above the field. */
  note?: string;
}

export const TEXT: FieldType = { schema: "z.string()" };
export const INTEGER: FieldType = { schema: "z.int()" };
export const BIGINT: FieldType = { schema: "z.bigint()" };
const NUMBER: FieldType = { schema: "z.number()" };
const BYTES: FieldType = { schema: "z.instanceof(Uint8Array)" };
const ANY: FieldType = { schema: "z.custom<NonNullable<SqlValue>>()", storage: "asStored" };
export const DATE_SCHEMA = "z.date()";

const DATE_TYPE: RegExp = /DATE|TIMESTAMP/;
const BOOLEAN_TYPE: RegExp = /BOOL|^(BIT|TINYINT ?\(1\))$/;
const DATE_WORD: RegExp =
  /^(date|datetime|time|timestamp|created|updated|modified|deleted|expires|epoch|[acm]time)$/;

/** Whether there are values, and all have one of these forms. */
function only({ forms }: Survey, ...allowed: Form[]): boolean {
  return forms.length > 0 && forms.every((form) => allowed.includes(form));
}

function within({ least, most }: Survey, from: number, to: number): boolean {
  return least >= from && most <= to;
}

export function isCoreData({ columns }: Table): boolean {
  return ["Z_PK", "Z_ENT"].every((wanted) => columns.some(({ name }) => name === wanted));
}

/** By SQLite's rules for affinity. A type that they do not know says nothing. */
function declaredType({ kind }: Table, { type }: Column): FieldType | undefined {
  // A full-text table declares no types, and a view gives BLOB for a column that has none.
  if (kind === "virtual" && type === "") return TEXT;
  if (kind === "view" && type === "BLOB") return undefined;
  if (/INT/.test(type) && !/POINT/.test(type)) return INTEGER;
  if (/CHAR|CLOB|TEXT|STRING|UUID|GUID|^TIME\b/.test(type)) return TEXT;
  if (/BLOB|BINARY/.test(type)) return BYTES;
  return /REAL|FLOA|DOUB|DEC|NUM|MONEY/.test(type) ? NUMBER : undefined;
}

/** For a column with neither values nor a known type. A key must have one type. */
function unknownType({ type, keyPosition }: Column): FieldType {
  const guess = keyPosition === 0 ? ANY : BOOLEAN_TYPE.test(type) ? INTEGER : TEXT;
  return { ...guess, note: "Guess: its type, which neither the table nor a row shows." };
}

/** The type that holds the column's values as they are. Keys have no other. */
export function plainType(table: Table, column: Column): FieldType {
  const { values } = column;
  const declared = declaredType(table, column);
  if (values.forms.length === 0) return declared ?? unknownType(column);
  if (values.forms.every(isText)) return TEXT;
  if (only(values, "blob")) return BYTES;
  if (only(values, "integer")) return declared === NUMBER ? NUMBER : INTEGER;
  if (only(values, "integer", "bigint")) return BIGINT;
  if (only(values, "integer", "real")) return NUMBER;
  const kinds = new Set(values.forms.map((form) => (isText(form) ? "text" : form)));
  return {
    ...ANY,
    note: `Its values are of several types (${[...kinds].sort().join(", ")}), and are left as they are.`,
  };
}

function booleanType(column: Column, values: Survey): FieldType | undefined {
  const isDeclared = BOOLEAN_TYPE.test(column.type);
  const [first = "", second] = wordsOf(column.name);
  if (!isDeclared && !(second && /^(is|has|can)$/.test(first))) return undefined;
  const type = {
    schema: "z.boolean()",
    note: isDeclared ? undefined : "Guess: a boolean, by its name and values.",
  };
  if (only(values, "t")) return { ...type, storage: "booleanLetter" };
  if (only(values, "true")) return { ...type, storage: "booleanWord" };
  if (values.forms.length === 0) return isDeclared ? type : undefined;
  return only(values, "integer") && within(values, 0, 1) ? type : undefined;
}

function textDateType(column: Column, values: Survey): FieldType | undefined {
  const isDeclared = DATE_TYPE.test(column.type);
  if (only(values, "day"))
    return { schema: "z.iso.date()", note: isDeclared ? undefined : "Guess: a day, by its values." };
  if (!only(values, "day", "sql", "iso")) return undefined;
  const storage = values.forms.includes("sql") ? "sql" : "iso";
  return { schema: DATE_SCHEMA, storage, note: isDeclared ? undefined : "Guess: a date, by its values." };
}

const UNITS = { unix: "Unix seconds", "unix-ms": "Unix milliseconds", julianDay: "Julian days" } as const;
type Unit = keyof typeof UNITS;

function mayHoldDates({ name, type }: Column): boolean {
  const words = wordsOf(name);
  const last = words.at(-1) ?? "";
  const isNamed = words.some((word) => DATE_WORD.test(word)) || /^(at|on|ts)$/.test(last);
  return DATE_TYPE.test(type) || (isNamed && !/^(id|by)$/.test(last));
}

/** The unit in which all the numbers lie between about 1980 and 2100, or for Julian days 1800 and 2200. */
function unitBySize({ type }: Column, values: Survey): Unit | undefined {
  if (within(values, 2_378_000, 2_525_000) && (DATE_TYPE.test(type) || values.forms.includes("real")))
    return "julianDay";
  if (within(values, 3e8, 4.2e9)) return "unix";
  return within(values, 3e11, 4.2e12) ? "unix-ms" : undefined;
}

/** Prisma and Room each leave a table of their own in the file. */
function unitOfProducer(tables: readonly Table[]): Unit | undefined {
  return tables.some(({ name }) => /^(_prisma_migrations|room_master_table)$/.test(name))
    ? "unix-ms"
    : undefined;
}

/** The commonest unit among the date columns whose values show one. */
function unitOfColumns(tables: readonly Table[]): Unit | undefined {
  const units = tables
    .filter((table) => !isCoreData(table))
    .flatMap(({ columns }) => columns.filter(mayHoldDates))
    .flatMap((column) => unitBySize(column, column.values) ?? []);
  const count = (unit: Unit): number => units.filter((other) => other === unit).length;
  return [...new Set(units)].sort((a, b) => count(b) - count(a))[0];
}

/** Where only the name speaks for a date, the size of its values must show their unit. */
function numberDateType(
  tables: readonly Table[],
  table: Table,
  column: Column,
  values: Survey,
): FieldType | undefined {
  const isDeclared = DATE_TYPE.test(column.type);
  if (!mayHoldDates(column)) return undefined;
  if (!only(values, "integer", "bigint", "real")) return undefined;
  const bySize = `by ${isDeclared ? "" : "its name and "}the size of its values`;
  const date = (storage: Unit, reason: string = bySize): FieldType => ({
    schema: DATE_SCHEMA,
    storage,
    note: `Guess: ${UNITS[storage]}, ${reason}.`,
  });
  if (isDeclared && isCoreData(table) && within(values, -1e11, 1e11))
    return { schema: DATE_SCHEMA, storage: "coreDataDate" };
  const shown = unitBySize(column, values);
  if (shown) return date(shown);
  // A `Date` would drop the finer digits, and a row would then not equal its own date.
  if (values.least > 3e14)
    return {
      ...plainType(table, column),
      note: "Guess: a time in a finer unit than a Date has, so it stays a number.",
    };
  const areDigits = within(values, 19e6, 21e6) || within(values, 19e12, 21e12);
  if (!isDeclared || areDigits) return undefined;
  // Numbers of this size are a likely date in seconds and in milliseconds alike, and 0 is one in every unit.
  if (within(values, -1e11, 1e11)) {
    const usual = unitOfProducer(tables) ?? unitOfColumns([table]) ?? unitOfColumns(tables);
    if (usual && (usual !== "julianDay" || within(values, 0, 0)))
      return date(usual, "as elsewhere in the file, since its values show no unit");
    if (within(values, -1e10, 1e10)) return date("unix", "though nothing in the file shows the unit");
  }
  const hasSeconds = values.least > 3e8 && values.least < 4.2e9;
  return within(values, -1e14, 2.6e14) && !hasSeconds ? date("unix-ms") : undefined;
}

function typeByValues(
  tables: readonly Table[],
  table: Table,
  column: Column,
  values: Survey,
): FieldType | undefined {
  return (
    booleanType(column, values) ??
    textDateType(column, values) ??
    numberDateType(tables, table, column, values)
  );
}

/** A program stores all its dates, and all its booleans, in one way. So a column without values follows its like. */
function emptyColumnType(tables: readonly Table[], table: Table, column: Column): FieldType {
  const { type, defaultSql = "" } = column;
  const like = tables
    .flatMap(({ columns }) => columns)
    .find((other) => other.type === type && other.values.forms.length > 0);
  const followed = like && typeByValues(tables, table, column, like.values);
  if (followed)
    return { ...followed, note: `Guess: it has no values, and follows the file's other ${type} columns.` };
  const note = "Guess: it has no values that show how it is stored.";
  if (BOOLEAN_TYPE.test(type)) {
    const storage = /^'[tf]'$/.test(defaultSql)
      ? "booleanLetter"
      : /^'(true|false)'$/.test(defaultSql)
        ? "booleanWord"
        : undefined;
    return { schema: "z.boolean()", storage, note };
  }
  if (isCoreData(table)) return { schema: DATE_SCHEMA, storage: "coreDataDate" };
  const unit = unitOfProducer(tables);
  if (unit) return { schema: DATE_SCHEMA, storage: unit, note };
  if (type === "DATE") return { schema: "z.iso.date()", note };
  const storage = /%s|unixepoch\(/i.test(defaultSql) ? "unix" : /%dT%H/.test(defaultSql) ? "iso" : "sql";
  return { schema: DATE_SCHEMA, storage, note };
}

/** The type of a column that is no key. */
export function fieldType(tables: readonly Table[], table: Table, column: Column): FieldType {
  const { type, values } = column;
  const isEmpty = values.forms.length === 0;
  if (/JSON/.test(type) && (isEmpty || only(values, "json", "integer", "real")))
    return { schema: "z.json()" };
  const promised = DATE_TYPE.test(type)
    ? "dates"
    : BOOLEAN_TYPE.test(type)
      ? "booleans"
      : /JSON/.test(type) && "JSON";
  if (isEmpty && promised) return emptyColumnType(tables, table, column);
  const plain = plainType(table, column);
  const note = promised
    ? `It is declared as ${type}, but its values are not all ${promised} of one known spelling.`
    : plain.note;
  return typeByValues(tables, table, column, values) ?? { ...plain, note };
}
