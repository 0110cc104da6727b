// Chooses the columns that tell a model's rows apart.
import type { AsyncSqliterDB } from "../api/database.js";
import { quote } from "../sql/fragment.js";
import { plainType } from "./field-types.js";
import { attempt, rowsOf } from "./queries.js";
import { type Column, declaredKey, type Table } from "./read-schema.js";

export interface Key {
  /** Empty if no column can be one. */
  columns: Column[];
  note?: string;
}

function canBeKey(table: Table, column: Column): boolean {
  return !column.values.hasNull && !plainType(table, column).storage;
}

async function isUnique(db: AsyncSqliterDB, table: Table, columns: readonly Column[]): Promise<boolean> {
  const names = columns.map(({ name }) => `t.${quote(name)}`).join(", ");
  const repeats = await attempt(
    rowsOf(db, `SELECT 1 FROM ${table.source} AS t GROUP BY ${names} HAVING count(*) > 1 LIMIT 1`),
  );
  return Array.isArray(repeats) && repeats.length === 0;
}

/** A column named `id` if its values are unique, or else the fewest leading columns whose values are. */
async function guessKey(db: AsyncSqliterDB, table: Table): Promise<Key> {
  const usable = table.columns.filter((column) => canBeKey(table, column));
  const small = usable.filter(({ values }) => !values.forms.includes("blob"));
  const ids = usable.filter(({ name }) => /^id$/i.test(name)).map((column) => [column]);
  const leading = small.map((_, at) => small.slice(0, at + 1));
  for (const columns of [...ids, ...leading, ...(usable.length > small.length ? [usable] : [])]) {
    if (await isUnique(db, table, columns))
      return { columns, note: "Guess: the key, whose values are unique in the rows that there are now." };
  }
  const note =
    "Guess: the key. No columns tell all its rows apart, so get, iterate and paginate may miss rows.";
  return { columns: usable, note };
}

export async function chooseKey(db: AsyncSqliterDB, table: Table): Promise<Key> {
  if (table.kind === "view") return guessKey(db, table);
  const declared = declaredKey(table);
  if (declared.length > 0 && declared.every((column) => canBeKey(table, column)))
    return { columns: declared };
  const { rowNumber } = table;
  if (rowNumber) {
    const reason =
      declared.length > 0 ? "Its primary key has NULLs, or no one type" : "It has no primary key";
    const warning = table.kind === "table" ? " VACUUM may change those numbers." : "";
    return { columns: [rowNumber], note: `${reason}, so its row number is the key.${warning}` };
  }
  // A write by a guessed key could reach other rows than its own.
  return { columns: [] };
}
