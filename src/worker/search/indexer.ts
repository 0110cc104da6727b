import { searchNames } from "../../model/search-names.js";
import { quote, type SqlValue } from "../../sql/fragment.js";
import { columnsOf, findIndexes, type IndexDefinition, type SchemaEntry, slots } from "./index-definition.js";

/** Runs a statement inside the open transaction, and returns its rows laid end to end. */
export type RunSql = (sql: string, params?: SqlValue[]) => SqlValue[];

/** The keyword, and not the function of the same name. */
export const REPLACE_KEYWORD: RegExp = /\bREPLACE\b(?!\s*\()/i;

/** Brings one table's full-text index up to date. An instance is valid for one version of the schema. */
export class Indexer {
  readonly #sql: Record<Step, string>;
  /** Whether a `REPLACE` can remove a row whose key is not the new row's. It fires no trigger for that. */
  readonly #hasOtherConflicts: boolean;
  readonly #schemaReplaces: boolean;

  static allOf(schema: readonly SchemaEntry[]): Indexer[] {
    return findIndexes(schema).map((definition) => new Indexer(definition, schema));
  }

  constructor(definition: IndexDefinition, schema: readonly SchemaEntry[]) {
    this.#sql = statementsFor(definition);
    this.#hasOtherConflicts = schema.some(
      ({ table, sql }) =>
        table.toLowerCase() === definition.table.toLowerCase() &&
        /^CREATE UNIQUE|^CREATE TABLE.*\b(UNIQUE|COLLATE)\b/is.test(sql ?? ""),
    );
    this.#schemaReplaces = schema.some(({ sql }) => REPLACE_KEYWORD.test(sql ?? ""));
  }

  isBehind(run: RunSql): boolean {
    return run(this.#sql.counters).length > 0;
  }

  /** Indexes the rows that the triggers have noted. `mayHaveReplaced` says whether a `REPLACE` may have run. */
  update(run: RunSql, mayHaveReplaced: boolean): void {
    const sql = this.#sql;
    const [lastRowid, changes] = run(sql.counters) as [number | bigint, number] | [];
    if (lastRowid === undefined) return;
    this.#indexPending(run);
    const mayHaveLostRows = this.#hasOtherConflicts && (mayHaveReplaced || this.#schemaReplaces);
    if (mayHaveLostRows && run(sql.countsDiffer)[0]) {
      run(sql.noteLostRows);
      this.#indexPending(run);
    }
    // A user's next statement may ask for `last_insert_rowid()` or `changes()`, which only a write can set back.
    run(sql.setCounters, [changes as number, lastRowid]);
    run(sql.clearPending);
    if (changes === 0) run(sql.clearPending);
  }

  #indexPending(run: RunSql): void {
    const sql = this.#sql;
    if (run(sql.hasOldTokens).length > 0) {
      run(sql.removeTokens);
      run(sql.removeKeys);
    }
    // New numbers only go up, which lets FTS4 write all the rows as one segment.
    const lastDocid = run(sql.lastDocid);
    run(sql.addKeys);
    run(sql.addTokens, lastDocid);
    run(sql.clearPending);
  }
}

type Step =
  | "counters"
  | "setCounters"
  | "hasOldTokens"
  | "removeTokens"
  | "removeKeys"
  | "lastDocid"
  | "addKeys"
  | "addTokens"
  | "clearPending"
  | "countsDiffer"
  | "noteLostRows";

function statementsFor({ table: name, key, text }: IndexDefinition): Record<Step, string> {
  const names = searchNames(name);
  const [table, tokens, keys, pending] = [name, names.tokens, names.keys, names.pending].map(quote);
  const keySlots = slots("k", key);
  const rowKey = columnsOf("t", key);
  const slotsOf = (alias: string): string => keySlots.replaceAll("k", `${alias}.k`);
  const noted = `FROM ${pending} AS p CROSS JOIN ${keys} AS k ON (${slotsOf("k")}) = (${slotsOf("p")})`;
  // The first comparison can use the table's index, and the second is exact whatever the key's collation.
  const hasKey = (alias: string): string =>
    `(${rowKey}) = (${slotsOf(alias)}) AND (${slotsOf(alias)}) = (${rowKey})`;
  // Another program's table may allow this, and such a row is not indexed.
  const lacksKey = key.map((column) => `${quote(column)} IS NULL`).join(" OR ");
  const rowTokens = text.map((column) => `sqliter_search_tokens(t.${quote(column)})`).join(", ");
  return {
    counters: `SELECT last_insert_rowid(), changes() FROM ${pending} LIMIT 1`,
    setCounters: `WITH RECURSIVE "~back" (n) AS (SELECT max(?1 - 1, 0) UNION ALL SELECT n - 1 FROM "~back" WHERE n > 0) INSERT INTO ${pending} (rowid) SELECT iif(?2 < 0, ?2 + n, ?2 - n) FROM "~back"`,
    hasOldTokens: `SELECT 1 ${noted} LIMIT 1`,
    removeTokens: `DELETE FROM ${tokens} WHERE docid IN (SELECT k.docid ${noted})`,
    removeKeys: `DELETE FROM ${keys} WHERE docid IN (SELECT k.docid ${noted})`,
    lastDocid: `SELECT coalesce(max(docid), 0) FROM ${keys}`,
    addKeys: `INSERT OR IGNORE INTO ${keys} (${keySlots}) SELECT ${rowKey} FROM ${pending} AS p CROSS JOIN ${table} AS t ON ${hasKey("p")}`,
    addTokens: `INSERT INTO ${tokens} (docid, ${slots("c", text)}) SELECT k.docid, ${rowTokens} FROM ${keys} AS k CROSS JOIN ${table} AS t ON ${hasKey("k")} WHERE k.docid > ? GROUP BY k.docid`,
    clearPending: `DELETE FROM ${pending}`,
    countsDiffer: `SELECT (SELECT count(*) FROM ${keys}) + (SELECT count(*) FROM ${table} WHERE ${lacksKey}) <> (SELECT count(*) FROM ${table})`,
    noteLostRows: `INSERT INTO ${pending} SELECT ${keySlots} FROM ${keys} AS k WHERE NOT EXISTS (SELECT 1 FROM ${table} AS t WHERE ${hasKey("k")})`,
  };
}
