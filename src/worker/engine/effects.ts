import type { SqlValue } from "../../protocol/messages.js";
import { quote } from "../../sql/fragment.js";
import { REPLACE_KEYWORD } from "../search/indexer.js";
import { unlessUnusable } from "./unless-unusable.js";
import {
  type Query,
  readVirtualTables,
  shadowTablesOf,
  sourceOf,
  type VirtualTable,
} from "./virtual-tables.js";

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

/** The columns of `EXPLAIN`: addr, opcode, p1, p2, p3, p4, p5, comment. */
const EXPLAIN_WIDTH = 8;

/** Further rows of parameters add thousands of instructions, and no effect. */
const REPEATED_ROWS: RegExp = /(?<= VALUES )(\([?, ]+\))(?:, \1)+/;

function* instructions(query: Query, sql: string): Generator<SqlValue[]> {
  const values = query(`EXPLAIN ${sql}`);
  for (let at = 0; at < values.length; at += EXPLAIN_WIDTH) yield values.slice(at + 1, at + 6);
}

function addOnce(names: string[], name: string | undefined): void {
  if (name !== undefined && !names.includes(name)) names.push(name);
}

/**
 * Finds a statement's tables in its bytecode. SQLite's update hook would miss `DELETE` without `WHERE` and
 * `WITHOUT ROWID` tables, and tells nothing about reads. An instance is valid for one version of the schema.
 */
export class EffectFinder {
  readonly virtualTables: readonly VirtualTable[];
  readonly #query: Query;
  /** Table names by the root pages of their b-trees. */
  readonly #tables: Map<SqlValue | undefined, string> = new Map();
  /** The names of virtual tables by those of their shadow tables, in lower case. */
  readonly #owners: Map<string, string> = new Map();

  constructor(query: Query) {
    this.#query = query;
    const values = query("SELECT rootpage, tbl_name FROM sqlite_schema WHERE rootpage");
    for (let at = 0; at < values.length; at += 2) this.#tables.set(values[at], values[at + 1] as string);
    this.virtualTables = readVirtualTables(query);
    for (const table of this.virtualTables) {
      for (const shadow of shadowTablesOf(table)) this.#owners.set(shadow.toLowerCase(), table.name);
    }
  }

  get tableNames(): string[] {
    return [...new Set(this.#tables.values()), ...this.virtualTables.map(({ name }) => name)];
  }

  of(sql: string): Effects {
    const effects = this.#ofBytecode(sql);
    // A source may be a view of further virtual tables. The loop reaches the names that it adds.
    for (const name of effects.reads) {
      const table = this.virtualTables.find((virtual) => virtual.name === name);
      const source = table && sourceOf(table);
      if (source === undefined) continue;
      const reads = unlessUnusable(() => this.#ofBytecode(`SELECT * FROM ${quote(source)}`).reads);
      for (const read of reads ?? []) addOnce(effects.reads, read);
    }
    return effects;
  }

  #ofBytecode(sql: string): Effects {
    const effects: Effects = {
      reads: [],
      writes: [],
      isWrite: false,
      changesSchema: false,
      hasTriggers: false,
      mayReplace: REPLACE_KEYWORD.test(sql),
    };
    const add = (names: string[], rootPage: SqlValue | undefined): void => {
      const name = this.#tables.get(rootPage);
      addOnce(names, name);
      // A virtual table and its shadow tables change together.
      addOnce(names, name && this.#owners.get(name.toLowerCase()));
    };
    let handles: Map<SqlValue | undefined, string> | undefined;
    const addVirtual = (names: string[], handle: SqlValue | undefined): void => {
      handles ??= this.#currentHandles();
      addOnce(names, handles.get(handle));
    };
    for (const [opcode, p1, p2, , p4] of instructions(this.#query, sql.replace(REPEATED_ROWS, "$1"))) {
      if (opcode === "OpenRead" || opcode === "ReopenIdx") add(effects.reads, p2);
      else if (opcode === "VOpen") addVirtual(effects.reads, p4);
      else if (opcode === "OpenWrite") add(effects.writes, p2);
      else if (opcode === "Clear") add(effects.writes, p1);
      else if (opcode === "VUpdate") addVirtual(effects.writes, p4);
      else if (opcode === "Program") effects.hasTriggers = true;
      else if (opcode === "Transaction") effects.isWrite ||= p2 !== 0;
      else if (opcode === "SetCookie" || opcode === "SqlExec") effects.isWrite = effects.changesSchema = true;
    }
    return effects;
  }

  /**
   * Bytecode knows a virtual table only by its address. That changes whenever SQLite reads the schema again, as it does
   * after some failures, so it cannot be kept.
   */
  #currentHandles(): Map<SqlValue | undefined, string> {
    const handles = new Map<SqlValue | undefined, string>();
    for (const { name } of this.virtualTables) {
      const program = unlessUnusable(() => [...instructions(this.#query, `SELECT 1 FROM ${quote(name)}`)]);
      const open = program?.find(([opcode]) => opcode === "VOpen");
      if (open) handles.set(open[4], name);
    }
    return handles;
  }
}
