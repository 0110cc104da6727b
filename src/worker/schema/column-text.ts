// Edits one column's definition in the text of a CREATE TABLE statement.
import { literal, type SqlValue } from "../../sql/fragment.js";

const TOKEN: RegExp =
  /(?:"[^"]*")+|(?:'[^']*')+|(?:`[^`]*`)+|\[[^\]]*\]|--.*|\/\*[\s\S]*?\*\/|[\w$\u0080-\uffff]+|\S/g;

const CONSTRAINT: RegExp =
  /^(CONSTRAINT|PRIMARY|NOT|NULL|UNIQUE|CHECK|DEFAULT|COLLATE|REFERENCES|GENERATED|AS)$/i;

interface Token {
  text: string;
  start: number;
  end: number;
}

/** The tokens of the column at `position`, without comments. What is in brackets is one token, with the text `(`. */
function tokensOf(sql: string, position: number): Token[] {
  const columns: Token[][] = [[]];
  let depth = 0;
  for (const { 0: text, index: start } of sql.matchAll(TOKEN)) {
    const tokens = columns.at(-1) as Token[];
    const end = start + text.length;
    if (depth > 1) (tokens.at(-1) as Token).end = end;
    else if (depth === 1 && text === ",") columns.push([]);
    else if (depth === 1 && !/^(--|\/\*|\))/.test(text)) tokens.push({ text, start, end });
    if (text === "(") depth++;
    else if (text === ")") depth--;
  }
  return columns[position] ?? [];
}

export interface ColumnEdit {
  /** The new declared type, if it changes. */
  type?: string;
  allowNull?: boolean;
  /** Gives the new default for one that is a text. */
  convertDefault?(text: string): SqlValue;
}

export function editColumn(sql: string, position: number, edit: ColumnEdit): string {
  const [, ...tokens] = tokensOf(sql, position);
  const is = (at: number, word: string): boolean => tokens[at]?.text.toUpperCase() === word;
  let edited = sql;
  // Edits go from the end to the start, so that the places of earlier tokens still hold.
  const replace = (first: number, last: number, text: string): void => {
    edited = edited.slice(0, tokens[first]?.start) + text + edited.slice(tokens[last]?.end);
  };
  for (const [at, { text }] of [...tokens.entries()].reverse()) {
    if (edit.allowNull && is(at, "NOT") && is(at + 1, "NULL")) replace(at, at + 1, "NULL");
    if (edit.convertDefault && is(at - 1, "DEFAULT") && text[0] === "'")
      replace(at, at, literal(edit.convertDefault(text.slice(1, -1).replaceAll("''", "'"))));
  }
  const typeLength = [...tokens, { text: "NULL" }].findIndex(({ text }) => CONSTRAINT.test(text));
  if (edit.type && typeLength > 0) replace(0, typeLength - 1, edit.type);
  return edited;
}
