// Reads the stored rejections, and puts their changes in the terms of the models.
import type { Catalog } from "../model/catalog.js";
import type { Field } from "../model/definition.js";
import type { Table } from "../model/table.js";
import { type Executor, readAll } from "../session/executor.js";
import { bound, q, splitRows } from "../sql/fragment.js";
import { Misfit } from "../sql/values.js";
import { REJECTED_CHANGES, REJECTIONS, type StoredReason } from "../sync-protocol/device.js";
import type { Change } from "../sync-protocol/messages.js";
import { fromWire, type WireValue } from "../sync-protocol/values.js";

/** One row's part in a rejection. */
export interface RejectedChange {
  /** What was done to the row. */
  op: "insert" | "update" | "delete";
  /** The model's name; `null` for a link of a many-to-many relation. */
  model: string | null;
  /** The name of its table. */
  table: string;
  /** The row's key before the change. A composite key, such as a link's, is an array. */
  key: unknown;
  /** By field: all that an insert had, and those that an update changed. A link's are by column. */
  values: Record<string, unknown>;
}

/** Writes that were taken out of the database, with their values. */
export interface Rejection {
  /** What `dismiss` takes. */
  id: string;
  /** Why. The manual explains each reason. */
  reason: StoredReason;
  /** A sentence for the developer. It holds no values. */
  message: string;
  /** In the order in which they were made, cascades included. */
  changes: RejectedChange[];
}

/** A value that does not fit its field may be why it was rejected. It is given as it was stored. */
function decode(table: Table | undefined, field: Field | undefined, wire: WireValue): unknown {
  const stored = fromWire(wire);
  try {
    return table && field && stored !== null ? table.codec(field).decode(stored) : stored;
  } catch (error) {
    if (error instanceof Misfit) return stored;
    throw error;
  }
}

function describe(catalog: Catalog, change: Change): RejectedChange {
  const table = catalog.tables.find(({ definition }) => definition.tableName === change.table);
  const definition = table?.definition;
  const stored = change.op === "delete" ? {} : change.values;
  const values = Object.entries(stored).map(([column, wire]) => {
    const field = definition?.fields.find((each) => each.column === column);
    return [field?.name ?? column, decode(table, field, wire)];
  });
  const ownKey = (): WireValue[] =>
    definition?.key.map(({ column }) => stored[column] ?? null) ?? Object.values(stored);
  const key = (change.op === "insert" ? ownKey() : change.key).map((wire, at) =>
    decode(table, definition?.key[at], wire),
  );
  return {
    op: change.op,
    model: definition?.name ?? null,
    table: change.table,
    key: key.length === 1 ? key[0] : key,
    values: Object.fromEntries(values),
  };
}

/** Those with a number above `after`, up to `last`, oldest first. */
export async function readRejections(
  executor: Executor,
  after: number = 0,
  last: number = Number.MAX_SAFE_INTEGER,
): Promise<Rejection[]> {
  const rows = await readAll(
    executor,
    q`SELECT n, id, reason, message, change FROM ${REJECTIONS} JOIN ${REJECTED_CHANGES} AS c ON rejection = n WHERE n > ${bound(after)} AND n <= ${bound(last)} ORDER BY n, c.rowid`,
  );
  const rejections = new Map<unknown, Rejection>();
  for (const [n, id, reason, message, change] of splitRows(rows, 5)) {
    const rejection = rejections.get(n) ?? ({ id, reason, message, changes: [] } as Rejection);
    rejections.set(n, rejection);
    rejection.changes.push(describe(executor.catalog, JSON.parse(change as string)));
  }
  return [...rejections.values()];
}
