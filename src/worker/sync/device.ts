// The database as a device: who it is to the server, and what it syncs.
import { SchemaMismatchError } from "../../errors.js";
import { DEVICE, randomId, STATE, type Standing } from "../../sync-protocol/device.js";
import type { Shape, Space } from "../../sync-protocol/messages.js";
import { type CapturedTable, sameName } from "../capture/captured-table.js";
import { COMPARE, countSlots, hasSyncTables, type RunSql } from "../capture/format.js";
import { readRegistry, register } from "../capture/registry.js";

export interface Identity {
  id: string;
  /** The number and the id of the last transaction that was trimmed from the outbox. */
  trimmed: number;
  trimmedId: string | null;
}

function notCaptured(what: string): SchemaMismatchError {
  return new SchemaMismatchError(
    `The database does not sync ${what} yet. List the model in the models option, and open the database again.`,
  );
}

/** It is valid for one transaction. */
export class Device {
  readonly run: RunSql;
  readonly tables: readonly CapturedTable[];
  /** How many slots the log and the base have. */
  readonly slots: number;

  constructor(run: RunSql) {
    if (!hasSyncTables(run)) throw notCaptured("any table");
    this.run = run;
    this.tables = readRegistry(run).map(({ table }) => table);
    this.slots = countSlots(run);
  }

  /** `undefined` until it has been drawn, and again once it has been forgotten. */
  get identity(): Identity | undefined {
    const [id, trimmed, trimmedId] = this.run(`SELECT id, trimmed, trimmed_id FROM ${DEVICE}`);
    return id ? ({ id, trimmed, trimmedId } as Identity) : undefined;
  }

  get standing(): Standing | undefined {
    const { identity } = this;
    const [user, cursor] = this.run(`SELECT user, cursor FROM ${STATE}`) as [string | null, string | null];
    const shape = this.tables.map(({ name, columns }) => ({
      table: name,
      columns: columns.map((column) => column.name),
      types: columns.map(({ wireType }) => wireType as string),
    }));
    return identity && { device: identity.id, trimmed: identity.trimmed, user, cursor, shape };
  }

  get spaces(): Space[] {
    return JSON.parse(this.run(`SELECT spaces FROM ${STATE}`)[0] as string);
  }

  tableNamed(name: string): CapturedTable | undefined {
    return this.tables.find((table) => sameName(name, table.name));
  }

  begin(shape: Shape): Standing {
    for (const { table: name, columns, types } of shape) {
      const table = this.tableNamed(name);
      if (!table) throw notCaptured(`the table "${name}"`);
      const before = JSON.stringify(table);
      for (const [at, columnName] of columns.entries()) {
        const column = table.columns.find((each) => sameName(columnName, each.name));
        if (!column) throw notCaptured(`the column "${columnName}" of "${name}"`);
        column.wireType = types[at];
      }
      if (JSON.stringify(table) !== before) register(this.run, table.id, table);
    }
    const unknown = this.tables.find(({ columns }) => columns.some(({ wireType }) => !wireType));
    if (unknown) {
      throw new SchemaMismatchError(
        `The database syncs columns of "${unknown.name}" that these models lack. Update the app, or drop them in a migration.`,
      );
    }
    if (!this.identity) this.run(`INSERT INTO ${DEVICE} VALUES (?, 0, NULL)`, [randomId()]);
    return this.standing as Standing;
  }

  /** The first user whom the server names stays the database's for good. */
  noteUser(user: string): void {
    this.run(`UPDATE ${STATE} SET user = ? WHERE user IS NULL`, [user]);
  }

  noteOwnedSpace(id: string): void {
    const others = this.spaces.filter((space) => space.id !== id);
    const spaces = [...others, { id, role: "owner" }].sort((a, b) => (a.id < b.id ? -1 : 1));
    this.run(`UPDATE ${STATE} SET spaces = ?`, [JSON.stringify(spaces)]);
  }

  /** Without its cursor, nothing tells a row that was deleted from one that the server has lost. */
  forgetCursor(): void {
    this.run(`UPDATE ${STATE} SET cursor = NULL, refetch = ${COMPARE}`);
  }
}
