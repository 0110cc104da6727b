// Reads the file's tables and views, and what their columns hold.
import type { AsyncSqliterDB } from "../api/database.js";
import { SqlExecutionError } from "../errors.js";
import { isInternalName } from "../model/naming.js";
import { quote } from "../sql/fragment.js";
import { stringLiteral } from "./code-text.js";
import { attempt, findObstacle, rowsOf } from "./queries.js";
import { type Survey, surveyColumns } from "./survey.js";

export interface Column {
  name: string;
  /** As declared, in capitals. */
  type: string;
  notNull: boolean;
  defaultSql: string | undefined;
  /** Its place in the primary key, from 1; else 0. */
  keyPosition: number;
  isGenerated: boolean;
  values: Survey;
}

export interface ForeignKey {
  from: string[];
  table: string;
  /** `null` stands for a column of the parent's primary key. */
  to: (string | null)[];
}

export interface Table {
  name: string;
  kind: "table" | "view" | "virtual";
  /** What to select from, to look at its rows. */
  source: string;
  columns: Column[];
  /** The column that SQLite numbers new rows in. Unless it is the primary key, it is not among `columns`. */
  rowNumber: Column | undefined;
  /** The sets of columns that no two rows may share, the primary key among them. */
  uniques: Column[][];
  foreignKeys: ForeignKey[];
  /** What its model's comment has to say. */
  notes: string[];
}

export interface Schema {
  tables: Table[];
  /** A sentence for each table or view that gets no model. */
  omissions: string[];
}

interface Entry {
  name: string;
  kind: Table["kind"];
}

/** A view may be endless. */
const MAX_VIEW_ROWS = 100_000;

/** What SQLite's own modules add to a virtual table's name, for the tables in which they keep its data. */
const SHADOW_ENDING: RegExp = /_(content|segments|segdir|docsize|stat|data|idx|config|node|parent|rowid)$/;

/** SQLite ignores the case of ASCII letters in names, and of no others. */
export function sameName(a: string, b: string): boolean {
  const fold = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return a.length === b.length && fold(a) === fold(b);
}

export function declaredKey({ columns }: Pick<Table, "columns">): Column[] {
  return columns.filter(({ keyPosition }) => keyPosition > 0).sort((a, b) => a.keyPosition - b.keyPosition);
}

type Declared = Omit<Column, "values">;

async function readColumns(db: AsyncSqliterDB, table: string, notes: string[]): Promise<Declared[]> {
  type Row = {
    name: string;
    type: string;
    notnull: number;
    dflt_value: string | null;
    pk: number;
    hidden: number;
  };
  const columns: Declared[] = [];
  for (const row of await rowsOf<Row>(db, "SELECT * FROM pragma_table_xinfo(?) WHERE hidden <> 1", table)) {
    const { name, dflt_value: fallback } = row;
    // The library tells columns apart by their names in lower case.
    const obstacle = columns.some((other) => other.name.toLowerCase() === name.toLowerCase())
      ? "its name differs from another only in case"
      : row.hidden > 0 && (await findObstacle(db, `SELECT t.${quote(name)} FROM ${quote(table)} AS t`));
    if (obstacle) notes.push(`Left out: the column ${stringLiteral(name)} (${obstacle}).`);
    else {
      columns.push({
        name,
        type: row.type.toUpperCase(),
        notNull: row.notnull === 1,
        defaultSql: fallback === null || /^NULL$/i.test(fallback) ? undefined : fallback,
        keyPosition: row.pk,
        isGenerated: row.hidden > 0,
      });
    }
  }
  return columns;
}

async function readIndexes(
  db: AsyncSqliterDB,
  table: string,
): Promise<{ isKey: boolean; names: string[] }[]> {
  const rows = await rowsOf<{ origin: string; names: string }>(
    db,
    `SELECT origin, (SELECT json_group_array(name) FROM pragma_index_info(i.name)) AS names
      FROM pragma_index_list(?) AS i WHERE "unique" AND NOT partial`,
    table,
  );
  return rows.map(({ origin, names }) => ({ isKey: origin === "pk", names: JSON.parse(names) }));
}

async function readForeignKeys(db: AsyncSqliterDB, table: string): Promise<ForeignKey[]> {
  const rows = await rowsOf<{ table: string; children: string; parents: string }>(
    db,
    `SELECT "table", json_group_array("from") AS children, json_group_array("to") AS parents
      FROM pragma_foreign_key_list(?) GROUP BY id ORDER BY id DESC`,
    table,
  );
  return rows.map((row) => ({
    from: JSON.parse(row.children),
    table: row.table,
    to: JSON.parse(row.parents),
  }));
}

