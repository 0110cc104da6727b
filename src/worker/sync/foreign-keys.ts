// Does the work of foreign keys while a round is applied. SQLite's own are off then: rows come in any order, and a row
// that is deleted only to come back must not take its children along.
import { SqlExecutionError } from "../../errors.js";
import { quote, type SqlValue } from "../../sql/fragment.js";
import { toWire } from "../../sync-protocol/values.js";
import { sameName } from "../capture/captured-table.js";
import { select } from "../capture/format.js";
import type { Device } from "./device.js";
import type { LocalChange } from "./outbox.js";
import { RejectionWriter } from "./rejections.js";

interface ForeignKey {
  child: string;
  column: string;
  parent: string;
  to: string;
  onDelete: string;
  nullable: boolean;
  /** Whether the child's table is synced. The server keeps such a key whole in all that it sends. */
  isSynced: boolean;
}

/** A value of a foreign key whose row may be missing. */
type Suspect = [key: ForeignKey, value: SqlValue];

function readForeignKeys(device: Device): ForeignKey[] {
  return select<[string, string, string, string, string, number]>(
    device.run,
    [
      "s.name",
      'k."from"',
      'k."table"',
      'ifnull(k."to", (SELECT name FROM pragma_table_info(k."table") WHERE pk = 1))',
      "k.on_delete",
      '(SELECT "notnull" FROM pragma_table_xinfo(s.name) WHERE name = k."from")',
    ],
    "FROM sqlite_schema AS s, pragma_foreign_key_list(s.name) AS k WHERE s.type = 'table' AND s.sql LIKE '%REFERENCES%' GROUP BY s.name, k.id HAVING count(*) = 1",
  )
    .filter(([, , , to]) => to !== null)
    .map(([child, column, parent, to, onDelete, notNull]) => ({
      child,
      column,
      parent,
      to,
      onDelete,
      nullable: !notNull,
      isSynced: Boolean(device.tableNamed(child)),
    }));
}

/** The condition on the child's rows that have the value `?1` and no parent. */
function isOrphan({ column, parent, to }: ForeignKey): string {
  return `${quote(column)} = ?1 AND NOT EXISTS (SELECT 1 FROM ${quote(parent)} AS p WHERE p.${quote(to)} = ?1)`;
}

export class ForeignKeys {
  readonly #device: Device;
  readonly #all: ForeignKey[];
  /** In local tables. They wait until the end, when it is known which rows stay away. */
  readonly #local: Suspect[] = [];
  /** In synced tables, since the last `check`. */
  #synced: Suspect[] = [];

  constructor(device: Device) {
    this.#device = device;
    this.#all = readForeignKeys(device);
  }

  /** Deletes rows as the server has. `where` knows the table as `t`. */
  remove(table: string, where: string, params: SqlValue[] = []): void {
    this.#noteLocal(table, where, params);
    this.#device.run(`DELETE FROM ${quote(table)} AS t WHERE ${where}`, params);
  }

  /** Deletes rows as a local write did, with the children that the server has sent since. */
  removeWithChildren(table: string, where: string, params: SqlValue[]): void {
    const suspects = this.#childrenOf(table, where, params, true);
    this.remove(table, where, params);
    for (const suspect of suspects) {
      const [key, value] = suspect;
      if (key.onDelete === "SET NULL") this.#setNull(suspect);
      else if (key.onDelete !== "CASCADE") this.#synced.push(suspect);
      else {
        for (const child of this.#childrenOf(key.child, isOrphan(key), [value], true)) suspects.push(child);
        this.remove(key.child, isOrphan(key), [value]);
      }
    }
  }

  /** Call it before a local insert or update is made again. */
  noteWrite({ op, table, key: [oldKey = null], values }: LocalChange): void {
    for (const [{ name }, value] of values) {
      for (const key of this.#all) {
        if (value !== null && sameName(key.child, table.name) && sameName(key.column, name))
          this.#synced.push([key, value]);
        if (op === "update" && sameName(key.parent, table.name) && sameName(key.to, name))
          (key.isSynced ? this.#synced : this.#local).push([key, oldKey]);
      }
    }
  }

  /** Throws if the local writes since the last call have left a row of a synced table without its parent. */
  check(): void {
    const suspects = this.#synced;
    this.#synced = [];
    const isBroken = ([key, value]: Suspect): boolean =>
      this.#device.run(`SELECT 1 FROM ${quote(key.child)} WHERE ${isOrphan(key)} LIMIT 1`, [value]).length >
      0;
    if (suspects.some(isBroken)) throw new SqlExecutionError("FOREIGN KEY constraint failed");
  }

  /**
   * Deals with the rows of local tables whose parents are gone, as their foreign keys say. Another device's delete
   * cannot be restricted, so such a key is cleared. If it is required, its row becomes a rejection.
   */
  releaseLocalRows(): void {
    const { run } = this.#device;
    const orphans = new RejectionWriter(run, "orphaned", "The synced rows that these pointed at are gone.");
    for (const suspect of this.#local) {
      const [key, value] = suspect;
      if (key.onDelete !== "CASCADE" && key.nullable) {
        this.#setNull(suspect);
        continue;
      }
      if (key.onDelete !== "CASCADE") {
        const names = run("SELECT name FROM pragma_table_info(?)", [key.child]) as string[];
        for (const row of select(run, names.map(quote), `FROM ${quote(key.child)} WHERE ${isOrphan(key)}`, [
          value,
        ])) {
          const values = Object.fromEntries(names.map((name, at) => [name, toWire(row[at] as SqlValue)]));
          orphans.add({ op: "insert", table: key.child, values });
        }
      }
      this.remove(key.child, isOrphan(key), [value]);
    }
  }

  #noteLocal(table: string, where: string, params: SqlValue[]): void {
    for (const suspect of this.#childrenOf(table, where, params, false)) this.#local.push(suspect);
  }

  /** The values by which rows of synced tables, or else of local ones, point at these rows. */
  #childrenOf(table: string, where: string, params: SqlValue[], isSynced: boolean): Suspect[] {
    return this.#all
      .filter((key) => key.isSynced === isSynced && sameName(key.parent, table))
      .flatMap((key) =>
        this.#device
          .run(
            `SELECT t.${quote(key.to)} FROM ${quote(table)} AS t WHERE ${where} AND EXISTS (SELECT 1 FROM ${quote(key.child)} AS c WHERE c.${quote(key.column)} = t.${quote(key.to)})`,
            params,
          )
          .map((value): Suspect => [key, value]),
      );
  }

  #setNull([key, value]: Suspect): void {
    this.#device.run(`UPDATE ${quote(key.child)} SET ${quote(key.column)} = NULL WHERE ${isOrphan(key)}`, [
      value,
    ]);
  }
}
