// Makes the synced tables hold what the server has. Each row is written in place, and deleted only if it stays away.
import { SchemaMismatchError } from "../../errors.js";
import { brokenRule } from "../../sql/broken-rule.js";
import { quote, type SqlValue, sameValue } from "../../sql/fragment.js";
import {
  type CapturedColumn,
  type CapturedTable,
  columnsOf,
  differ,
  equal,
  keyColumns,
  keyValue,
  nameList,
  type RowSql,
  slotsOf,
  spaceOf,
} from "../capture/captured-table.js";
import { BASE, LOG, select } from "../capture/format.js";
import { findClashes } from "../capture/unique-rules.js";
import { isEntryOf, isListed, listRowsSql, listSql, ROW } from "./base.js";
import type { Device } from "./device.js";
import type { ForeignKeys } from "./foreign-keys.js";
import { toWireChange } from "./outbox.js";
import { RejectionWriter } from "./rejections.js";
import { readSlotRows } from "./slot-rows.js";

const VALUES_PER_STATEMENT = 1000;

/** Writes `count` rows of parameters, and leaves a row alone if it has those values. */
export function upsertSql(table: CapturedTable, columns: readonly CapturedColumn[], count: number): string {
  const row = `(${columns.map(() => "?").join(", ")})`;
  const changeable = columns.filter(({ slot }) => !table.key.includes(slot));
  const set = changeable.map(({ name }) => `${quote(name)} = excluded.${quote(name)}`).join(", ");
  const action = set
    ? `UPDATE SET ${set} WHERE ${differ(changeable, ROW, columnsOf("excluded"))}`
    : "NOTHING";
  return `INSERT OR ABORT INTO ${quote(table.name)} AS t (${nameList(columns)}) VALUES ${Array(count).fill(row).join(", ")} ON CONFLICT (${nameList(keyColumns(table))}) DO ${action}`;
}

/** A source of `count` rows of parameters, with SQL for their columns. */
function parameterRows(columns: readonly CapturedColumn[], count: number): [from: string, row: RowSql] {
  const values = Array(count).fill(`(${columns.map(() => "?").join(", ")})`);
  return [`FROM (VALUES ${values.join(", ")}) AS n`, (column) => `n.column${columns.indexOf(column) + 1}`];
}

/** Cuts rows into batches of one size, and the rest into single rows. Each size is a statement to compile and keep. */
function* batchesOf(rows: readonly SqlValue[][], width: number): Generator<SqlValue[][]> {
  const size = Math.ceil(VALUES_PER_STATEMENT / Math.max(width, 10));
  for (let at = 0; at < rows.length; ) {
    const end = at + (at + size <= rows.length ? size : 1);
    yield rows.slice(at, end);
    at = end;
  }
}

function keyIn(table: CapturedTable, row: readonly SqlValue[]): SqlValue[] {
  return keyColumns(table).map((column) => row[table.columns.indexOf(column)] as SqlValue);
}

export class ServerRows {
  readonly #device: Device;
  readonly #foreignKeys: ForeignKeys;
  /** Present in a round that compares the device's rows with a restored server's. */
  #lost: RejectionWriter | undefined;

  constructor(device: Device, foreignKeys: ForeignKeys) {
    this.#device = device;
    this.#foreignKeys = foreignKeys;
  }