/** The row number as a further column, under the first of its names that no column has taken. */
async function hiddenRowNumber(db: AsyncSqliterDB, table: string, columns: Declared[]): Promise<Declared[]> {
  const name = ["rowid", "_rowid_", "oid"].find(
    (alias) => !columns.some((column) => sameName(column.name, alias)),
  );
  if (!name || (await findObstacle(db, `SELECT ${name} FROM ${quote(table)}`))) return [];
  return [
    { name, type: "INTEGER", notNull: true, defaultSql: undefined, keyPosition: 0, isGenerated: false },
  ];
}

/** A trigger, an index or a check may need a function or a module of the file's own program. */
async function findFailingWrites(db: AsyncSqliterDB, table: string, columns: Declared[]): Promise<string[]> {
  const names = columns.filter(({ isGenerated }) => !isGenerated).map(({ name }) => quote(name));
  const writes = {
    Inserts: `INSERT INTO ${quote(table)} DEFAULT VALUES`,
    "Some or all updates": `UPDATE ${quote(table)} SET ${names.map((name) => `${name} = ${name}`).join(", ")}`,
    Deletes: `DELETE FROM ${quote(table)} WHERE random()`,
  };
  const notes: string[] = [];
  for (const [what, sql] of Object.entries(writes)) {
    const obstacle = await findObstacle(db, sql);
    if (obstacle) notes.push(`${what} fail in this build of SQLite (${obstacle}).`);
  }
  return notes;
}

async function readTable(db: AsyncSqliterDB, { name, kind }: Entry): Promise<Table> {
  const isView = kind === "view";
  const notes: string[] = [];
  const declared = await readColumns(db, name, notes);
  const indexes = await readIndexes(db, name);
  // Any key but the row number has an index of its own.
  const isNumbered =
    declared.some(({ keyPosition }) => keyPosition > 0) && !indexes.some(({ isKey }) => isKey);
  const wanted = [...declared, ...(isView || isNumbered ? [] : await hiddenRowNumber(db, name, declared))];
  const source = isView ? `(SELECT * FROM ${quote(name)} LIMIT ${MAX_VIEW_ROWS})` : quote(name);
  const surveys = await surveyColumns(db, source, wanted);
  const columns = wanted.map((column, at): Column => ({ ...column, values: surveys[at] as Survey }));
  const rowNumber = isNumbered ? declaredKey({ columns })[0] : columns.splice(declared.length)[0];
  const uniques = indexes
    .map(({ names }) => names.map((wanted) => columns.find((column) => column.name === wanted)))
    .filter((parts): parts is Column[] => !parts.includes(undefined));
  if (rowNumber) uniques.push([rowNumber]);
  if (!isView) notes.push(...(await findFailingWrites(db, name, declared)));
  return {
    name,
    kind,
    source,
    columns,
    rowNumber,
    uniques,
    foreignKeys: await readForeignKeys(db, name),
    notes,
  };
}

export async function readSchema(db: AsyncSqliterDB): Promise<Schema> {
  const all = await rowsOf<Entry>(
    db,
    `SELECT name, iif(type = 'view', 'view', iif(rootpage, 'table', 'virtual')) AS kind FROM sqlite_schema
      WHERE type IN ('table', 'view') ORDER BY type, name COLLATE NOCASE`,
  );
  const entries = all.filter(({ name }) => !isInternalName(name));
  const ownerOf = ({ name, kind }: Entry): Entry | undefined =>
    kind === "table" && SHADOW_ENDING.test(name)
      ? entries.find((other) => other.kind === "virtual" && other.name === name.replace(SHADOW_ENDING, ""))
      : undefined;
  const schema: Schema = { tables: [], omissions: [] };
  for (const entry of entries.filter((entry) => !ownerOf(entry))) {
    const name = stringLiteral(entry.name);
    if (entry.name === "") {
      schema.omissions.push("the table whose name is empty. Read it with db.execute().");
      continue;
    }
    const table = await attempt(readTable(db, entry));
    if (table instanceof SqlExecutionError)
      schema.omissions.push(`the ${entry.kind === "view" ? "view" : "table"} ${name} (${table.message}).`);
    else schema.tables.push(table);
    const shadows = entry.kind === "virtual" ? entries.filter((other) => ownerOf(other) === entry) : [];
    if (shadows.length > 0)
      schema.omissions.push(
        `the inner tables of ${name}: ${shadows.map((s) => stringLiteral(s.name)).join(", ")}.`,
      );
  }
  return schema;
}
