// Edits one column's definition in the text of a CREATE TABLE statement.
import { literal, type SqlValue } from "../../sql/fragment.js";
import { tokensOf } from "../engine/sql-tokens.js";

const CONSTRAINT: RegExp =
  /^(CONSTRAINT|PRIMARY|NOT|NULL|UNIQUE|CHECK|DEFAULT|COLLATE|REFERENCES|GENERATED|AS)$/i;

interface Token {
  text: string;
  start: number;
  end: number;
}

/** Follows the name of a column that is known not to be wrapped. See `markPlain`. Part of the storage format. */
export const PLAIN_MARK = " /* sqliter:plain */";

/** Stands between the name and the type of a column of Unix milliseconds. Part of the storage format. */
export const MILLISECONDS_MARK = " /* sqliter:unix-ms */";

/** The tokens of each column, without comments. What is in brackets is one token, with the text `(`. */
function columnTokens(sql: string): Token[][] {
  const columns: Token[][] = [[]];
  let depth = 0;
  for (const { text, start } of tokensOf(sql)) {
    const tokens = columns.at(-1) as Token[];
    const end = start + text.length;
    if (depth > 1) (tokens.at(-1) as Token).end = end;
    else if (depth === 1 && text === ",") columns.push([]);
    else if (depth === 1 && text !== ")") tokens.push({ text, start, end });
    if (text === "(") depth++;
    else if (text === ")") depth--;
  }
  return columns;
}

/** By position, whether a column has the `PLAIN_MARK`. */
export function findPlainMarks(sql: string): boolean[] {
  if (!sql.includes(PLAIN_MARK)) return [];
  return columnTokens(sql).map(([name]) => name !== undefined && sql.startsWith(PLAIN_MARK, name.end));
}

/** By position, whether a column has the `MILLISECONDS_MARK`. */
export function findMillisecondMarks(sql: string): boolean[] {
  if (!sql.includes(MILLISECONDS_MARK)) return [];
  return columnTokens(sql).map(
    ([name]) =>
      name !== undefined &&
      sql
        .slice(name.end)
        .replace(/^ \/\* sqliter:plain \*\//, "")
        .startsWith(MILLISECONDS_MARK),
  );
}

export interface ColumnEdit {
  /** Adds the `MILLISECONDS_MARK`, or removes it. It is the only change of its edit. */
  inMilliseconds?: boolean;
  /** Takes the place of the whole definition, with the name. */
  definition?: string;
  /** Takes the place of the default, if there is one. */
  defaultSql?: string;
  markPlain?: boolean;
  /** The new declared type, if it changes. */
  type?: string;
  allowNull?: boolean;
  /** Gives the new default for one that is a text. */
  convertDefault?(text: string): SqlValue;
}

export function editColumn(sql: string, position: number, edit: ColumnEdit): string {
  const [name, ...tokens] = columnTokens(sql)[position] as [Token, ...Token[]];
  const { end } = tokens.at(-1) ?? name;
  if (edit.definition) return sql.slice(0, name.start) + edit.definition + sql.slice(end);
  if (edit.inMilliseconds !== undefined) {
    const at = name.end + (sql.startsWith(PLAIN_MARK, name.end) ? PLAIN_MARK.length : 0);
    return (
      sql.slice(0, at) +
      (edit.inMilliseconds ? MILLISECONDS_MARK + sql.slice(at) : sql.slice(at + MILLISECONDS_MARK.length))
    );
  }
  const is = (at: number, word: string): boolean => tokens[at]?.text.toUpperCase() === word;
  let edited = edit.defaultSql ? `${sql.slice(0, end)} DEFAULT ${edit.defaultSql}${sql.slice(end)}` : sql;
  /** Where the constraint or type that goes on at `from` ends. */
  const nextConstraint = (from: number): number =>
    [...tokens, { text: "NULL" }].findIndex(({ text }, at) => at >= from && CONSTRAINT.test(text));
  // Edits go from the end to the start, so that the places of earlier tokens still hold.
  const replace = (first: number, last: number, text: string): void => {
    edited = edited.slice(0, tokens[first]?.start) + text + edited.slice(tokens[last]?.end);
  };
  for (const [at, { text }] of [...tokens.entries()].reverse()) {
    if (edit.allowNull && is(at, "NOT") && is(at + 1, "NULL")) replace(at, at + 1, "NULL");
    if (edit.defaultSql && is(at, "DEFAULT") && !is(at - 1, "SET"))
      replace(at, nextConstraint(at + 2) - 1, "");
    if (edit.convertDefault && is(at - 1, "DEFAULT") && text[0] === "'")
      replace(at, at, literal(edit.convertDefault(text.slice(1, -1).replaceAll("''", "'"))));
  }
  const typeLength = nextConstraint(0);
  if (edit.type && typeLength > 0) replace(0, typeLength - 1, edit.type);
  return edit.markPlain ? edited.slice(0, name.end) + PLAIN_MARK + edited.slice(name.end) : edited;
}