  /** Takes back the local updates and deletes. Rows that were inserted here are listed as absent, and stay for now. */
  restoreImages(): void {
    for (const table of this.#device.tables) {
      // The plus sign makes SQLite read in the order of the rowids.
      const query = { from: BASE, columns: [], where: `+tbl = ${table.id} AND kind = 'image'` };
      for (const batch of readSlotRows(this.#device, query)) {
        // A row that was deleted before its table gained a column has no value for it. All rows are fetched next.
        const toRow = (slots: SqlValue[]): SqlValue[] =>
          table.columns.map(({ slot, nullable }) => slots[slot] ?? (nullable ? null : 0));
        this.put(table, batch.map(toRow));
      }
    }
  }

  /** For a round that brings all rows, and so needs no images. With `compares`, what it does not confirm becomes a rejection. */
  expectAll(compares: boolean): void {
    const { run, tables } = this.#device;
    const message = "The server was restored, and no longer has these rows or values.";
    if (compares) this.#lost = new RejectionWriter(run, "restored", message);
    run(`DELETE FROM ${BASE} WHERE kind = 'image'`);
    for (const table of tables) run(listRowsSql(table, compares ? "unconfirmed" : "absent", "true"));
  }

  leaveSpaces(spaces: readonly string[]): void {
    const { run, tables } = this.#device;
    for (const table of spaces.length > 0 ? tables : []) {
      const where = `${spaceOf(tables, table, ROW)} IN (SELECT value FROM json_each(?))`;
      run(listRowsSql(table, "absent", where), [JSON.stringify(spaces)]);
    }
  }

  /** The rows have the table's columns in order, and distinct keys. */
  put(table: CapturedTable, rows: readonly SqlValue[][]): void {
    const { run } = this.#device;
    let hasListed = run(`SELECT 1 FROM ${BASE} WHERE tbl = ? LIMIT 1`, [table.id]).length > 0;
    const statements = new Map<number, string>();
    for (const batch of batchesOf(rows, table.columns.length)) {
      if (this.#lost) for (const row of batch) this.#keepOtherValues(table, row);
      const sql = statements.get(batch.length) ?? upsertSql(table, table.columns, batch.length);
      statements.set(batch.length, sql);
      try {
        run(sql, batch.flat());
      } catch (error) {
        if (brokenRule(error)?.constraint !== "unique") throw error;
        for (const row of batch) this.#putEvicting(table, row);
        hasListed = true;
      }
      if (!hasListed) continue;
      const [from, key] = parameterRows(keyColumns(table), batch.length);
      run(
        `DELETE FROM ${BASE} WHERE tbl = ${table.id} AND key IN (SELECT ${keyValue(table, key)} ${from})`,
        batch.flatMap((row) => keyIn(table, row)),
      );
    }
  }

  noteGone(table: CapturedTable, keys: readonly SqlValue[][]): void {
    for (const batch of batchesOf(keys, table.key.length)) {
      const [from, key] = parameterRows(keyColumns(table), batch.length);
      this.#device.run(listSql(table, "absent", key, `${from} WHERE true`, true), batch.flat());
    }
  }

  /** Deletes the rows that the server lacks, apart from those that are spared. Only these stay listed. */
  removeAbsent(): void {
    const { run, tables } = this.#device;
    const [evicted] = run(`SELECT tbl FROM ${BASE} WHERE kind = 'evicted' LIMIT 1`);
    if (evicted !== undefined) {
      throw new SchemaMismatchError(
        `The server's rows break a unique index that "${tables.find(({ id }) => id === evicted)?.name}" has only on this device. Drop it in a migration.`,
      );
    }
    for (const table of tables) {
      if (this.#lost) {
        this.#keepLostRows(table, isListed(table, "unconfirmed"));
        run(`UPDATE ${BASE} SET kind = 'absent' WHERE tbl = ${table.id}`);
      }
      run(
        `UPDATE ${BASE} SET kind = 'spared' WHERE tbl = ${table.id} AND key IN (SELECT ${keyValue(table, slotsOf("l"))} FROM ${LOG} AS l WHERE l.tbl = ${table.id} AND l.op = 'insert')`,
      );
      this.#foreignKeys.remove(table.name, isListed(table, "absent"));
    }
    run(`DELETE FROM ${BASE} WHERE kind <> 'spared'`);
  }

  /** SQLite checks a unique rule at each row, so two rows cannot swap values while both are in the table. */
  #putEvicting(table: CapturedTable, row: SqlValue[]): void {
    const { run } = this.#device;
    const given: RowSql = (column) => `?${table.columns.indexOf(column) + 1}`;
    for (const { sql } of findClashes(run, table).slice(1)) {
      // It names the last parameter, so that SQLite takes them all.
      const where = `${sql(ROW, given)} AND ${differ(keyColumns(table), ROW, given)} AND ?${row.length} IS ?${row.length}`;
      const isUnconfirmed = `EXISTS (SELECT 1 FROM ${BASE} WHERE ${isEntryOf(table, ROW)} AND kind = 'unconfirmed')`;
      if (this.#lost) this.#keepLostRows(table, `${where} AND ${isUnconfirmed}`, row);
      run(listRowsSql(table, "evicted", where), row);
      this.#foreignKeys.remove(table.name, where, row);
    }
    run(upsertSql(table, table.columns, 1), row);
    run(`DELETE FROM ${BASE} WHERE ${isEntryOf(table, given)} AND ?${row.length} IS ?${row.length}`, row);
  }

  #keepLostRows(table: CapturedTable, where: string, params: SqlValue[] = []): void {
    const { columns, name } = table;
    const rows = select(
      this.#device.run,
      columns.map(ROW),
      `FROM ${quote(name)} AS t WHERE ${where}`,
      params,
    );
    for (const row of rows) {
      const values = new Map(columns.map((column, at) => [column, row[at] as SqlValue]));
      this.#lost?.add(toWireChange({ op: "insert", table, key: [], values }));
    }
  }

  /** Nothing tells whether the device's values are newer than the server's or older, so they are kept. */
  #keepOtherValues(table: CapturedTable, row: readonly SqlValue[]): void {
    const { columns, name } = table;
    const key = keyIn(table, row);
    const [own] = select(
      this.#device.run,
      columns.map(ROW),
      `FROM ${quote(name)} AS t, ${BASE} WHERE ${equal(keyColumns(table), ROW, () => "?")} AND ${isEntryOf(table, ROW)} AND ${BASE}.kind = 'unconfirmed'`,
      key,
    );
    const values = new Map(
      columns.flatMap((column, at) =>
        !own || sameValue(own[at], row[at]) ? [] : [[column, own[at] as SqlValue]],
      ),
    );
    if (values.size > 0) this.#lost?.add(toWireChange({ op: "update", table, key, values }));
  }
}
