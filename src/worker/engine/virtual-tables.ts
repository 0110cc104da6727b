// Which other tables a virtual table rests on. It reads them by statements of its own, which no bytecode shows.
import type { SqlValue } from "../../protocol/messages.js";
import { splitRows } from "../../sql/fragment.js";
import { tokensOf, unquote } from "./sql-tokens.js";

/** Runs a statement, and returns its rows laid end to end. */
export type Query = (sql: string) => SqlValue[];

export interface VirtualTable {
  name: string;
  /** In lower case. */
  module: string;
  /** The arguments without `=`, each by its first word. For a full-text table, they are its columns. */
  columns: string[];
  /** The arguments of the form `name=value`, by their names in lower case. */
  options: Map<string, string>;
}

function parse(name: string, sql: string): VirtualTable {
  const tokens = Array.from(tokensOf(sql), ({ text }) => text);
  const using = tokens.findIndex((token) => token.toUpperCase() === "USING");
  const module = unquote(tokens[using + 1] ?? "").toLowerCase();
  const table: VirtualTable = { name, module, columns: [], options: new Map() };
  let depth = 0;
  for (let at = using + 2; at < tokens.length; at++) {
    const [token, first = "", second, third = ""] = tokens.slice(at, at + 4);
    if (token === "(") depth++;
    else if (token === ")") depth--;
    if (depth !== 1 || !(token === "(" || token === ",") || first === ")") continue;
    if (second === "=") table.options.set(first.toLowerCase(), /^[,)]$/.test(third) ? "" : unquote(third));
    else if (first.toLowerCase() !== "tokenize") table.columns.push(unquote(first));
  }
  return table;
}

export function readVirtualTables(query: Query): VirtualTable[] {
  const values = query(
    "SELECT name, sql FROM sqlite_schema WHERE type = 'table' AND NOT ifnull(rootpage, 0)",
  );
  return splitRows(values, 2).map(([name, sql]) => parse(name as string, sql as string));
}

export function isFullText({ module }: VirtualTable): boolean {
  return module === "fts3" || module === "fts4";
}

/** The ordinary tables in which a full-text table may keep its rows and its index. SQLite calls them shadow tables. */
export function shadowTablesOf(table: VirtualTable): string[] {
  const endings = isFullText(table) ? ["content", "segments", "segdir", "docsize", "stat"] : [];
  return endings.map((ending) => `${table.name}_${ending}`);
}

/** The table or view that a virtual table takes its rows from, if they are not its own. */
export function sourceOf(table: VirtualTable): string | undefined {
  if (table.module === "fts4aux") return table.columns.at(-1);
  return (table.module === "fts4" && table.options.get("content")) || undefined;
}
