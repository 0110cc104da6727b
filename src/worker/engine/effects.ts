import { SqlExecutionError } from "../../errors.js";
import type { SqlValue } from "../../protocol/messages.js";
import { REPLACE_KEYWORD } from "../search/indexer.js";

/** What a statement may do, with its triggers and cascades. */
export interface Effects {
  reads: string[];
  writes: string[];
  isWrite: boolean;
  changesSchema: boolean;
  hasTriggers: boolean;
  /** Whether its own text may ask for `REPLACE`, which deletes rows without firing their triggers. */
  mayReplace: boolean;
}

type Query = (sql: string) => SqlValue[];

/** The columns of `EXPLAIN`: addr, opcode, p1, p2, p3, p4, p5, comment. */
const EXPLAIN_WIDTH = 8;

/** Further rows of parameters add thousands of instructions, and no effect. */
const REPEATED_ROWS: RegExp = /(?<= VALUES )(\([?, ]+\))(?:, \1)+/;

function* instructions(query: Query, sql: string): Generator<SqlValue[]> {
  const values = query(`EXPLAIN ${sql}`);
  for (let at = 0; at < values.length; at += EXPLAIN_WIDTH) yield values.slice(at + 1, at + 6);
}

/**
 * Finds a statement's tables in its bytecode. SQLite's update hook would miss `DELETE` without `WHERE` and
 * `WITHOUT ROWID` tables, and tells nothing about reads. An instance is valid for one version of the schema.
 */
export class EffectFinder {
  readonly #query: Query;
  /** Table names by the root pages of their b-trees, and by the handles of virtual tables. */
  readonly #tables: Map<SqlValue | undefined, string> = new Map();

  constructor(query: Query) {
    this.#query = query;
    const values = query("SELECT rootpage, tbl_name FROM sqlite_schema WHERE type IN ('table', 'index')");
    for (let at = 0; at < values.length; at += 2) {
      const name = values[at + 1] as string;
      this.#tables.set(values[at] || this.#handleOf(name), name);
    }
    this.#tables.delete(undefined);
  }

  get tableNames(): string[] {
    return [...new Set(this.#tables.values())];
  }

  of(sql: string): Effects {
    const effects: Effects = {
      reads: [],
      writes: [],
      isWrite: false,
      changesSchema: false,
      hasTriggers: false,
      mayReplace: REPLACE_KEYWORD.test(sql),
    };
    const add = (names: string[], place: SqlValue | undefined): void => {
      const name = this.#tables.get(place);
      if (name !== undefined && !names.includes(name)) names.push(name);
    };
    for (const [opcode, p1, p2, , p4] of instructions(this.#query, sql.replace(REPEATED_ROWS, "$1"))) {
      if (opcode === "OpenRead" || opcode === "ReopenIdx") add(effects.reads, p2);
      else if (opcode === "VOpen") add(effects.reads, p4);
      else if (opcode === "OpenWrite") add(effects.writes, p2);
      else if (opcode === "Clear") add(effects.writes, p1);
      else if (opcode === "VUpdate") add(effects.writes, p4);
      else if (opcode === "Program") effects.hasTriggers = true;
      else if (opcode === "Transaction") effects.isWrite ||= p2 !== 0;
      else if (opcode === "SetCookie" || opcode === "SqlExec") effects.isWrite = effects.changesSchema = true;
    }
    return effects;
  }

  #handleOf(virtualTable: string): SqlValue | undefined {
    try {
      const program = [...instructions(this.#query, `SELECT 1 FROM "${virtualTable.replaceAll('"', '""')}"`)];
      return program.find(([opcode]) => opcode === "VOpen")?.[4];
    } catch (error) {
      // No statement can use a table whose module this build lacks.
      if (error instanceof SqlExecutionError) return undefined;
      throw error;
    }
  }
}
