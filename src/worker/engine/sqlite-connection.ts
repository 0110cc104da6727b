import { messageOf, SqlExecutionError } from "../../errors.js";
import type { Result, SqlValue, Statement } from "../../protocol/messages.js";
import { splitRows } from "../../sql/fragment.js";
import { encodeBigint } from "../../sql/values.js";
import type { SchemaEntry } from "../search/index-definition.js";
import { Indexer } from "../search/indexer.js";
import { EffectFinder, type Effects } from "./effects.js";
import { Prepared, queryOnce, type RowSink } from "./prepared.js";
import type { Runtime } from "./runtime.js";
import { checkAllowed, firstWord, skipGaps } from "./sql-text.js";
import type { VirtualFile } from "./vfs.js";

const MAX_CACHED_STATEMENTS = 200;
/** A compiled statement takes some thirty times the memory of its text. */
const MAX_CACHED_LENGTH = 200_000;
const SCHEMA_COOKIE_OFFSET = 40;

interface Entry {
  prepared: Prepared;
  effects?: Effects;
  /** A pragma does its work when compiled, so it cannot run twice. */
  reusable: boolean;
}

/** Is told what each statement may change, before the statement runs. */
export type EffectSink = (effects: Effects, sql: string) => void;

/** A statement that the worker has built for an instance, with what it needs to know afterwards. */
export interface RowStatement extends Statement {
  /** Asks an `INSERT` for the numbers of its new rows, in order. It is the `RETURNING` clause that gives them. */
  rowNumbers?: string;
  /** How many rows an `INSERT` must write. It fails if it skips one. */
  inserts?: number;
}

/** One `sqlite3*` and its compiled statements. */
export class SqliteConnection {
  readonly #runtime: Runtime;
  readonly #file: VirtualFile;
  readonly #db: number;
  readonly #entries: Map<string, Entry> = new Map();
  readonly #cookie: Uint32Array = new Uint32Array(1);
  #finder: EffectFinder | undefined;
  #indexers: Indexer[] | undefined;
  #cachedLength = 0;

