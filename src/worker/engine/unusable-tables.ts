// Says what is wrong with another program's table, where SQLite's own message does not.
import { messageOf, SqlExecutionError } from "../../errors.js";
import { isInternalName } from "../../model/naming.js";
import { literal, quote, splitRows } from "../../sql/fragment.js";
import { EffectFinder } from "./effects.js";
import { tokensOf, unquote } from "./sql-tokens.js";
import { isFullText, type Query, sourceOf, type VirtualTable } from "./virtual-tables.js";

/** SQLite's extended code for a virtual table whose content makes no sense. The file's pages are sound. */
const CORRUPT_VIRTUAL_TABLE = 267;

/** A `WITHOUT ROWID` table cannot be read at all without the collations of its key. */
const KEYS_WITHOUT_COLLATION = `SELECT DISTINCT s.name, c.coll FROM sqlite_schema AS s, pragma_index_xinfo(s.name) AS c
  WHERE s.type = 'table' AND c.key AND upper(c.coll) NOT IN ('BINARY', 'NOCASE', 'RTRIM')`;

function missingCollations(query: Query, sql: string): string[] {
  const names = new Set(Array.from(tokensOf(sql), ({ text }) => unquote(text).toLowerCase()));
  const all = splitRows(query(KEYS_WITHOUT_COLLATION), 2) as [string, string][];
  // A statement may also reach the table through a view or a trigger.
  const named = all.filter(([table]) => names.has(table.toLowerCase()));
  return (named.length > 0 ? named : all).map(
    ([table, collation]) => `no such collation sequence: ${collation}, which the table "${table}" needs`,
  );
}

/** Statements that compile only if all that a full-text table needs is there. */
function probesFor(table: VirtualTable): string[] {
  const { name, columns, options } = table;
  const source = sourceOf(table);
  if (table.module === "fts4aux") return [`SELECT 1 FROM ${quote(`${source}_segdir`)}`];
  if (!isFullText(table)) return [];
  const shadows = ["segments", "segdir", ...(options.has("content") ? [] : ["content"])];
  if (table.module === "fts4") shadows.push("stat", ...(options.has("matchinfo") ? [] : ["docsize"]));
  const read = ["rowid", ...columns].map((column) => `${quote(source ?? "")}.${quote(column)}`);
  return [
    ...(source === undefined ? [] : [`SELECT ${read.join(", ")} FROM ${quote(source)}`]),
    ...shadows.map((ending) => `SELECT 1 FROM ${quote(`${name}_${ending}`)}`),
    ...["compress", "uncompress"].flatMap((option) =>
      options.has(option) ? `SELECT ${quote(options.get(option) as string)}(NULL)` : [],
    ),
  ];
}

function missingParts(query: Query, table: VirtualTable): string[] {
  for (const probe of probesFor(table)) {
    try {
      query(`EXPLAIN ${probe}`);
    } catch (error) {
      return [`${messageOf(error)}, which the virtual table "${table.name}" needs`];
    }
  }
  return table.options.get("content") === ""
    ? [
        `the full-text table "${table.name}" has no content: it takes only inserts, and gives only the docid of a MATCH`,
      ]
    : [];
}

function staleIndex({ name }: VirtualTable): string {
  const rebuild = `INSERT INTO ${quote(name)} (${quote(name)}) VALUES (${literal("rebuild")})`;
  return `the full-text index "${name}" does not fit its content. Mend it with ${rebuild}`;
}

function virtualTablesOf(query: Query, sql: string): VirtualTable[] {
  const finder = new EffectFinder(query);
  const { reads, writes } = finder.of(sql);
  return finder.virtualTables.filter(
    ({ name }) => !isInternalName(name) && (reads.includes(name) || writes.includes(name)),
  );
}

function findReasons(query: Query, sql: string, extendedCode: number, message: string): string[] {
  if (message === "no query solution") return missingCollations(query, sql);
  if (message === "SQL logic error")
    return virtualTablesOf(query, sql).flatMap((table) => missingParts(query, table));
  if (extendedCode === CORRUPT_VIRTUAL_TABLE)
    return virtualTablesOf(query, sql).filter(isFullText).map(staleIndex);
  return [];
}

/** A better message for a statement's failure, if a table that cannot be used has caused it. */
export function explainFailure(
  query: Query,
  sql: string,
  extendedCode: number,
  message: string,
): string | undefined {
  try {
    return findReasons(query, sql, extendedCode, message).join("; ") || undefined;
  } catch (error) {
    if (error instanceof SqlExecutionError) return undefined;
    throw error;
  }
}