  constructor(runtime: Runtime, file: VirtualFile, cacheKib: number) {
    this.#runtime = runtime;
    this.#file = file;
    this.#db = runtime.open(file);
    try {
      for (const pragma of [
        "journal_mode=MEMORY",
        "temp_store=MEMORY",
        "foreign_keys=ON",
        `cache_size=-${cacheKib}`,
      ]) {
        this.#once(`PRAGMA ${pragma}`);
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get tableNames(): string[] {
    return this.#currentFinder().tableNames;
  }

  /** One for each full-text index in the file. */
  get indexers(): readonly Indexer[] {
    this.#indexers ??= Indexer.allOf(
      splitRows(this.#once("SELECT name, tbl_name, sql FROM sqlite_schema"), 3).map(
        ([name, table, sql]) => ({ name, table, sql }) as SchemaEntry,
      ),
    );
    return this.#indexers;
  }

  /** sql.js does not export `sqlite3_get_autocommit`, so this sees whether a transaction can begin. */
  isInTransaction(): boolean {
    try {
      this.command("BEGIN");
      this.command("ROLLBACK");
      return false;
    } catch (error) {
      return messageOf(error).includes("within a transaction");
    }
  }

  /** The rows that all statements so far have changed, with their triggers. */
  totalChanges(): SqlValue | undefined {
    return this.command("SELECT total_changes()")[0];
  }

  /** Whether a statement may run triggers or cascades. */
  hasTriggers(sql: string): boolean {
    return this.#effectsOf(sql, this.#entry(sql)).hasTriggers;
  }

  /** Runs one of the engine's own statements. */
  command(sql: string): SqlValue[] {
    return this.#entry(sql).prepared.run([]);
  }

  /** Runs one statement that the library built. */
  run({ sql, params, rowNumbers, inserts }: RowStatement, onEffects?: EffectSink, sink?: RowSink): Result {
    const started = performance.now();
    const entry = this.#entry(sql);
    if (entry.prepared.rest && skipGaps(entry.prepared.rest)) {
      throw new SqlExecutionError("An SQL fragment may not end its statement.");
    }
    const effects = onEffects && this.#effectsOf(sql, entry);
    if (effects) onEffects(effects, sql);
    // RETURNING is slow. New rows are numbered in a row, unless a trigger inserts between them.
    const returning = effects?.hasTriggers && rowNumbers;
    let values = (returning ? this.#entry(sql + returning) : entry).prepared.run(params, sink);
    if (effects?.changesSchema) this.forgetSchema();
    const changes = effects?.isWrite ? this.#runtime.sqlite.c._sqlite3_changes(this.#db) : 0;
    if (inserts && changes !== inserts)
      throw new SqlExecutionError("a trigger or conflict clause of its table skipped the row");
    if (returning) (values as number[]).sort((a, b) => (a < b ? -1 : 1));
    else if (rowNumbers) values = this.#lastRowNumbers(changes);
    return { values, changes, ms: performance.now() - started };
  }

  /** Runs a user's statements in order. They share out `params`, and the last one gives the rows. */
  runScript({ sql, params }: Statement, onEffects?: EffectSink): Result {
    const total: Result = { values: [], columns: [], changes: 0, ms: 0 };
    let used = 0;
    for (let rest = skipGaps(sql); rest; ) {
      checkAllowed(rest);
      const { prepared } = this.#entry(rest);
      const text = rest.slice(0, rest.length - prepared.rest.length);
      const first = used;
      while (prepared.takes(used - first + 1)) used++;
      rest = skipGaps(prepared.rest);
      if (rest ? used > params.length : used !== params.length) {
        throw new SqlExecutionError(
          `The SQL has ${used} parameters, but ${params.length} values were given.`,
        );
      }
      const before = onEffects && this.totalChanges();
      const result = this.run({ sql: text, params: params.slice(first, used) }, onEffects);
      // `changes` keeps its old value through a statement that changes no rows.
      if (result.changes && before !== this.totalChanges()) total.changes += result.changes;
      total.ms += result.ms;
      total.values = result.values;
      total.columns = result.values.length ? this.#entry(text).prepared.columns : [];
    }
    return total;
  }

  /** Whether a user's text is one statement that writes nothing. Throws if it does not compile. */
  onlyReads(sql: string): boolean {
    if (!/^(SELECT|VALUES|WITH|EXPLAIN|PRAGMA)$/.test(firstWord(sql))) return false;
    checkAllowed(sql);
    return !this.hasMore(sql) && !this.#effectsOf(sql, this.#entry(sql)).isWrite;
  }

  /** Whether another statement follows the first. */
  hasMore(sql: string): boolean {
    return skipGaps(this.#entry(sql).prepared.rest) !== "";
  }

  /** Drops what was worked out from the schema. Needed where it changes without the file's cookie changing. */
  forgetSchema(): void {
    this.#finder = this.#indexers = undefined;
    for (const entry of this.#entries.values()) entry.effects = undefined;
  }

  close(): void {
    for (const { prepared } of this.#entries.values()) prepared.finalize();
    this.#runtime.sqlite.c._sqlite3_close_v2(this.#db);
  }

  #lastRowNumbers(count: number): SqlValue[] {
    const [last] = this.command("SELECT last_insert_rowid()");
    const numbers: SqlValue[] = [];
    for (let back = count - 1; back >= 0; back--) {
      numbers.push(typeof last === "number" ? last - back : encodeBigint((last as bigint) - BigInt(back)));
    }
    return numbers;
  }

  #once(sql: string): SqlValue[] {
    return queryOnce(this.#runtime.sqlite, this.#db, sql);
  }

  #entry(sql: string): Entry {
    const known = this.#entries.get(sql);
    if (known?.reusable) return known;
    if (known) this.#evict(sql);
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size < MAX_CACHED_STATEMENTS && this.#cachedLength < MAX_CACHED_LENGTH) break;
      this.#evict(oldest);
    }
    if (sql.includes("\0"))
      throw new SqlExecutionError("SQL text cannot hold a NUL character. Bind the value.");
    const entry: Entry = {
      prepared: new Prepared(this.#runtime.sqlite, this.#db, sql),
      reusable: !/^(PRAGMA|EXPLAIN)$/.test(firstWord(sql)),
    };
    this.#entries.set(sql, entry);
    this.#cachedLength += sql.length;
    return entry;
  }

  #evict(sql: string): void {
    this.#entries.get(sql)?.prepared.finalize();
    this.#entries.delete(sql);
    this.#cachedLength -= sql.length;
  }

  #currentFinder(): EffectFinder {
    const previous = this.#cookie[0];
    this.#file.read(new Uint8Array(this.#cookie.buffer), SCHEMA_COOKIE_OFFSET);
    if (this.#cookie[0] !== previous) this.forgetSchema();
    this.#finder ??= new EffectFinder((sql) => this.#once(sql));
    return this.#finder;
  }

  #effectsOf(sql: string, entry: Entry): Effects {
    const finder = this.#currentFinder();
    entry.effects ??= finder.of(firstWord(sql) === "EXPLAIN" ? "SELECT 1" : skipGaps(sql));
    return entry.effects;
  }
}
